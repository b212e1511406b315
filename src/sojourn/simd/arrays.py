"""Arrays that vector instructions can load whole."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

_ALIGNMENT = 128  # bytes in the widest vector, of 16 lanes


def aligned(shape: tuple[int, ...]) -> Floats:
    """Give an uninitialised array that starts on a vector boundary."""
    size = math.prod(shape)
    raw = np.empty(size + _ALIGNMENT // 8)
    return raw[-raw.ctypes.data % _ALIGNMENT // 8 :][:size].reshape(shape)
