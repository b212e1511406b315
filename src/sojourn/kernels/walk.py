"""The chain in the form that the finite-time methods take: a move, then a switch."""

from dataclasses import dataclass

import numpy as np

from sojourn.kernels.arrays import Floats

# Both methods round tiny positive numbers up, never down to 0. A result of 0 is therefore exact,
# and the rounding cannot reach a result above SMALLEST_RESULT.
SMALLEST_STEP = 2.0**-960
SMALLEST_RESULT = 1e-250


@dataclass(frozen=True)
class Walk:
    """Several grid points of a chain whose levels 0 and N absorb."""

    moves: Floats  # [point, (down, stay, up), environment, level]
    switches: Floats  # [point, environment, next environment, level]
    start: int
    population_first: bool  # if not, the walk begins with one extra switch


def keep_positive(values: Floats, floor: float) -> Floats:
    """Raise positive values to at least `floor`, in place."""
    np.maximum(values, floor, out=values, where=values > 0)
    return values
