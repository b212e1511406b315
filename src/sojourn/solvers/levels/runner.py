"""Runs an elimination kernel on the fastest kind of number that is exact to rounding."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sojourn.simd.arrays import Floats, aligned
from sojourn.simd.compiled import Compiled, kernel
from sojourn.simd.float_flags import ran_in_range
from sojourn.simd.logarithm import log10
from sojourn.simd.machine import has_feature, on_large_stack
from sojourn.simd.numbers import ZERO_EXPONENT
from sojourn.simd.scales import FLOOR, REACH
from sojourn.simd.transfer import Strides
from sojourn.simd.types import Arithmetic
from sojourn.solvers.levels.attempts import Attempts

# Two vectors in flight hide the latency of the divisions, and more would not fit the registers.
LANES = 16 if has_feature("avx512f") else 8
_FEWER_LANES = 8  # for wide numbers and large blocks, which have work enough in flight
_MOST_ENVIRONMENTS_FOR_ALL_LANES = 5
_MOST_LANE_BYTES = 2**28  # past this much working memory, points go one at a time
_LARGEST_LANE_BLOCK = 2**18  # and past this many bytes in a block, as blocks live on the stack
_LARGEST_BLOCK_ON_ANY_STACK = 1024  # bytes; a kernel has up to some hundreds of blocks
_FEWEST_LEVELS = 64  # a table may hold one power for each bit of a time instead
_LEVELS_A_PIECE = 2**16  # times points: enough work to hide the cost of a call


# The arrays of a chain at some cells: `sojourn.model.chain.Steps`, which kernels do not import.
Steps: TypeAlias = Any
Inputs: TypeAlias = tuple[Floats, Floats, tuple[int, ...]]
Outputs: TypeAlias = tuple[tuple[Floats, ...], ...]  # the parts of each


@dataclass(frozen=True)
class LevelKernel:
    """A kernel `(arithmetic, inputs, memory, outputs, *arguments)` and its needs."""

    compiled: Compiled
    sweeps: int = 1
    timed: bool = False
    always_wide: bool = False
    complex: bool = False
    scalable: bool = False  # whether scaled blocks are worth compiling, and tried before wide ones


def level_kernel(**needs: Any) -> Callable[[Callable[..., None]], LevelKernel]:
    """Compile a function as a `LevelKernel`."""
    return lambda function: LevelKernel(kernel(function), **needs)


class KernelRunner:
    """One kernel, with the memory that it works in. Threads may share it.

    All kinds of number round alike, so a result does not depend on which one ran.
    """

    def __init__(self, kernel: LevelKernel, side_by_side: bool) -> None:
        self._kernel, self._side_by_side = kernel, side_by_side
        self._thread = threading.local()
        self._plain, self._scaled = Attempts(), Attempts()

    def __call__(
        self, steps: Steps, outputs: Sequence[tuple[Floats, Floats]], *arguments: Any
    ) -> list[bool]:
        """Fill each pair of contiguous arrays [point, row, position, column] with values and log10.

        Says of each pair whether some value had to become 0 or inf.
        """
        pairs = tuple(outputs)
        with np.errstate(all="ignore"):
            may_fit = steps.rates[1] is None and not self._kernel.always_wide
            if may_fit and self._plain.succeed(lambda: self._run(steps, pairs, arguments)):
                for values, logarithms in pairs:
                    log10(values.ravel(), logarithms.ravel())
                return [False] * len(pairs)
            left = self._try_scaled(steps, pairs, arguments)
            if left.all():
                self._run(steps, pairs, arguments, wide=True)
            elif left.any():
                some = tuple((first[left], second[left]) for first, second in pairs)
                self._run(steps.taken(np.flatnonzero(left)), some, arguments, wide=True)
                for pair, found in zip(pairs, some, strict=True):
                    pair[0][left], pair[1][left] = found
            return [_to_values_and_logarithms(*pair) for pair in pairs]

    def in_parts(self, steps: Steps, outputs: Sequence[Floats], *arguments: Any) -> None:
        """Fill each array [part, point, row, position, column] with the parts of wide numbers."""
        self._run(steps, tuple(map(tuple, outputs)), arguments, wide=True)

    def _try_scaled(self, steps: Steps, outputs: Outputs, arguments: Any) -> NDArray[np.bool_]:
        """Write wide results where scaled blocks can give them, and mark the cells that are left.

        It goes piece by piece, because a few cells at the edge of a grid often fail alone.
        """
        left = np.ones(steps.cells, dtype=bool)
        factors = (steps.rates[0], steps.staying)  # only continuous time has any above 1
        if not self._kernel.scalable or any(factor.max() > REACH for factor in factors):
            return left
        arithmetic = self._arithmetic(steps, scales=True)
        inputs, memory = _inputs(arithmetic, steps), self._memory(arithmetic, steps)
        points = LANES * math.ceil(_LEVELS_A_PIECE / (LANES * steps.top))
        for first in range(0, steps.cells, points):
            piece = slice(first, min(first + points, steps.cells))
            views = tuple(tuple(part[piece] for part in output) for output in outputs)
            rest = (_piece_of(inputs, piece), memory, views, *arguments)
            left[piece] = not self._scaled.succeed(partial(self._call, arithmetic, *rest))
        return left

    def _run(self, steps: Steps, outputs: Outputs, arguments: Any, wide: bool = False) -> bool:
        arithmetic = self._arithmetic(steps, wide=wide)
        inputs, memory = _inputs(arithmetic, steps), self._memory(arithmetic, steps)
        return self._call(arithmetic, inputs, memory, outputs, *arguments)

    def _call(self, arithmetic: Arithmetic, *rest: Any) -> bool:
        """Call the kernel, and say whether it stayed in range."""

        def run() -> bool:
            work = partial(self._kernel.compiled, arithmetic, *rest)
            if arithmetic.wide:
                work()
            return arithmetic.wide or ran_in_range(work)

        fits_any_stack = _block_bytes(arithmetic) <= _LARGEST_BLOCK_ON_ANY_STACK
        return run() if fits_any_stack else on_large_stack(run)

    def _arithmetic(self, steps: Steps, wide: bool = False, scales: bool = False) -> Arithmetic:
        kernel, by_lane = self._kernel, steps.rates[0].shape[-1] > 1
        kind = (
            wide,
            kernel.timed,
            False,
            steps.continuous and kernel.timed,
            kernel.complex,
            scales,
        )
        alone = Arithmetic(steps.size, 1, *kind)
        if not self._side_by_side:
            return alone
        light = not wide and steps.size <= _MOST_ENVIRONMENTS_FOR_ALL_LANES
        lanes = replace(alone, width=LANES if light else _FEWER_LANES, rates_by_lane=by_lane)
        scratch_bytes = 8 * 3 * kernel.sweeps * _table_length(lanes, steps)
        fits = scratch_bytes <= _MOST_LANE_BYTES and _block_bytes(lanes) <= _LARGEST_LANE_BLOCK
        return lanes if fits else alone

    def _memory(self, arithmetic: Arithmetic, steps: Steps) -> Floats:
        """Give this thread's [sweep, table, value] scratch, aligned for vector loads."""
        shape = (self._kernel.sweeps, 3, _table_length(arithmetic, steps))
        needed = math.prod(shape)
        if not hasattr(self._thread, "memory") or len(self._thread.memory) < needed:
            self._thread.memory = aligned((needed,))
        memory: Floats = self._thread.memory[:needed].reshape(shape)
        return memory


