"""Runs an elimination kernel: in float64 where that is exact to rounding, else on wide numbers."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from sojourn.kernels.arrays import Floats, aligned
from sojourn.kernels.blocks.compiled import Compiled, kernel
from sojourn.kernels.blocks.float_flags import ran_in_range
from sojourn.kernels.blocks.machine import has_feature, on_large_stack
from sojourn.kernels.blocks.numbers import ZERO_EXPONENT
from sojourn.kernels.blocks.transfer import Layout
from sojourn.kernels.blocks.types import Arithmetic
from sojourn.kernels.logarithm import log10

# Two vectors in flight hide the latency of the divisions, and more would not fit the registers.
LANES = 16 if has_feature("avx512f") else 8
_WIDE_LANES = 8
_MOST_LANE_BYTES = 2**28  # past this much working memory, points go one at a time
_MOST_LANE_ENVIRONMENTS = 5  # and past this many environments, as blocks live on the stack
_LARGEST_BLOCK_ON_ANY_STACK = 1024  # bytes; a kernel has up to some hundreds of blocks
_FEWEST_LEVELS = 64  # a table may hold one power for each bit of a time instead


# The arrays of a chain at some cells: `sojourn.model.chain.Steps`, which kernels do not import.
Steps: TypeAlias = Any


@dataclass(frozen=True)
class LevelKernel:
    """A kernel `(arithmetic, inputs, memory, outputs, *arguments)` and its needs."""

    compiled: Compiled
    sweeps: int = 1
    timed: bool = False
    always_wide: bool = False
    complex: bool = False


def level_kernel(**needs: Any) -> Callable[[Callable[..., None]], LevelKernel]:
    """Compile a function as a `LevelKernel`."""
    return lambda function: LevelKernel(kernel(function), **needs)


class LevelSolver:
    """One kernel, with the memory that it works in. Threads may share it.

    Both kinds of number round alike, so a result does not depend on which one ran.
    """

    def __init__(self, kernel: LevelKernel, side_by_side: bool) -> None:
        self._kernel, self._side_by_side = kernel, side_by_side
        self._thread = threading.local()

    def __call__(
        self, steps: Steps, outputs: Sequence[tuple[Floats, Floats]], *arguments: Any
    ) -> list[bool]:
        """Fill each pair of contiguous arrays [point, row, position, column] with values and log10.

        Says of each pair whether some value had to become 0 or inf.
        """
        pairs = tuple(outputs)
        with np.errstate(all="ignore"):
            if steps.rates[1] is None and not self._kernel.always_wide:
                run = self._prepared(False, steps)
                if run(pairs, *arguments):
                    for values, logarithms in pairs:
                        log10(values.ravel(), logarithms.ravel())
                    return [False] * len(pairs)
            self._prepared(True, steps)(pairs, *arguments)
            return [_to_values_and_logarithms(*pair) for pair in pairs]

    def in_parts(self, steps: Steps, outputs: Sequence[Floats], *arguments: Any) -> None:
        """Fill each array [part, point, row, position, column] with the parts of wide numbers."""
        self._prepared(True, steps)(tuple(map(tuple, outputs)), *arguments)

    def _prepared(self, wide: bool, steps: Steps) -> Callable[..., bool]:
        """Give a function that runs the kernel, and says whether it stayed in range."""
        _, levels, size, rate_cells = steps.rates[0].shape
        arithmetic = Arithmetic(size, _WIDE_LANES if wide else LANES, wide, self._kernel.timed)
        continuous = steps.continuous and self._kernel.timed
        arithmetic = replace(arithmetic, continuous=continuous, complex=self._kernel.complex)
        table = max(levels + 1, _FEWEST_LEVELS) * size * size * arithmetic.parts
        scratch_bytes = 8 * 3 * self._kernel.sweeps * table * arithmetic.width
        too_large = size > _MOST_LANE_ENVIRONMENTS or scratch_bytes > _MOST_LANE_BYTES
        if too_large or not self._side_by_side:
            arithmetic = replace(arithmetic, width=1)
        elif rate_cells > 1:
            arithmetic = replace(arithmetic, rates_by_lane=True)
        memory, inputs = self._memory(table * arithmetic.width), _inputs(arithmetic, steps)

        def run(*rest: Any) -> bool:
            work = partial(self._kernel.compiled, arithmetic, inputs, memory, *rest)
            if wide:
                work()
            return wide or ran_in_range(work)

        block_bytes = 8 * size * size * arithmetic.parts * arithmetic.width
        if block_bytes <= _LARGEST_BLOCK_ON_ANY_STACK:
            return run
        return lambda *rest: on_large_stack(partial(run, *rest))

    def _memory(self, table: int) -> Floats:
        """Give this thread's [sweep, table, value] scratch, aligned for vector loads."""
        shape = (self._kernel.sweeps, 3, table)
        needed = math.prod(shape)
        if not hasattr(self._thread, "memory") or len(self._thread.memory) < needed:
            self._thread.memory = aligned((needed,))
        memory: Floats = self._thread.memory[:needed].reshape(shape)
        return memory


