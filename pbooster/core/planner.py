"""One batch's plan: topics, then links. The service, `plan` and `evaluate` all call this."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pbooster.core import rivals, strangers
from pbooster.core.arrays import Counts, Ints, Mask
from pbooster.core.cover import spread
from pbooster.core.pool import LinkPool
from pbooster.core.search import select_topics
from pbooster.records import Link

Strategy = Literal["rivals", "paper"]


@dataclass(frozen=True, slots=True)
class PlanSettings:
    lambda_: float
    epsilon: float
    q: int
    strategy: Strategy
    avoid_topics: Collection[str] = ()


@dataclass(frozen=True, slots=True)
class Profile:
    """The window so far. Pending decoys count, so that no batch orders them twice."""

    real: Counts
    decoys: Counts
    real_urls: Collection[str] = ()
    decoy_urls: Collection[str] = ()
    rival_seed: int = 0  # secret; a new one each week turns the decoys to other rivals


@dataclass(frozen=True, slots=True)
class Plan:
    links: tuple[Link, ...]  # in random order
    shortfall: dict[str, int]  # links wanted in topics that have none


def plan_counts(
    real: Counts, decoys: Counts, topics: Sequence[str], settings: PlanSettings, max_links: int
) -> Ints:
    """The links that a batch adds to each topic, cover included, if every topic has links."""
    return _counts(real, decoys, _not_avoided(topics, settings), settings, max_links)


def plan_batch(
    profile: Profile,
    pool: LinkPool,
    settings: PlanSettings,
    max_links: int,
    rng: np.random.Generator,
) -> Plan:
    """At most `max_links` decoy links. A topic with no link yields its share to the others."""
    allowed, served = _not_avoided(pool.topics, settings), _served(pool, settings)
    wanted = _counts(profile.real, profile.decoys, allowed, settings, max_links)
    shortfall = {pool.topics[t]: int(wanted[t]) for t in np.flatnonzero(wanted * ~served)}
    if shortfall:
        wanted = _counts(profile.real, profile.decoys, allowed & served, settings, max_links)
    if not wanted.any():
        return Plan((), shortfall)
    uses = pool.count(profile.real_urls) + pool.count(profile.decoy_urls)
    if settings.strategy == "paper":
        chosen = strangers.select_links(pool, wanted, uses, settings.q, rng)
    else:
        chosen = rivals.select_links(pool, wanted, uses, profile.rival_seed, rng)
    return Plan(tuple(pool.links[link] for link in rng.permutation(chosen).tolist()), shortfall)


def _not_avoided(topics: Sequence[str], settings: PlanSettings) -> Mask:
    return np.array([topic not in settings.avoid_topics for topic in topics], dtype=bool)


def _served(pool: LinkPool, settings: PlanSettings) -> Mask:
    if settings.strategy == "paper":
        return np.array([len(links) > 0 for links in pool.by_topic], dtype=bool)
    return np.array([not pool.in_own_feed[links].all() for links in pool.by_topic], dtype=bool)


def _counts(
    real: Counts, decoys: Counts, allowed: Mask, settings: PlanSettings, max_links: int
) -> Ints:
    added = select_topics(
        real,
        lambda_=settings.lambda_,
        epsilon=settings.epsilon,
        decoys=decoys,
        max_links=max_links,
        allowed=allowed,
    )
    if settings.strategy == "paper" or settings.lambda_ == 0:
        return added
    return added + spread(max_links - int(added.sum()), added + real + decoys, allowed)
