"""Runs an elimination kernel: in float64 where that is exact to rounding, else on wide numbers."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from llvmlite.binding import get_host_cpu_features

from sojourn.kernels.arrays import Floats, aligned
from sojourn.kernels.blocks.compiled import Compiled
from sojourn.kernels.blocks.float_flags import ran_in_range
from sojourn.kernels.blocks.numbers import ZERO_EXPONENT
from sojourn.kernels.blocks.types import Arithmetic
from sojourn.kernels.logarithm import log10

# Two vectors in flight hide the latency of the divisions, and more would not fit the registers.
LANES = 16 if get_host_cpu_features().get("avx512f") else 8
_WIDE_LANES = 8
_MOST_LANE_BYTES = 2**28  # past this much working memory, points go one at a time
_MOST_LANE_ENVIRONMENTS = 5  # and past this many environments, as blocks live on the stack
_FEWEST_LEVELS = 64  # a table may hold one power for each bit of a time instead


@dataclass(frozen=True)
class LevelKernel:
    """A kernel `(arithmetic, rates, switching, memory, outputs, *arguments)` and its needs."""

    compiled: Compiled
    sweeps: int = 1
    timed: bool = False
    always_wide: bool = False


class LevelSolver:
    """One kernel bound to one set of rates. Threads may share it.

    Both kinds of number round alike, so a result does not depend on which one ran.
    """

    def __init__(
        self,
        kernel: LevelKernel,
        scaled_rates: Floats,
        shift: Floats | None,
        population_first: bool,
        arguments: Sequence[Any],
        points: int,
    ) -> None:
        self._kernel, self._arguments, self._points = kernel, arguments, points
        self._scaled, self._shift, self._population_first = scaled_rates, shift, population_first
        self._plain_rates = self._as_blocks(scaled_rates[None])
        self._thread = threading.local()

    def __call__(self, switching: Floats, outputs: Sequence[tuple[Floats, Floats]]) -> list[bool]:
        """Fill each pair of contiguous arrays [point, row, position, column] with values and log10.

        Says of each pair whether some value had to become 0 or inf.
        """
        pairs = tuple(outputs)
        may_be_plain = self._shift is None and not self._kernel.always_wide
        with np.errstate(all="ignore"):
            if may_be_plain and ran_in_range(lambda: self._run(False, switching, pairs)):
                for values, logarithms in pairs:
                    log10(values.ravel(), logarithms.ravel())
                return [False] * len(pairs)
            self._run(True, switching, pairs)
            return [_to_values_and_logarithms(*pair) for pair in pairs]

    def _run(self, wide: bool, switching: Floats, outputs: tuple[Any, ...]) -> None:
        _, levels, size = self._scaled.shape
        levels = max(levels + 1, _FEWEST_LEVELS)
        arithmetic = Arithmetic(size, _WIDE_LANES if wide else LANES, wide, self._kernel.timed)
        table = levels * size * size * arithmetic.parts
        scratch_bytes = 8 * 3 * self._kernel.sweeps * table * arithmetic.width
        if self._points == 1 or size > _MOST_LANE_ENVIRONMENTS or scratch_bytes > _MOST_LANE_BYTES:
            arithmetic = replace(arithmetic, width=1)
        memory = self._memory(table * arithmetic.width)
        rates = self._wide_rates if wide else self._plain_rates
        self._kernel.compiled(arithmetic, rates, switching, memory, outputs, *self._arguments)

    def _memory(self, table: int) -> Floats:
        """Give this thread's [sweep, table, value] scratch, aligned for vector loads."""
        shape = (self._kernel.sweeps, 3, table)
        needed = shape[0] * shape[1] * shape[2]
        if len(getattr(self._thread, "memory", ())) < needed:
            self._thread.memory = aligned((needed,))
        memory: Floats = self._thread.memory[:needed].reshape(shape)
        return memory

    @cached_property
    def _wide_rates(self) -> Floats:
        parts = np.empty((2, *self._scaled.shape))
        np.frexp(self._scaled, out=(parts[0], parts[1]))
        if self._shift is not None:
            parts[1] += self._shift
        parts[1][self._scaled == 0] = ZERO_EXPONENT
        return self._as_blocks(parts)

    def _as_blocks(self, rates: Floats) -> Floats:
        """View each rate as the K x K factor that it puts on the switching matrix.

        It belongs to the environment before the switch, or after it. That is all the order changes.
        """
        rates = rates[..., :, None] if self._population_first else rates[..., None, :]
        size = self._scaled.shape[2]
        return np.broadcast_to(rates, (*rates.shape[:-2], size, size))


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