def _inputs(arithmetic: Arithmetic, steps: Steps) -> tuple[Floats, Floats, tuple[int, ...]]:
    """Lay the steps out as `read_step` expects them."""
    width, (scaled, shift) = arithmetic.width, steps.rates
    rates = _parts(scaled, shift) if arithmetic.wide else scaled[None]
    rates = np.require(
        _padded(rates, width) if arithmetic.rates_by_lane else rates, None, ["C", "W"]
    )
    _, _, levels, size, cells = rates.shape
    # A rate belongs to the environment before the switch, or after it: all that the order changes.
    row, column = (cells, 0) if steps.population_first else (0, cells)
    level = size * cells

    factors = [steps.moving] if steps.staying is steps.moving else [steps.moving, steps.staying]
    stack = np.stack(np.broadcast_arrays(*factors)) if len(factors) > 1 else factors[0][None]
    parts = _padded(_parts(stack, None) if arithmetic.wide else stack[None], width)
    # From [part, factor, from, to, level, group, lane], with the group and the level to the front.
    blocks = parts.reshape(*parts.shape[:-1], -1, width).transpose(5, 4, 1, 2, 3, 0, 6)
    switching = aligned(blocks.shape)
    switching[:] = blocks
    group, own_level, stay = (
        stride // 8 * (length > 1)
        for stride, length in zip(switching.strides[:3], switching.shape, strict=False)
    )
    layout = Layout(
        *(steps.cells, levels - 1, levels * level, 3 * levels * level, levels * level, level),
        *(row, column, int(cells > 1), group // width, own_level, stay),
    )
    return rates.ravel(), switching.ravel(), tuple(layout)


def _padded(values: Floats, width: int) -> Floats:
    """Repeat the last cell until the cells fill whole groups of lanes."""
    missing = -values.shape[-1] % width
    return np.concatenate([values, values[..., [-1] * missing]], axis=-1) if missing else values


def _parts(scaled: Floats, shift: Floats | None) -> Floats:
    """Give [(mantissa, exponent), ...], as wide numbers have them."""
    parts = np.empty((2, *scaled.shape))
    np.frexp(scaled, out=(parts[0], parts[1]))
    if shift is not None:
        parts[1] += shift
    parts[1][scaled == 0] = ZERO_EXPONENT
    return parts


def _to_values_and_logarithms(mantissas: Floats, exponents: Floats) -> bool:
    """Convert in place, and say whether a value was outside the normal range of float64."""
    info = np.finfo(float)
    outside = (exponents <= info.minexp) | (exponents > info.maxexp)
    far_logarithms = np.log10(mantissas[outside]) + exponents[outside] * np.log10(2)
    powers = np.where(exponents <= info.minexp, 2 * info.minexp, np.minimum(exponents, 2048))
    np.ldexp(mantissas, powers.astype(np.int32), out=mantissas)
    log10(mantissas.ravel(), exponents.ravel())
    exponents[outside] = far_logarithms
    return bool(np.isfinite(far_logarithms).any())
