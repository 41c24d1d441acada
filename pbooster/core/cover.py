"""Cover: decoys for the largest topics too, which Algorithm 1 alone leaves wholly real."""

import numpy as np

from pbooster.core.arrays import Ints, Mask


def spread(links: int, profile: Ints, allowed: Mask) -> Ints:
    """Share `links` among the allowed topics in proportion to `profile`, or evenly if it is empty.

    G depends on proportions alone, so links spread like the observed profile leave it unchanged.
    """
    weights = np.where(allowed, profile, 0).astype(float)
    if not weights.any():
        weights = allowed.astype(float)
    if not weights.any():
        return np.zeros(len(profile), dtype=np.int64)
    quotas = weights * (links / weights.sum())
    shares: Ints = quotas.astype(np.int64)
    by_remainder = np.argsort(np.where(weights > 0, shares - quotas, 1), kind="stable")
    shares[by_remainder[: links - shares.sum()]] += 1
    return shares
