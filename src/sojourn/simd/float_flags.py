"""Asks the processor whether a computation left float64's range."""

import ctypes
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

_ALL_FLAGS = 0x3F  # the C library masks out the bits that its processor lacks


def ran_in_range(compute: Callable[[], None]) -> bool:
    """Run `compute`, unless flags cannot be read, and say whether its results can be trusted.

    The flags are sticky and belong to the thread, so the check costs nothing in the loop.
    """
    library, range_flags = _flags()
    if not range_flags:
        return False
    library.feclearexcept(_ALL_FLAGS)
    compute()
    return not library.fetestexcept(range_flags)


@cache
def _flags() -> tuple[Any, int]:
    """Find the C library and its flags for underflow, overflow, x / 0 and NaN, by raising them."""
    try:
        library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
        clear, read = library.feclearexcept, library.fetestexcept
    except (OSError, AttributeError):
        return None, 0

    def raised_by(x: float, y: float) -> int:
        clear(_ALL_FLAGS)
        x.__mul__(y)
        return int(read(_ALL_FLAGS))

    harmless = raised_by(0.1, 0.3)
    faults = [raised_by(1e-300, 1e-300), raised_by(1e300, 1e300), raised_by(0.0, float("inf"))]
    if not all(fault & ~harmless for fault in faults):
        return None, 0
    # x / 0 has a flag of its own, which Python will not raise: take every bit but the harmless.
    return library, _ALL_FLAGS & ~harmless
