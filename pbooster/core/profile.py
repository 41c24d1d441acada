"""What the planner knows of the household."""

from collections.abc import Collection
from dataclasses import dataclass

from pbooster.core.arrays import Counts


@dataclass(frozen=True, slots=True)
class Profile:
    """The window so far. Pending decoys count, so that no batch orders them twice."""

    real: Counts
    decoys: Counts
    real_urls: Collection[str] = ()  # with repeats
    decoy_urls: Collection[str] = ()
    rival_seed: int = 0  # secret, not negative; a new one brings other rivals and false peaks
