"""The chain in the form that stepping and squaring take: whole blocks, in float64."""

from dataclasses import dataclass

import numpy as np

from sojourn.simd.arrays import Floats

# Both methods round tiny positive numbers up, never down to 0. A result of 0 is therefore exact,
# and the rounding cannot reach a result above SMALLEST_RESULT.
SMALLEST_STEP = 2.0**-960
SMALLEST_RESULT = 1e-250


@dataclass(frozen=True)
class Walk:
    """Several grid points of a chain.

    With a start, values are averaged backwards over the runs, and read at that level. Without,
    they are weights that are carried forwards, and read at every level.
    """

    blocks: Floats  # [point, (down, stay, up), environment, next environment, level]
    start: int | None


def keep_positive(values: Floats, floor: float) -> Floats:
    """Raise positive values to at least `floor`, in place."""
    np.maximum(values, floor, out=values, where=values > 0)
    return values
