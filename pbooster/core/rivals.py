"""Link selection that lifts other people's feeds above the household's own.

Scattered decoys lower every candidate's score alike and leave the attacker's ranking as it was.
So we score the feeds that we know as the attacker would, and pick links that several of them
share. No link comes from the own feed. The secret seed decides which feeds may be rivals and
which hosts are favourites, so that two weeks of one household look unlike each other.
"""

import numpy as np
from numpy.typing import NDArray

from pbooster.core.arrays import Floats, Ints, Mask
from pbooster.core.measures import feed_score
from pbooster.core.pool import LinkPool
from pbooster.core.profile import Profile

_RIVALS = 12  # a little over the length of the attacker's list
_SHORTLIST = 64
_STARTS = 3
_ROUNDS = 2
_ELIGIBLE_SHARE = 0.75
_LARGEST_TOPICS = 3  # these get rivals of their own, for an attacker who drops the rest
_NOISE = 0.1  # against the value 1 of a link that every rival holds
_FAVOURITE_RATIO = 5
_MIN_REVISITS, _MAX_REVISITS = 0.1, 0.5
_REACH = 0.5  # of a feed's unused links, the share that one batch can hope to pick


def select_links(pool: LinkPool, wanted: Ints, profile: Profile, rng: np.random.Generator) -> Ints:
    """`wanted[t]` links of each topic t, which must have a link outside the own feed."""
    selection = _Selection(pool, profile, rng)
    largest = np.zeros(len(wanted), dtype=bool)
    largest[np.argsort(-(selection.counts + wanted))[:_LARGEST_TOPICS]] = True
    first = selection.pick(wanted * largest, view=largest)
    return np.concatenate([first, selection.pick(wanted * ~largest, view=np.ones_like(largest))])


class _Selection:
    def __init__(self, pool: LinkPool, profile: Profile, rng: np.random.Generator) -> None:
        self._pool, self._rng = pool, rng
        self.counts: Ints = np.add(profile.real, profile.decoys, dtype=np.int64)
        self._real_uses = pool.count(profile.real_urls)
        self._decoy_uses = pool.count(profile.decoy_urls)
        self._usable = (pool.popularity > 0) & ~pool.in_own_feed

        # Decoys come back to pages at least as often as the household does. Otherwise, dropping
        # what was seen once would drop them all.
        repeats = len(profile.real_urls) - len(set(profile.real_urls))
        self._revisits = min(_MIN_REVISITS + repeats / (len(profile.real_urls) or 1), _MAX_REVISITS)

        lots = _lottery(pool.host_keys, profile.rival_seed)
        self._liking = 1 / (1 + (_FAVOURITE_RATIO - 1) * lots / 2.0**64)
        # A feed draws the least lot of its hosts, so feeds that are alike mostly draw the same.
        feed_lots = _lottery(np.minimum.reduceat(lots[pool.entries], pool.starts), 0)
        self._eligible = feed_lots / 2.0**64 < _ELIGIBLE_SHARE

    def pick(self, wanted: Ints, view: Mask) -> Ints:
        """Choose the wanted links against an attacker who looks only at the topics in `view`."""
        pool, rng = self._pool, self._rng
        new = wanted - rng.binomial(wanted, self._revisits)
        has_decoys = np.isin(np.arange(len(wanted)), pool.topic_of[self._decoy_uses > 0])
        new[(wanted > 0) & (new == 0) & ~has_decoys] = 1
        uses = self._real_uses + self._decoy_uses
        unused = self._usable & (uses == 0) & (new > 0)[pool.topic_of]

        value = _NOISE * self._liking * rng.random(len(uses))
        if unused.any():
            total = int(self.counts[view].sum() + wanted.sum())
            seen = uses * view[pool.topic_of]
            eligible = self._eligible | (not view.all())
            contest = _Contest(pool, seen, total, unused, new, 1 / (1 - self._revisits), eligible)
            value += contest.link_values(rng)

        links = np.flatnonzero(unused)
        chosen = [links[_best_by_topic(pool.topic_of[links], value[links], new)]]
        self._decoy_uses[chosen[0]] += 1
        left = wanted - np.bincount(pool.topic_of[chosen[0]], minlength=len(wanted))
        chosen += [self._revisit(t, left[t], value) for t in np.flatnonzero(left).tolist()]
        self.counts += wanted
        return np.concatenate(chosen)

    def _revisit(self, topic: int, count: int, value: Floats) -> Ints:
        """Earlier decoys again, the valued ones more often; failing those, pages really read."""
        links = self._pool.by_topic[topic]
        links = links[self._usable[links]]
        if self._decoy_uses[links].any():
            links = links[self._decoy_uses[links] > 0]
        worth = value[links] / np.sqrt(np.maximum(self._decoy_uses[links], 1))
        chosen = np.resize(links[np.argsort(-worth)[:count]], count)
        np.add.at(self._decoy_uses, chosen, 1)
        return chosen


