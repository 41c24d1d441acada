"""Cover: spend the whole cap, so that the largest topics of the profile hold decoys too.

Algorithm 1 never adds to the largest topic and keeps the topics in their true order. An observer
who keeps the two largest therefore sees almost nothing but real visits. Cover mends this with a
floor of decoys under every real topic and with false peaks beside the true one.
"""

import numpy as np

from pbooster.core.arrays import Ints, Mask

_FLOOR = 0.55  # decoys for each real link of a topic
_PEAKS = 2
_TRUE_INTERESTS = 3  # the largest real topics, which are never false peaks
_MAX_PEAK_OVER_MEDIAN = 2.5  # keeps peaks low where a small λ leaves most topics nearly empty
_MAX_CLAIM = 0.5  # the share of a batch that floor and peaks may take from Algorithm 1


def add_cover(real: Ints, decoys: Ints, added: Ints, allowed: Mask, links: int, seed: int) -> Ints:
    """Exactly `links` links, given those that Algorithm 1 `added`. `seed` picks the peaks."""
    so_far = real + decoys
    # G depends on proportions alone, so links spread like the profile leave it unchanged.
    planned = added + _spread(links - int(added.sum()), so_far + added, allowed)

    claimed = np.maximum(np.round(_FLOOR * real).astype(np.int64) - decoys, 0)
    peaks = _false_peaks(real, allowed, seed)
    true_peak = np.delete(so_far + np.maximum(planned, claimed), peaks).max()
    height = int(min(true_peak + 1, _MAX_PEAK_OVER_MEDIAN * np.median(so_far + planned)))
    claimed[peaks] = np.maximum(claimed[peaks], height - so_far[peaks])
    claimed *= allowed
    claimed = _spread(min(int(claimed.sum()), int(links * _MAX_CLAIM)), claimed, allowed)
    return claimed + _spread(links - int(claimed.sum()), np.maximum(planned - claimed, 0), allowed)


def _false_peaks(real: Ints, allowed: Mask, seed: int) -> Ints:
    largest = np.argsort(-real, kind="stable")[:_TRUE_INTERESTS]
    suitable = allowed.copy()
    suitable[largest[real[largest] > 0]] = False
    order = np.random.default_rng(seed).permutation(len(real))
    return order[suitable[order]][:_PEAKS]


def _spread(links: int, weights: Ints, allowed: Mask) -> Ints:
    """Share `links` among the allowed topics by largest remainder; evenly if none has weight."""
    claims = np.where(allowed, weights, 0).astype(float)
    if not claims.any():
        claims = allowed.astype(float)
    if not claims.any():
        return np.zeros(len(weights), dtype=np.int64)
    quotas = claims * (links / claims.sum())
    shares: Ints = quotas.astype(np.int64)
    by_remainder = np.argsort(np.where(claims > 0, shares - quotas, 1), kind="stable")
    shares[by_remainder[: links - shares.sum()]] += 1
    return shares
