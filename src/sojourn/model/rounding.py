"""Arithmetic that means what was typed, where float64's rounding would change a yes or a no."""

from typing import Any

import numpy as np

# Relative. A range's values are rounded to 14 digits, and a formula adds a few roundings to that.
_SAME = 1e-12
_NOISE = 4 * np.finfo(float).eps


def _inexact(x: Any, y: Any) -> Any:
    return (x != np.rint(x)) | (y != np.rint(y))


def same(x: Any, y: Any) -> Any:
    """Say where two numbers differ only by rounding. Whole numbers are exact."""
    near = np.abs(x - y) < _SAME * np.maximum(np.abs(x), np.abs(y))
    return (x == y) | (near & _inexact(x, y))


def snapped(x: Any) -> Any:
    """Put the whole number in place of one that is the same to rounding, such as 0.07 * 100."""
    whole = np.rint(x)
    return np.where(same(x, whole), whole, x)


def add(x: Any, y: Any) -> Any:
    """Give x + y, or 0 where all that is left of it is the rounding of x and y."""
    total = x + y
    noise = np.abs(total) < _NOISE * np.abs(x)
    return np.where(noise & _inexact(x, y), 0.0, total) if noise.any() else total


def floor_divide(x: Any, y: Any) -> Any:
    """Give x // y, so that 0.3 // 0.1 is 3."""
    return np.where(_inexact(x, y), np.floor(snapped(x / y)), x // y)


def modulo(x: Any, y: Any) -> Any:
    """Give x % y, so that 0.3 % 0.1 is 0."""
    whole = np.rint(x / y)
    return np.where(_inexact(x, y) & same(x / y, whole) & (whole != 0), 0.0, x % y)
