"""Kernels for absorption: its chance, its time, and the rows of the fundamental matrix."""

from typing import Any

from sojourn.simd.algebra import column, deviation, row_sums, transposed
from sojourn.simd.transfer import write
from sojourn.simd.types import Arithmetic
from sojourn.solvers.levels.elimination import chain_at, close_in, groups, new_sweep, solve
from sojourn.solvers.levels.runner import level_kernel


@level_kernel(scalable=True)
def fixation(arithmetic: Arithmetic, inputs: Any, memory: Any, outputs: Any, start: int) -> None:
    """Write the fixation probability, the unconditional time and the conditional time."""
    sweep = new_sweep(arithmetic, memory[0])
    for first in groups(arithmetic, inputs):
        chain = chain_at(arithmetic, inputs, first)
        time, time_if_fixed = solve(chain, start, sweep, keep=False)
        write(outputs[0], first, 0, sweep.escape[start])
        write(outputs[1], first, 0, time)
        write(outputs[2], first, 0, time_if_fixed / sweep.escape[start])


@level_kernel()
def sojourn_times(
    arithmetic: Arithmetic, inputs: Any, memory: Any, outputs: Any, start: int
) -> None:
    """Write the unconditional and the conditional sojourn at each level."""
    sweep = new_sweep(arithmetic, memory[0])
    for first in groups(arithmetic, inputs):
        chain = chain_at(arithmetic, inputs, first)
        solve(chain, start, sweep, keep=True)
        for level in range(1, chain.N):
            visits = sweep.visits[level]
            write(outputs[0], first, level - 1, row_sums(visits))
            write(outputs[1], first, level - 1, visits @ sweep.escape[level] / sweep.escape[start])


@level_kernel()
def sojourn_by_environment(
    arithmetic: Arithmetic, inputs: Any, memory: Any, outputs: Any, start: int
) -> None:
    """Write both sojourns at each level, split by the environment at that moment."""
    sweep = new_sweep(arithmetic, memory[0])
    for first in groups(arithmetic, inputs):
        chain = chain_at(arithmetic, inputs, first)
        solve(chain, start, sweep, keep=True)
        for level in range(1, chain.N):
            visits_if_fixed = sweep.visits[level] * transposed(sweep.escape[level])
            write(outputs[0], first, level - 1, sweep.visits[level])
            write(outputs[1], first, level - 1, visits_if_fixed / sweep.escape[start])


@level_kernel(timed=True)
def time_spread(arithmetic: Arithmetic, inputs: Any, memory: Any, outputs: Any, start: int) -> None:
    """Write the standard deviations of the unconditional and the conditional time.

    On timed numbers the fixation probability comes with the variance of its duration.
    """
    sweep, extinction = new_sweep(arithmetic, memory[0]), column(arithmetic, 0)
    for first in groups(arithmetic, inputs):
        close_in(chain_at(arithmetic, inputs, first), start, sweep, extinction)
        write(outputs[0], first, 0, deviation(sweep.escape[start] + extinction))
        write(outputs[1], first, 0, deviation(sweep.escape[start]))
