"""Finite times, one step after another: O(N K² t) a point."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sojourn.kernels.compiled import kernel
from sojourn.kernels.walk import Floats, Walk, keep_positive

# Values are held between _FLOOR and _SCALE, so that no product is subnormal, which is slow.
_SCALE, _FLOOR = 2.0**1000, 2.0**-50
_UPDATES_A_CALL = 10**8  # returning this often keeps Ctrl-C and the progress bar alive


class Stepper:
    """Iterates the backward equation from `values[point, environment, level]` at time 0.

    The points lie end to end in one row of levels. Their absorbing states keep them apart, and
    the loop over levels is then long enough to vectorise.
    """

    def __init__(self, walk: Walk, values: Floats) -> None:
        points, _, size, levels = walk.moves.shape
        self._moves, self._switches = _end_to_end(walk.moves), _end_to_end(walk.switches)
        self._values = keep_positive(_end_to_end(values) * _SCALE, _FLOOR)
        self._mixed = np.empty_like(self._values)
        self._read = self._values if walk.population_first else self._mixed
        self._starts = walk.start + levels * np.arange(points)
        self._environments = tuple(range(size))  # a tuple's length is known at compile time
        self._time = 0

    def at(self, times: Any, tick: Callable[[float], None]) -> Floats:
        """Give the value at the start as [point, environment, time], for rising later times."""
        result = np.empty((len(self._starts), len(self._values), len(times)))
        stride = max(1, _UPDATES_A_CALL // self._switches.size)
        span, done = max(1, int(times[-1]) - self._time), 0
        while done < len(times):
            until = min(self._time + stride, int(times[-1]))
            done = _advance(
                *(self._environments, self._moves, self._switches, self._values, self._mixed),
                *(self._time, until, times, done, self._read, self._starts, result),
            )
            tick((until - self._time) / span)
            self._time = until
        with np.errstate(under="ignore"):
            return keep_positive(result, 1.0) / _SCALE


def _end_to_end(array: Floats) -> Floats:
    return np.moveaxis(array, 0, -2).reshape(*array.shape[1:-1], -1).copy()


@kernel
def _advance(
    environments: Any,
    moves: Any,
    switches: Any,
    values: Any,
    mixed: Any,
    now: int,
    until: int,
    times: Any,
    done: int,
    read: Any,
    starts: Any,
    result: Any,
) -> int:
    size, levels = len(environments), values.shape[1]
    for time in range(now, until + 1):
        for k in range(size):
            for i in range(levels):
                total = switches[k, 0, i] * values[0, i]
                for other in range(1, size):
                    total += switches[k, other, i] * values[other, i]
                mixed[k, i] = max(total, _FLOOR) if total > 0 else 0.0
        while done < len(times) and times[done] == time:
            for point in range(len(starts)):
                for k in range(size):
                    result[point, k, done] = read[k, starts[point]]
            done += 1
        if time == until:
            break
        for k in range(size):
            for i in range(levels - 2):
                total = (
                    moves[0, k, i + 1] * mixed[k, i]
                    + moves[1, k, i + 1] * mixed[k, i + 1]
                    + moves[2, k, i + 1] * mixed[k, i + 2]
                )
                values[k, i + 1] = max(total, _FLOOR) if total > 0 else 0.0
    return done
