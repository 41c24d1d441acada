"""One batch's plan: topics, then links. The service, `plan` and `evaluate` all call this."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pbooster.core import rivals, strangers
from pbooster.core.arrays import Counts, Ints, Mask
from pbooster.core.cover import add_cover
from pbooster.core.pool import LinkPool
from pbooster.core.profile import Profile
from pbooster.core.search import select_topics
from pbooster.records import Link

__all__ = ["Plan", "PlanSettings", "Profile", "Strategy", "plan_batch", "plan_counts"]

Strategy = Literal["rivals", "paper"]


@dataclass(frozen=True, slots=True)
class PlanSettings:
    lambda_: float
    epsilon: float
    q: int
    strategy: Strategy
    avoid_topics: Collection[str] = ()


@dataclass(frozen=True, slots=True)
class Plan:
    links: tuple[Link, ...]  # in random order
    shortfall: dict[str, int]  # links wanted in topics that have none


def plan_counts(
    real: Counts,
    decoys: Counts,
    topics: Sequence[str],
    settings: PlanSettings,
    max_links: int,
    rival_seed: int = 0,
) -> Ints:
    """The links that a batch adds to each topic, cover included, if every topic has links."""
    profile = Profile(real, decoys, rival_seed=rival_seed)
    return _counts(profile, _not_avoided(topics, settings), settings, max_links)


def plan_batch(
    profile: Profile,
    pool: LinkPool,
    settings: PlanSettings,
    max_links: int,
    rng: np.random.Generator,
) -> Plan:
    """At most `max_links` decoy links. A topic with no link yields its share to the others."""
    allowed, served = _not_avoided(pool.topics, settings), _served(pool, settings)
    wanted = _counts(profile, allowed, settings, max_links)
    shortfall = {pool.topics[t]: int(wanted[t]) for t in np.flatnonzero(wanted * ~served)}
    if shortfall:
        wanted = _counts(profile, allowed & served, settings, max_links)
    if not wanted.any():
        return Plan((), shortfall)
    if settings.strategy == "paper":
        uses = pool.count(profile.real_urls) + pool.count(profile.decoy_urls)
        chosen = strangers.select_links(pool, wanted, uses, settings.q, rng)
    else:
        chosen = rivals.select_links(pool, wanted, profile, rng)
    return Plan(tuple(pool.links[link] for link in rng.permutation(chosen).tolist()), shortfall)


def _not_avoided(topics: Sequence[str], settings: PlanSettings) -> Mask:
    return np.array([topic not in settings.avoid_topics for topic in topics], dtype=bool)


def _served(pool: LinkPool, settings: PlanSettings) -> Mask:
    if settings.strategy == "paper":
        return np.array([len(links) > 0 for links in pool.by_topic], dtype=bool)
    return np.array([not pool.in_own_feed[links].all() for links in pool.by_topic], dtype=bool)


def _counts(profile: Profile, allowed: Mask, settings: PlanSettings, max_links: int) -> Ints:
    real, decoys = np.array([profile.real, profile.decoys], dtype=np.int64)
    covered = settings.strategy == "rivals" and settings.lambda_ > 0
    added = select_topics(
        # Visits without a topic need cover too, and show no topic to prefer.
        np.ones_like(real) if covered and not real.any() else real,
        lambda_=settings.lambda_,
        epsilon=settings.epsilon,
        decoys=decoys,
        max_links=max_links,
        allowed=allowed,
    )
    if not covered:
        return added
    return add_cover(real, decoys, added, allowed, max_links, profile.rival_seed)
