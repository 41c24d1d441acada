"""What an observer can do with a history. The attacker knows the whole graph."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from pbooster.core.arrays import Floats, Ints
from pbooster.core.measures import feed_score
from pbooster.evaluation.graph import Graph

LEVELS = ("urls", "hosts")
RANKING_ATTACKS = ("su", "two_topics", "repeated_hosts", "distinct", "peeling")
TOP = 10
_INTERESTS = 3


class Attacker:
    """Sees each link as its URL, or as its host alone."""

    def __init__(self, graph: Graph, level: str) -> None:
        self._graph = graph
        links = np.arange(len(graph.urls))
        self._seen_as = graph.host_of if level == "hosts" else links
        merge = csr_array((np.ones(len(links), dtype=bool), (links, self._seen_as)))
        feeds = (graph.feed_matrix[graph.readers] @ merge).astype(np.int8)
        self._holders = feeds.T.tocsr()  # for each thing seen, the candidates whose feeds hold it
        self._posts = np.bincount(self._seen_as, graph.times_posted)
        self._feed_shares = feeds @ self._posts / self._posts.sum()

    def rank(self, attack: str, history: Ints, user: int, rng: np.random.Generator) -> int:
        """The user's place among all candidates, from 1. Ties are broken at random."""
        candidate = int(np.searchsorted(self._graph.readers, user))
        if attack == "two_topics":
            largest = _largest(self._graph.profile(history), 2, rng)
            history = history[np.isin(self._graph.topic_of[history], largest)]
        elif attack == "repeated_hosts":
            hosts = self._graph.host_of[history]
            history = history[np.bincount(hosts)[hosts] > 1]
        seen, times = np.unique(self._seen_as[history], return_counts=True)
        weights = np.ones(len(seen)) if attack in ("distinct", "peeling") else times.astype(float)
        if attack == "peeling":
            return self._peel(self._holders[seen], weights, candidate, rng)
        scores = self._scores(self._holders[seen], weights)
        ahead, level = np.sum(scores > scores[candidate]), np.sum(scores == scores[candidate])
        return int(ahead + rng.integers(level) + 1)

    def _scores(self, holders: csr_array, weights: Floats) -> Floats:
        return feed_score(weights @ holders / (weights.sum() or 1), self._feed_shares)

    def _peel(
        self, holders: csr_array, weights: Floats, candidate: int, rng: np.random.Generator
    ) -> int:
        """Name the best candidate, strike out what their feed explains, and score the rest.

        Rivals that were lifted by the same decoys then fall together. Stops after TOP names.
        """
        by_candidate, named = holders.tocsc(), list[int]()
        for place in range(1, TOP + 1):
            scores = self._scores(holders, weights)
            scores[named] = -1
            best = int(rng.choice(np.flatnonzero(scores == scores.max())))
            if best == candidate:
                return place
            named.append(best)
            start, end = by_candidate.indptr[best : best + 2]
            weights[by_candidate.indices[start:end]] = 0
        return TOP + 1

    def link_weeks(
        self, first: Sequence[Ints], second: Sequence[Ints], rng: np.random.Generator
    ) -> list[bool]:
        """For each second week, whether the most similar first week (Jaccard) is the user's own."""
        earlier = self._sets(first)
        sizes = np.diff(earlier.indptr)
        found = []
        for user, history in enumerate(second):
            later = np.bincount(self._seen_as[history], minlength=len(self._posts)) > 0
            shared = earlier @ later.astype(np.float32)
            similarity = shared / (sizes + later.sum() - shared)
            found.append(rng.choice(np.flatnonzero(similarity == similarity.max())) == user)
        return found

    def _sets(self, histories: Sequence[Ints]) -> csr_array:
        sets = [np.unique(self._seen_as[history]) for history in histories]
        starts = np.cumsum([0, *map(len, sets)])
        ones = np.ones(starts[-1], dtype=np.float32)
        return csr_array((ones, np.concatenate(sets), starts), (len(sets), len(self._posts)))


def guess_interests(real: Ints, observed: Ints, rng: np.random.Generator) -> float:
    """The share of the three largest real topics that are among the three largest observed."""
    interests = [topic for topic in _largest(real, _INTERESTS, rng) if real[topic]]
    guessed = np.isin(interests, _largest(observed, _INTERESTS, rng))
    return float(guessed.mean()) if interests else 0.0


def _largest(counts: Ints, how_many: int, rng: np.random.Generator) -> Ints:
    return np.argsort(-(counts + rng.random(len(counts))))[:how_many]
