"""Finite times by repeated squaring of the dense matrix: O((N K)³ log t) a point.

Rows are rescaled to sum to 1 after each squaring. Without that the error grows like t.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from sojourn.simd.arrays import Floats
from sojourn.solvers.floors import SCALE, scaled, scaled_product
from sojourn.solvers.transient.walk import Walk


def values_at(
    walk: Walk, values: Floats, counts: Sequence[int], tick: Callable[[float], None]
) -> Floats:
    """Give [vector, environment, level read, time] from [vector, environment, level]."""
    vectors, size, levels = values.shape
    columns = np.repeat(scaled(values).reshape(vectors, -1).T, len(counts), axis=1)
    bits = max(counts).bit_length()
    for bit, power in zip(range(bits), _powers(walk), strict=False):
        chosen = np.tile([count >> bit & 1 == 1 for count in counts], vectors)
        columns[:, chosen] = scaled_product(
            power.T if walk.start is None else power, columns[:, chosen]
        )
        tick(1 / bits)
    read = slice(None) if walk.start is None else [walk.start]
    return np.moveaxis(columns.reshape(size, levels, vectors, -1)[:, read], 2, 0) / SCALE


def first_times(
    walk: Walk,
    values: Floats,
    reached: Callable[[Floats], Any],
    bits: int,
    kept: int,
    tick: Callable[[float], None],
) -> Floats:
    """Give [environment, target]: the first count of steps, below 2**bits, at which it is reached.

    `reached` takes [vector, environment] at the start, as `values[vector, environment, level]`
    evolve. This is a binary search over the last `kept` powers. What is never reached gives NaN.
    """
    initial = scaled(values).reshape(len(values), -1).T

    def at_start(columns: Floats) -> Any:
        return reached(columns.reshape(values.shape[1], -1, len(values))[:, walk.start].T / SCALE)

    result = np.where(at_start(initial), 0.0, np.nan)
    earlier: deque[tuple[int, Floats]] = deque(maxlen=kept)
    for bit, power in zip(range(bits + 1), _powers(walk), strict=False):
        for k, n in np.argwhere(np.isnan(result) & at_start(scaled_product(power, initial))):
            time, columns = 0, initial
            for lower_bit, lower_power in reversed(earlier):
                later = scaled_product(lower_power, columns)
                if not at_start(later)[k, n]:
                    time, columns = time + 2**lower_bit, later
            result[k, n] = time + 1
        if not np.isnan(result).any():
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
    power = scaled(dense.reshape(size * levels, -1))
    while True:
        power *= SCALE / power.sum(axis=1, keepdims=True)
        yield power
        power = scaled_product(power, power)
