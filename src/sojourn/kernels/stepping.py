"""Finite times, one step after another: O(N K² t) a point."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sojourn.kernels.arrays import Floats, aligned
from sojourn.kernels.blocks.compiled import inlined, kernel, multiply_add
from sojourn.kernels.walk import Walk, keep_positive

# Values are held between _FLOOR and _SCALE, so that no product is subnormal, which is slow.
_SCALE, _FLOOR = 2.0**1000, 2.0**-50
_STATES_IN_CACHE = 512
_PAD = 32  # rows are padded with zeros, so that vector loops are aligned and have no remainder
_UPDATES_A_CALL = 4 * 10**8  # returning this often keeps Ctrl-C and the progress bar alive


class Stepper:
    """Iterates the backward equation from `values[point, environment, level]` at time 0.

    As many points as fit the first-level cache lie end to end in one tile. Their absorbing
    states keep them apart, and the loop over levels is then long enough to vectorise.
    """

    def __init__(self, walk: Walk, values: Floats) -> None:
        self._points, size, levels = values.shape
        side_by_side = min(max(_STATES_IN_CACHE // (size * levels), 1), self._points)
        self._moves, self._switches, self._values = (
            _tiled(array, side_by_side)
            for array in (walk.moves, walk.switches, keep_positive(values * _SCALE, _FLOOR))
        )
        self._starts = walk.start + levels * np.arange(side_by_side)
        self._population_first = walk.population_first
        self._time = 0

    def at(self, times: Any, tick: Callable[[float], None]) -> Floats:
        """Give the value at the start as [point, environment, time], for rising later times."""
        tiles, size, levels = self._values.shape
        result = np.empty((tiles, len(self._starts), size, len(times)))
        mixed = aligned((size, _PAD + levels + _PAD))
        mixed[:] = 0
        stride = max(1, _UPDATES_A_CALL // self._switches.size)
        span, unread = max(1, int(times[-1]) - self._time), 0
        while unread < len(times):
            until = min(self._time + stride, int(times[-1]))
            unread = _advance(
                (0,) * size,  # a tuple's length is known at compile time
                (self._moves, self._switches, self._values, mixed),
                (self._time, until),
                (times, unread, self._starts, self._population_first, result),
            )
            tick((until - self._time) / span)
            self._time = until
        return keep_positive(result.reshape(-1, size, len(times))[: self._points], 1.0) / _SCALE


def _tiled(array: Floats, side_by_side: int) -> Floats:
    """Turn [point, ..., level] into [tile, ..., level]. Repeated points fill the last tile."""
    tiles = math.ceil(len(array) / side_by_side)
    split = np.resize(array, (tiles, side_by_side, *array.shape[1:]))
    rows = np.moveaxis(split, 1, -2).reshape(tiles, *array.shape[1:-1], -1)
    padded = aligned((*rows.shape[:-1], math.ceil(rows.shape[-1] / _PAD) * _PAD))
    padded[..., : rows.shape[-1]], padded[..., rows.shape[-1] :] = rows, 0
    return padded


@inlined
def _floored(value: float) -> float:
    return max(value, _FLOOR) if value > 0 else 0.0


@kernel
def _advance(environments: Any, chain: Any, span: tuple[int, int], reading: Any) -> int:
    """Step every tile through `span`, and give the index of the first time not yet read."""
    times, first_unread, starts, population_first, result = reading
    size, mixed, unread = len(environments), chain[3], first_unread
    for tile in range(len(result)):
        moves, switches, values = chain[0][tile], chain[1][tile], chain[2][tile]
        levels, unread = values.shape[1], first_unread
        for time in range(span[0], span[1] + 1):
            for k in range(size):
                for i in range(levels):
                    total = switches[k, 0, i] * values[0, i]
                    for other in range(1, size):
                        total = multiply_add(switches[k, other, i], values[other, i], total)
                    mixed[k, _PAD + i] = _floored(total)
            if unread < len(times) and times[unread] == time:
                for point, i in enumerate(starts):
                    for k in range(size):
                        value = values[k, i] if population_first else mixed[k, _PAD + i]
                        result[tile, point, k, unread] = value
                unread += 1
            if time == span[1]:
                break
            for k in range(size):
                for i in range(levels):
                    total = moves[0, k, i] * mixed[k, _PAD - 1 + i]
                    total = multiply_add(moves[1, k, i], mixed[k, _PAD + i], total)
                    total = multiply_add(moves[2, k, i], mixed[k, _PAD + 1 + i], total)
                    values[k, i] = _floored(total)
    return int(unread)