class _Contest:
    """The search for feeds that the same few links would lift together."""

    def __init__(
        self,
        pool: LinkPool,
        seen: Ints,
        total: int,
        unused: Mask,
        wanted: Ints,
        visits_per_link: float,
        eligible: Mask,
    ) -> None:
        self._pool, self._wanted = pool, wanted
        self._step = visits_per_link / total
        shares = pool.sum_by_feed(seen / total)
        reach = np.minimum(pool.sum_by_feed(unused.astype(float)) * _REACH, wanted.sum())
        hope = feed_score(shares + reach * self._step, pool.feed_shares) * (eligible & (reach > 0))
        self._feeds = np.argsort(-hope)[: min(_SHORTLIST, np.count_nonzero(hope))]
        self._shares, self._chance = shares[self._feeds], pool.feed_shares[self._feeds]

        self._rows, self._held = pool.entries_of(self._feeds)
        is_open = unused[self._held]
        links = np.flatnonzero(np.bincount(self._held[is_open]))
        column = np.zeros(len(unused), dtype=np.int64)
        column[links] = np.arange(len(links))
        self._topics = pool.topic_of[links]
        self._holds = np.zeros((len(self._feeds), len(links)), dtype=np.float32)
        self._holds[self._rows[is_open], column[self._held[is_open]]] = 1

    def link_values(self, rng: np.random.Generator) -> Floats:
        """For each link of the pool, the weighted share of the rivals that hold it."""
        if not len(self._feeds):
            return np.zeros(len(self._pool.links))
        likeness = self._holds / np.sqrt(self._holds.sum(axis=1, keepdims=True))
        starts = [np.arange(len(self._feeds))]
        for anchor in rng.integers(len(self._feeds), size=_STARTS - 1):
            starts.append(np.argsort(-(likeness @ self._holds[anchor])))
        outcomes = [self._refine(start[:_RIVALS], rng) for start in starts]
        _, weights = max(outcomes, key=lambda outcome: outcome[0])
        shares = weights[self._rows] / weights.sum()
        return np.bincount(self._held, shares, len(self._pool.links)).astype(float)

    def _refine(self, rivals: Ints, rng: np.random.Generator) -> tuple[float, Floats]:
        """Pick links for these rivals, see who leads then, and pick again for the leaders."""
        weights = np.zeros(len(self._feeds))
        weights[rivals] = 1
        best = -1.0, weights
        for _ in range(_ROUNDS):
            value = weights.astype(np.float32) @ self._holds
            links = np.flatnonzero(value)
            noisy = value[links] + _NOISE * rng.random(len(links))
            picked = links[_best_by_topic(self._topics[links], noisy, self._wanted)]
            shares = self._shares + self._holds[:, picked].sum(axis=1) * self._step
            scores = feed_score(shares, self._chance)
            rivals = np.argsort(-scores)[:_RIVALS]
            if scores[rivals].sum() > best[0]:
                best = float(scores[rivals].sum()), weights
            # ln(q/p) is about what one more link adds to a feed's score.
            weights = np.zeros(len(self._feeds))
            weights[rivals] = np.log(np.maximum(shares[rivals] / self._chance[rivals], 1.1))
        return best


def _best_by_topic(topics: Ints, values: Floats, wanted: Ints) -> Ints:
    """The places of the `wanted[t]` highest values of each topic t. No value is negative."""
    order = np.argsort(topics - values / (2 * values.max(initial=1)))
    sizes = np.bincount(topics, minlength=len(wanted))
    ends = np.cumsum(sizes) - sizes + wanted
    return order[np.arange(len(order)) < ends[topics[order]]]


def _lottery(keys: NDArray[np.uint64], seed: int) -> NDArray[np.uint64]:
    """A random 64-bit lot for each key, the same for as long as the seed is."""
    lots = keys ^ np.uint64(seed % 2**64)
    for _ in range(2):
        lots *= np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio
        lots ^= lots >> np.uint64(32)
    return lots
