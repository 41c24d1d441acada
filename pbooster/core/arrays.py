"""Names for the arrays that the core passes around."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Counts = Sequence[int] | Ints  # one count for each topic
