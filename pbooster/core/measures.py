"""The paper's measures, and the attacker's score. Logarithms are natural."""

import numpy as np
from numpy.typing import ArrayLike

from pbooster.core.arrays import Counts, Floats

_TINY = 1e-300  # keeps 0·ln 0 at 0


def privacy(counts: Counts) -> float:
    """The entropy of the topic distribution: 0 for one topic or none, ln m when flat."""
    shares = np.asarray(counts, dtype=float)
    shares = shares[shares > 0] / (shares.sum() or 1)
    return abs(float(shares @ np.log(shares)))


def utility_loss(real: Counts, observed: Counts) -> float:
    """Half of one less the cosine similarity. An empty profile has nothing to lose."""
    before, after = np.asarray(real, dtype=float), np.asarray(observed, dtype=float)
    norms = np.sqrt((before @ before) * (after @ after))
    return max(0.0, float(1 - before @ after / norms) / 2) if norms else 0.0


def objective(real: Counts, observed: Counts, lambda_: float) -> float:
    """The paper's G."""
    return lambda_ * privacy(observed) - utility_loss(real, observed)


def feed_score(history_share: ArrayLike, feed_share: ArrayLike) -> Floats:
    """How well a feed explains a history: the log-likelihood ratio per link, after Su et al.

    `history_share` (q) is the share of the history that lies in the feed, and `feed_share` (p)
    is the share that would lie there by chance. A feed that does no better than chance scores 0.
    """
    q = np.clip(np.asarray(history_share, dtype=float), _TINY, 1)
    p = np.clip(np.asarray(feed_share, dtype=float), 1e-12, 1 - 1e-12)
    score = q * np.log(q / p) + (1 - q) * np.log((1 - q + _TINY) / (1 - p))
    return np.where(q > p, score, 0.0)
