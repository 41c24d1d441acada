"""Algorithm 1: how many links to add to each topic, by greedy local search on G.

The result never exceeds `max_links`, and no single link added or taken back would raise G by
more than a share ε/n², where n is the number of real links. Only links of this plan can be taken
back: the ISP has seen the others.
"""

import math
from collections.abc import Sequence

import numpy as np

from pbooster.core.arrays import Counts, Floats, Ints, Mask
from pbooster.core.measures import objective

# A long history needs millions of single moves. A move may carry one link for each this many in
# the profile, so below twice this many the search is the paper's, link by link.
_LINKS_PER_STRIDE = 2048
_ROUNDING_NOISE = 1e-13  # a smaller gain in G, relative to 1 + λ, is not a gain


def select_topics(
    real: Counts,
    *,
    lambda_: float,
    epsilon: float,
    decoys: Counts | None = None,
    max_links: int | None = None,
    allowed: Sequence[bool] | Mask | None = None,
) -> Ints:
    """The links to add to each `allowed` topic, on top of the `decoys` so far."""
    if lambda_ == 0 or not np.any(real):
        return np.zeros(len(real), dtype=np.int64)
    search = _Search(real, decoys, lambda_, epsilon, allowed)
    halvings = 0
    while True:
        room = math.inf if max_links is None else max_links - search.links_added
        stride = max(1, int(min(search.total, room)) // _LINKS_PER_STRIDE >> halvings)
        if (room >= stride and search.move(stride)) or search.move(-stride):
            continue
        if stride == 1:
            return search.added
        halvings += 1


class _Search:
    def __init__(
        self,
        real: Counts,
        decoys: Counts | None,
        lambda_: float,
        epsilon: float,
        allowed: Sequence[bool] | Mask | None,
    ) -> None:
        counts = np.asarray(real, dtype=float)
        self._direction = counts / np.linalg.norm(counts)
        self._observed = counts + (0 if decoys is None else np.asarray(decoys))
        self._lambda = lambda_
        self._min_share = epsilon / float(counts.sum()) ** 2
        self._barred = np.flatnonzero([] if allowed is None else np.logical_not(allowed))
        self._value = objective(real, self._observed.astype(np.int64), lambda_)
        self.added = np.zeros(len(counts), dtype=np.int64)
        self.links_added = 0
        self.total = float(self._observed.sum())

    def move(self, links: int) -> bool:
        """Add `links` to the best topic (take them back if negative), if that gains enough."""
        if self.links_added + links < 0:
            return False
        values = self._values_after(links)
        values[self._barred if links > 0 else self.added < -links] = -np.inf
        topic = values.argmax()
        # G can be negative, where the paper's factor 1 + ε/n² would accept a loss.
        needed = abs(links * self._value) * self._min_share
        if values[topic] - self._value <= max(needed, _ROUNDING_NOISE * (1 + self._lambda)):
            return False
        self._value = float(values[topic])
        self._observed[topic] += links
        self.added[topic] += links
        self.links_added += links
        self.total += links
        return True

    def _values_after(self, links: int) -> Floats:
        """G after the move, for every topic at once: each changes one term of each sum."""
        before, total = self._observed, self.total + links
        after = np.maximum(before + links, 0)
        terms = _x_log_x(before)
        entropy = math.log(total) - (_x_log_x(after) - terms + terms.sum()) / total
        squares = np.maximum((after + before) * links + before @ before, 1)
        cosine = (self._direction * links + self._direction @ before) / np.sqrt(squares)
        values: Floats = self._lambda * entropy + (cosine - 1) / 2
        return values


def _x_log_x(counts: Floats) -> Floats:
    terms: Floats = counts * np.log(np.maximum(counts, 1))
    return terms
