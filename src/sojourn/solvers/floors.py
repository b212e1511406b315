"""Keeps tiny probabilities positive, and never subnormal, which is slow. All powers of a matrix do.

A positive number is rounded up to a floor, never down to 0. So a result of 0 is exact, and one that
is far above the floor is right. Numbers are held times `SCALE`, so that a product of two is normal.
"""

import numpy as np

from sojourn.simd.arrays import Floats

SCALE, FLOOR = 2.0**500, 2.0**-1010
SMALLEST_STEP = 2.0**-960  # the chance of one step, which stepping does not scale
SMALLEST_RESULT = 1e-250  # that the floor cannot have changed, within 1e22 steps


def keep_positive(values: Floats, floor: float = FLOOR) -> Floats:
    """Raise positive values to at least `floor`, in place."""
    np.maximum(values, floor, out=values, where=values > 0)
    return values


def scaled(values: Floats) -> Floats:
    """Give probabilities as they are held."""
    return keep_positive(values * SCALE, FLOOR * SCALE)


def scaled_product(left: Floats, right: Floats) -> Floats:
    """Multiply two matrices that are held so."""
    product = keep_positive(left @ right, FLOOR * SCALE**2)
    product /= SCALE
    return product
