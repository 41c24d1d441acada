"""Link selection that lifts other people's feeds above the household's own."""

import numpy as np

from pbooster.core.arrays import Ints
from pbooster.core.measures import feed_score
from pbooster.core.pool import LinkPool

_RIVALS = 12


def select_links(
    pool: LinkPool, wanted: Ints, uses: Ints, seed: int, rng: np.random.Generator
) -> Ints:
    """`wanted[t]` links of each topic t, which must have a link outside the own feed."""
    chance = pool.sum_by_feed(pool.popularity / len(pool.entries))
    inside = pool.sum_by_feed((uses > 0).astype(float))
    scores = feed_score((inside + wanted.sum() / 4) / (uses.sum() + wanted.sum()), chance)
    value = rng.random(len(pool.links)) - uses * (_RIVALS + 1)
    for rival in np.argsort(-scores * rng.uniform(0.7, 1, len(scores)))[:_RIVALS]:
        value[pool.feed(rival)] += 1
    chosen = []
    for topic in np.flatnonzero(wanted):
        links = pool.by_topic[topic][~pool.in_own_feed[pool.by_topic[topic]]]
        chosen.append(np.resize(links[np.argsort(-value[links])], wanted[topic]))
    return np.concatenate(chosen)
