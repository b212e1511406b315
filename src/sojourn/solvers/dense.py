"""Dense GTH elimination, without subtraction, in blocks so that BLAS does the work."""

from typing import Any

import numpy as np

from sojourn.simd.arrays import Floats
from sojourn.simd.compiled import kernel, multiply_add
from sojourn.solvers.floors import FLOOR

_LARGEST_UNSPLIT = 63
_VECTOR = 16


def count_visits(loops: Floats, leak: Floats) -> Floats:
    """Give (I - loops)⁻¹ over [cell, from, to], given `leak[cell, from]`, its row sums.

    The diagonal of `loops` is never read. No state is left with a chance below FLOOR.
    """
    size = loops.shape[1]
    if size <= _LARGEST_UNSPLIT:
        # Rows of whole vectors, with the leak in the first spare place.
        padded = np.zeros((len(loops), size, size // _VECTOR * _VECTOR + _VECTOR))
        padded[..., :size], padded[..., size] = loops, leak
        _gauss_jordan(padded, np.empty(padded.shape[2]))
        return padded[..., :size]
    half = size // 2
    first, rest = slice(half), slice(half, None)
    across, back = loops[:, first, rest], loops[:, rest, first]
    own = count_visits(loops[:, first, first], leak[:, first] + across.sum(axis=2))
    passage, detours = own @ across, back @ own
    lost = leak[:, rest] + (detours @ leak[:, first, None])[..., 0]
    visits = np.empty(loops.shape)
    visits[:, rest, rest] = later = count_visits(loops[:, rest, rest] + back @ passage, lost)
    visits[:, rest, first] = returns = later @ detours
    visits[:, first, rest] = passage @ later
    visits[:, first, first] = own + passage @ returns
    return visits


@kernel
def _gauss_jordan(matrices: Any, pivot: Any) -> None:
    """Do as `elimination.count_visits`, in place, a whole row at a time."""
    cells, size, width = matrices.shape
    for cell in range(cells):
        loops = matrices[cell]
        for k in range(size):
            leave = 0.0
            for j in range(k + 1, size + 1):
                leave += loops[k, j]
            visits = 1 / max(leave, FLOOR)
            for j in range(width):
                pivot[j] = visits * loops[k, j]
                loops[k, j] = 0
            loops[k, k] = 1
            for i in range(size):
                weight = loops[i, k]
                for j in range(width):
                    loops[i, j] = multiply_add(weight, pivot[j], loops[i, j])
                loops[i, k] = weight * visits  # stored first, it would stall the vector loads


def product(left: Floats, right: Floats) -> Floats:
    """Multiply, and keep what is positive from underflowing to 0."""
    result = left @ right
    if not result.all() and ((result == 0) & right.any(axis=-2, keepdims=True)).any():
        possible = (left > 0).astype(np.float32) @ (right > 0).astype(np.float32)
        np.maximum(result, FLOOR, out=result, where=possible > 0)
    return result


def closure(steps: Floats) -> Any:
    """Mark [cell, from, to] where any number of steps leads."""
    reach = (steps > 0) | np.eye(steps.shape[1], dtype=bool)
    while True:
        weights = reach.astype(np.float32)
        earlier, reach = reach, weights @ weights > 0
        if (reach == earlier).all():
            return reach
