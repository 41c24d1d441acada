"""Algorithm 2: each link comes from the simulated history of a fresh random stranger."""

import numpy as np

from pbooster.core.arrays import Ints, Mask
from pbooster.core.pool import LinkPool

# The paper retries for ever. With 20 topics and one topic to a feed, 100 strangers all miss
# less than 1% of the time.
_STRANGERS_PER_LINK = 100
_MAX_DRAWS_PER_TOPIC = 400_000
_STRANGERS_PER_LINK_AND_ROUND = 10


def select_links(
    pool: LinkPool, wanted: Ints, uses: Ints, q: int, rng: np.random.Generator
) -> Ints:
    """`wanted[t]` links of each topic t, which must have a link. `uses` counts earlier visits."""
    chosen = [np.zeros(0, dtype=np.int64)]
    for topic in np.flatnonzero(wanted):
        links, count = pool.by_topic[topic], int(wanted[topic])
        unused = np.zeros(len(pool.links), dtype=bool)
        unused[links] = uses[links] == 0
        found = _ask_strangers(pool, unused, count, q, rng)
        chosen.append(found)
        if len(found) < count:
            so_far = uses[links] + np.isin(links, found)
            least_used = links[np.argsort(so_far + rng.random(len(links)))]
            chosen.append(np.resize(least_used, count - len(found)))
    return np.concatenate(chosen)


def _ask_strangers(
    pool: LinkPool, suits: Mask, count: int, q: int, rng: np.random.Generator
) -> Ints:
    """Up to `count` different links that suit. It clears them in `suits`."""
    count = min(count, int(np.count_nonzero(suits)))
    tries = min(count * _STRANGERS_PER_LINK, _MAX_DRAWS_PER_TOPIC // q)
    found: list[int] = []
    while tries > 0 and len(found) < count:
        strangers = min(tries, count * _STRANGERS_PER_LINK_AND_ROUND)
        tries -= strangers
        histories = pool.draw_histories(strangers, q, rng)
        # A history's links are independent draws, so the first that suits is a random one.
        first = histories[np.arange(strangers), suits[histories].argmax(axis=1)]
        found += list(dict.fromkeys(first[suits[first]].tolist()))[: count - len(found)]
        suits[found] = False
    return np.array(found, dtype=np.int64)
