"""Finite times, one step after another: O(N K² t) a point."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sojourn.simd.arrays import Floats, aligned
from sojourn.simd.compiled import kernel
from sojourn.simd.transfer import matrices, read_run, write_run
from sojourn.simd.types import Arithmetic
from sojourn.solvers.floors import FLOOR, SCALE, SMALLEST_STEP, keep_positive
from sojourn.solvers.transient.walk import Walk

# The steps are not scaled, so the values carry both factors.
_SCALE, _FLOOR = SCALE**2, FLOOR / SMALLEST_STEP
_STATES_IN_CACHE = 512
_LANES = 8  # consecutive levels; a row of values has as many zeros at either end
_UPDATES_A_CALL = 10**9  # returning this often keeps Ctrl-C and the progress bar alive


class Stepper:
    """Iterates a walk from `values[point, environment, level]` at time 0.

    As many points as fit the first-level cache lie end to end in one tile. Their absorbing
    states keep them apart, and the loop over levels is then long enough to vectorise.
    """

    def __init__(self, walk: Walk, values: Floats) -> None:
        self._points, size, levels = values.shape
        read = np.arange(levels) if walk.start is None else np.array([walk.start])
        side_by_side = min(max(_STATES_IN_CACHE // (size * levels), 1), self._points)
        blocks = np.broadcast_to(walk.blocks, (self._points, *walk.blocks.shape[1:]))
        blocks = _tiled(_transposed(blocks) if walk.start is None else blocks, side_by_side)
        # As [tile, group of levels, move, environment, next environment, lane].
        grouped = np.moveaxis(blocks.reshape(*blocks.shape[:-1], -1, _LANES), -2, 1)
        self._blocks = aligned(grouped.shape)
        self._blocks[:] = grouped
        self._values = _tiled(keep_positive(values * _SCALE, _FLOOR), side_by_side)
        self._read = (levels * np.arange(side_by_side)[:, None] + read).ravel()
        self._shape = (-1, len(read), size)
        self._time = 0

    def at(self, times: Any, tick: Callable[[float], None]) -> Floats:
        """Give [point, environment, level read, time], for rising later times."""
        tiles, size, levels = self._values.shape
        result = np.empty((tiles, len(self._read), size, len(times)))
        work = aligned((2, size, _LANES + levels + _LANES))
        work[:] = 0
        stride = max(1, _UPDATES_A_CALL // self._blocks.size)
        span, unread = max(1, int(times[-1]) - self._time), 0
        while unread < len(times):
            until = min(self._time + stride, int(times[-1]))
            unread = _advance(
                Arithmetic(size, _LANES, wide=False, timed=False),
                (self._blocks.reshape(tiles, -1), self._values, work),
                (self._time, until),
                (times, unread, self._read, result),
            )
            tick((until - self._time) / span)
            self._time = until
        values = result.reshape(*self._shape, len(times))[: self._points].swapaxes(1, 2)
        return keep_positive(values, 1.0) / _SCALE


def _transposed(blocks: Floats) -> Floats:
    """Index each step by the state that it arrives in."""
    arriving = [np.roll(blocks[:, 1 - move], -move, axis=-1) for move in (-1, 0, 1)]
    return np.stack(arriving, axis=1).swapaxes(2, 3)


def _tiled(array: Floats, side_by_side: int) -> Floats:
    """Turn [point, ..., level] into [tile, ..., level]. Repeated points fill the last tile."""
    tiles = math.ceil(len(array) / side_by_side)
    split = np.resize(array, (tiles, side_by_side, *array.shape[1:]))
    rows = np.moveaxis(split, 1, -2).reshape(tiles, *array.shape[1:-1], -1)
    padded = aligned((*rows.shape[:-1], math.ceil(rows.shape[-1] / _LANES) * _LANES))
    padded[..., : rows.shape[-1]], padded[..., rows.shape[-1] :] = rows, 0
    return padded


@kernel
def _advance(arithmetic: Arithmetic, chain: Any, span: tuple[int, int], reading: Any) -> int:
    """Step every tile through `span`, and give the index of the first time not yet read."""
    times, first_unread, starts, result = reading
    size, unread = chain[1].shape[1], first_unread
    for tile in range(len(result)):
        blocks, values = matrices(arithmetic, chain[0][tile]), chain[1][tile]
        levels, unread = values.shape[1], first_unread
        for k in range(size):
            for i in range(levels):
                chain[2][span[0] & 1, k, _LANES + i] = values[k, i]
        for time in range(span[0], span[1] + 1):
            now, then = chain[2][time & 1], chain[2][~time & 1]
            if unread < len(times) and times[unread] == time:
                for point, i in enumerate(starts):
                    for k in range(size):
                        result[tile, point, k, unread] = now[k, _LANES + i]
                unread += 1
            if time == span[1]:
                break
            for group in range(levels // _LANES):
                i = _LANES * (group + 1)
                down = blocks[3 * group] @ read_run(arithmetic, now, i - 1)
                up = blocks[3 * group + 2] @ read_run(arithmetic, now, i + 1)
                stay = blocks[3 * group + 1] @ read_run(arithmetic, now, i)
                write_run(then, i, down + up + stay, _FLOOR)
        for k in range(size):
            for i in range(levels):
                values[k, i] = chain[2][span[1] & 1, k, _LANES + i]
    return int(unread)
