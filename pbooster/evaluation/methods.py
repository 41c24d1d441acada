"""The ways of adding decoys to a history: ours, the paper's, and the paper's baselines."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pbooster.core.arrays import Ints
from pbooster.core.planner import PlanSettings, Profile, Strategy, plan_batch
from pbooster.core.pool import LinkPool
from pbooster.errors import InputError
from pbooster.evaluation.graph import NO_TOPIC, Graph

METHODS = ("original", "paper", "rivals", "random", "just-friends", "isp-polluter")
_MAX_POLLUTER_LINKS = 20_000  # the paper's own example


def checked_methods(names: Sequence[str] | None) -> list[str]:
    """All of them, where none is named."""
    wanted = [name.strip().lower() for given in names or METHODS for name in given.split(",")]
    if unknown := [name for name in wanted if name not in METHODS]:
        raise InputError(f"There is no method `{unknown[0][:80]}`. Use {', '.join(METHODS)}.")
    return list(dict.fromkeys(wanted))


@dataclass(frozen=True, slots=True)
class Trial:
    """One method with its settings."""

    method: str
    size: int = 100
    lambda_: float = 10
    h: int = 25
    epsilon: float = 1
    q: int = 20
    per_visit: float = 3


class Defender:
    """One user, who knows their own follows and feed and the feeds of a share of the others.

    Each history has a random stream of its own, so that it does not depend on what else is run.
    """

    def __init__(self, graph: Graph, user: int, known: float, seed: int) -> None:
        self._graph, self._user, self._known, self._seed = graph, user, known, seed
        self._real: dict[tuple[int, int], Ints] = {}
        self._decoys: dict[tuple[Trial, int], Ints] = {}

    def real(self, size: int, week: int = 0) -> Ints:
        if (size, week) not in self._real:
            rng = self._rng("history", size, week)
            self._real[size, week] = self._graph.draw_history(self._user, size, rng)
        return self._real[size, week]

    def decoys(self, trial: Trial, week: int = 0) -> Ints:
        if (trial, week) not in self._decoys:
            self._decoys[trial, week] = self._choose(trial, week)
        return self._decoys[trial, week]

    def observed(self, trial: Trial, week: int = 0) -> Ints:
        return np.concatenate([self.real(trial.size, week), self.decoys(trial, week)])

    @cached_property
    def strangers(self) -> Ints:
        """The users whose feeds are known, less the friends."""
        others = self._graph.readers[self._graph.readers != self._user]
        known = self._rng("known").choice(others, round(self._known * len(others)), replace=False)
        return np.setdiff1d(known, self._graph.friends[self._user])

    def _choose(self, trial: Trial, week: int) -> Ints:
        real, rng = self.real(trial.size, week), self._rng(trial.method, trial.size, week)
        match trial.method:
            case "paper":
                return self._stranger_links.plan(real, trial, "paper", rng)
            case "rivals":
                return self._stranger_links.plan(real, trial, "rivals", rng)
            case "just-friends":
                return self._friend_links.plan(real, trial, "paper", rng)
            case "random":
                count = len(self.decoys(replace(trial, method="paper"), week))
                return self._stranger_links.draw(count, rng)
            case "isp-polluter":
                count = (len(real) - 1) * len(np.unique(self._graph.host_of[real]))
                return rng.integers(len(self._graph.urls), size=min(count, _MAX_POLLUTER_LINKS))
        return real[:0]

    @cached_property
    def _stranger_links(self) -> "_Supply":
        feeds = self._graph.feeds
        return _Supply(self._graph, [feeds[user] for user in self.strangers], feeds[self._user])

    @cached_property
    def _friend_links(self) -> "_Supply":
        """What the friends browse. One who follows nobody, such as a blog, gives its posts."""
        graph = self._graph
        feeds = [
            graph.feeds[friend] if len(graph.feeds[friend]) else graph.posts[friend]
            for friend in graph.friends[self._user]
        ]
        return _Supply(graph, feeds, graph.feeds[self._user])

    def _rng(self, purpose: str, *numbers: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, self._user, *numbers, *purpose.encode()])


class _Supply:
    """A link pool that holds the given feeds and nothing else of the graph."""

    def __init__(self, graph: Graph, feeds: Sequence[Ints], own_feed: Ints) -> None:
        self._graph = graph
        has_topic = graph.topic_of != NO_TOPIC
        *feeds, own_feed = (feed[has_topic[feed]] for feed in [*feeds, own_feed])
        self._links = np.flatnonzero(np.bincount(np.concatenate([*feeds, own_feed])))
        place = np.zeros(len(graph.urls), dtype=np.int64)
        place[self._links] = np.arange(len(self._links))
        links = [graph.links[link] for link in self._links.tolist()]
        self._pool = LinkPool(graph.topics, links, [place[f] for f in feeds], place[own_feed])

    def plan(self, real: Ints, trial: Trial, strategy: Strategy, rng: np.random.Generator) -> Ints:
        """Feed the history to the planner in batches of h, as the service does."""
        graph = self._graph
        settings = PlanSettings(trial.lambda_, trial.epsilon, trial.q, strategy)
        rival_seed = int(rng.integers(2**32))
        real_urls = [graph.urls[link] for link in real.tolist()]
        decoy_urls: list[str] = []
        decoys = real[:0]
        for start in range(0, len(real), trial.h):
            end = min(start + trial.h, len(real))
            counts = graph.profile(real[:end]), graph.profile(decoys)
            profile = Profile(*counts, real_urls[:end], decoy_urls, rival_seed)
            max_links = int(trial.per_visit * end) - int(trial.per_visit * start)
            plan = plan_batch(profile, self._pool, settings, max_links, rng)
            urls = [link.url for link in plan.links]
            decoy_urls = decoy_urls + urls
            decoys = np.concatenate([decoys, self._links[self._pool.find(urls)]])
        return decoys

    def draw(self, count: int, rng: np.random.Generator) -> Ints:
        """One link each from `count` random feeds, whatever its topic."""
        if not (count and len(self._pool.sizes)):
            return self._links[:0]
        return self._links[self._pool.draw_histories(count, 1, rng).ravel()]