def _block_bytes(arithmetic: Arithmetic) -> int:
    return 8 * arithmetic.environments**2 * arithmetic.parts * arithmetic.width


def _table_length(arithmetic: Arithmetic, steps: Steps) -> int:
    """Count the values in a table with room for any block at each level."""
    size, levels = arithmetic.environments, max(steps.rates[0].shape[1] + 1, _FEWEST_LEVELS)
    vectors = max(size * size * arithmetic.parts, size + arithmetic.scales)
    return int(levels * vectors * arithmetic.width)


def _inputs(arithmetic: Arithmetic, steps: Steps) -> Inputs:
    """Lay the steps out as `read_step` expects them."""
    width, (scaled, shift) = arithmetic.width, steps.rates
    if arithmetic.wide:
        rates = _parts(scaled, shift)
    else:
        rates = (_raised_to_floor(scaled, shift) if arithmetic.scales else scaled)[None]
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
    layout = Strides(
        *(steps.cells, levels - 1, levels * level, 3 * levels * level, levels * level, level),
        *(row, column, int(cells > 1), group // width, own_level, stay),
    )
    return rates.ravel(), switching.ravel(), tuple(layout)


def _piece_of(inputs: Inputs, points: slice) -> Inputs:
    """Narrow the inputs to some points, of which the first begins a group of lanes."""
    rates, switching, at = *inputs[:2], Strides(*inputs[2])
    return (
        rates[points.start * at.point :],
        switching[points.start * at.switching_point :],
        tuple(at._replace(points=points.stop - points.start)),
    )


def _padded(values: Floats, width: int) -> Floats:
    """Repeat the last cell until the cells fill whole groups of lanes."""
    missing = -values.shape[-1] % width
    return np.concatenate([values, values[..., [-1] * missing]], axis=-1) if missing else values


def _raised_to_floor(scaled: Floats, shift: Floats | None) -> Floats:
    """Give plain rates, with no positive one below the floor of scaled blocks."""
    rates = scaled
    if shift is not None:
        rates = np.ldexp(scaled, np.maximum(shift, math.log2(FLOOR / REACH)).astype(np.int32))
    tiny = (scaled > 0) & (rates < FLOOR)
    return np.where(tiny, FLOOR, rates) if tiny.any() else rates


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
