"""Finite times by repeated squaring of the dense matrix: O((N K)³ log t) a point.

Rows are rescaled to sum to 1 after each squaring. Without that the error grows like t.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sojourn.kernels.arrays import Floats
from sojourn.kernels.walk import Walk, keep_positive

# Entries are held between _FLOOR and _SCALE, so that no product is subnormal, which is slow.
_SCALE, _FLOOR = 2.0**500, 2.0**-510


def values_at(walk: Walk, values: Floats, times: Any, tick: Callable[[float], None]) -> Floats:
    """Give [environment, time] for one point, from `values[environment, level]` at time 0."""
    columns = np.tile(_scaled(values).reshape(-1, 1), len(times))
    bits = int(times.max()).bit_length()
    for bit, power in zip(range(bits), _powers(walk), strict=False):
        chosen = times >> bit & 1 == 1
        columns[:, chosen] = _product(power, columns[:, chosen])
        tick(1 / bits)
    return _at_start(walk, columns)


def first_times(
    walk: Walk,
    values: Floats,
    thresholds: Floats,
    bits: int,
    kept: int,
    tick: Callable[[float], None],
) -> Floats:
    """Give [environment, threshold]: when a rising value first gets there, before 2**bits.

    A binary search over the last `kept` powers. A NaN threshold gives NaN.
    """
    initial = _scaled(values).reshape(-1, 1)
    result = np.where(_at_start(walk, initial) >= thresholds, 0.0, np.nan)
    earlier: deque[tuple[int, Floats]] = deque(maxlen=kept)
    for bit, power in zip(range(bits + 1), _powers(walk), strict=False):
        passed = np.isnan(result) & (_at_start(walk, _product(power, initial)) >= thresholds)
        for k, n in np.argwhere(passed):
            time, column = 0, initial
            for lower_bit, lower_power in reversed(earlier):
                later = _product(lower_power, column)
                if _at_start(walk, later)[k, 0] < thresholds[k, n]:
                    time, column = time + 2**lower_bit, later
            result[k, n] = time + 1
        if (np.isnan(result) == np.isnan(thresholds)).all():
            break
        earlier.append((bit, power))
        tick(1 / (bits + 1))
    return result


def _powers(walk: Walk) -> Iterator[Floats]:
    """Yield the transition matrix over (environment, level), its square, and so on."""
    _, size, _, levels = walk.blocks[0].shape
    dense = np.zeros((size, levels, size, levels))
    for move, blocks in zip((-1, 0, 1), walk.blocks[0], strict=True):
        i = np.arange(max(0, -move), levels - max(0, move))
        dense[:, i, :, i + move] = np.moveaxis(blocks[..., i], -1, 0)
    power = _scaled(dense.reshape(size * levels, -1))
    while True:
        power *= _SCALE / power.sum(axis=1, keepdims=True)
        yield power
        power = _product(power, power)


def _scaled(values: Floats) -> Floats:
    return keep_positive(values * _SCALE, _FLOOR)


def _product(left: Floats, right: Floats) -> Floats:
    product = keep_positive(left @ right, _FLOOR * _SCALE)
    product /= _SCALE
    return product


def _at_start(walk: Walk, columns: Floats) -> Floats:
    size = walk.blocks.shape[2]
    return columns.reshape(size, -1, columns.shape[1])[:, walk.start] / _SCALE
