"""Kernels for first passage to a level, returns to it, and the distribution of the stay there."""

from typing import Any

from sojourn.simd.algebra import (
    Block,
    Table,
    column,
    copy,
    matrix,
    number,
    repeat,
    row_sums,
)
from sojourn.simd.compiled import helper
from sojourn.simd.transfer import write
from sojourn.simd.types import Arithmetic
from sojourn.solvers.levels.elimination import (
    DOWN,
    STAY,
    UP,
    ChainLanes,
    Sweep,
    chain_at,
    count_visits,
    eliminate,
    excursions,
    groups,
    identity,
    new_sweep,
    step,
)
from sojourn.solvers.levels.runner import level_kernel

_HALVINGS = 80  # of a real time, after which one implicit step is exact to rounding


@helper
def _eliminate_both_ways(chain: ChainLanes, below: Sweep, above: Sweep) -> None:
    for edge, sweep in ((0, below), (chain.N, above)):
        eliminate(chain, edge, chain.N - edge, sweep)


@helper
def _follow_arrivals(
    chain: ChainLanes, start: int, below: Sweep, above: Sweep, result: Sweep
) -> None:
    """Fill `result.passage` with the arrival probabilities at each level from `start`,
    and `result.escape` with the chance of absorption before any arrival.
    """
    result.passage[start] = identity(chain.arithmetic)
    result.escape[start] = column(chain.arithmetic, 0)
    for move, edge, behind in ((DOWN, 0, above), (UP, chain.N, below)):
        for level in range(start, edge, move):
            arrival = result.passage[level]
            result.passage[level + move] = arrival @ behind.passage[level]
            result.escape[level + move] = result.escape[level] + arrival @ behind.escape[level]


@level_kernel(sweeps=3)
def arrival_probabilities(
    arithmetic: Arithmetic, inputs: Any, memory: Any, outputs: Any, start: int
) -> None:
    """Write the chance of ever reaching each level 0..N, by the environment on arrival."""
    below, above = new_sweep(arithmetic, memory[0]), new_sweep(arithmetic, memory[1])
    arrivals = new_sweep(arithmetic, memory[2])
    for first in groups(arithmetic, inputs):
        chain = chain_at(arithmetic, inputs, first)
        _eliminate_both_ways(chain, below, above)
        _follow_arrivals(chain, start, below, above, arrivals)
        for level in range(outputs[0][0].shape[2]):  # short of the top, if that is never reached
            write(outputs[0], first, level, arrivals.passage[level])


@level_kernel(sweeps=2)
def return_probabilities(arithmetic: Arithmetic, inputs: Any, memory: Any, outputs: Any) -> None:
    """Write the chance of coming back to each level, by environment, and that of not doing so."""
    below, above = new_sweep(arithmetic, memory[0]), new_sweep(arithmetic, memory[1])
    for first in groups(arithmetic, inputs):
        chain = chain_at(arithmetic, inputs, first)
        _eliminate_both_ways(chain, below, above)
        for level in range(1, chain.N):
            returns, fixes, dies = excursions(chain, level, below, above)
            write(outputs[0], first, level - 1, returns)
            write(outputs[1], first, level - 1, fixes + dies)


@level_kernel(sweeps=2)
def returns_after_leaving(arithmetic: Arithmetic, inputs: Any, memory: Any, outputs: Any) -> None:
    """Do as `return_probabilities` in continuous time, where a return must follow a move."""
    below, above = new_sweep(arithmetic, memory[0]), new_sweep(arithmetic, memory[1])
    for first in groups(arithmetic, inputs):
        chain = chain_at(arithmetic, inputs, first)
        _eliminate_both_ways(chain, below, above)
        for level in range(1, chain.N):
            up, down, waits = (
                step(chain, level, UP),
                step(chain, level, DOWN),
                step(chain, level, STAY),
            )
            count_visits(waits, row_sums(up) + row_sums(down))
            returns = up @ above.passage[level + 1] + down @ below.passage[level - 1]
            escapes = up @ above.escape[level + 1] + down @ below.escape[level - 1]
            write(outputs[0], first, level - 1, waits @ returns)
            write(outputs[1], first, level - 1, waits @ escapes)


@helper
def _square(power: Block, gone: Block) -> None:
    """Double a stay, given the chances that it has lasted and that it has ended."""
    gone[:] = gone + power @ gone
    power[:] = power @ power
    # `gone` stays exact where `power` rounds to 1, so rescaling by it stops errors doubling.
    total = row_sums(power) + gone
    scale = repeat(total, total)  # 1 / total, or 0 in a trap
    power[:], gone[:] = power * scale, gone * scale


@helper
def _square_repeatedly(returns: Block, leaves: Block, longest: int, powers: Table) -> None:
    """Fill `powers[k]` with `returns` to the power 2**k, for every 2**k up to `longest`."""
    power, gone = copy(returns), copy(leaves)
    k = 0
    while longest >> k:
        powers[k] = power
        _square(power, gone)
        k += 1


@level_kernel(sweeps=3, always_wide=True)
def sojourn_distribution(
    arithmetic: Arithmetic,
    inputs: Any,
    memory: Any,
    outputs: Any,
    start: int,
    times: Any,
    longest: int,
) -> None:
    """Write the chance of exactly t steps at each level, unconditional and given fixation."""
    below, above = new_sweep(arithmetic, memory[0]), new_sweep(arithmetic, memory[1])
    arrivals = new_sweep(arithmetic, memory[2])
    powers, reached = arrivals.visits, matrix(arithmetic, 0)
    for first in groups(arithmetic, inputs):
        chain = chain_at(arithmetic, inputs, first)
        _eliminate_both_ways(chain, below, above)
        _follow_arrivals(chain, start, below, above, arrivals)
        fixation = row_sums(arrivals.passage[chain.N])
        for level in range(1, chain.N):
            returns, fixes, dies = excursions(chain, level, below, above)
            _square_repeatedly(returns, fixes + dies, longest, powers)
            for n in range(len(times)):
                position = (level - 1) * len(times) + n
                if times[n] == 0:
                    # Only fixation can skip a level below the start, and none skips one above.
                    missed = arrivals.escape[level]
                    write(outputs[0], first, position, missed)
                    missed_if_fixed = missed if level < start else column(arithmetic, 0)
                    write(outputs[1], first, position, missed_if_fixed / fixation)
                    continue
                reached[:] = arrivals.passage[level]
                for k in range(63):
                    if (times[n] - 1) >> k & 1:
                        reached[:] = reached @ powers[k]
                write(outputs[0], first, position, reached @ (fixes + dies))
                write(outputs[1], first, position, reached @ fixes / fixation)


@level_kernel(sweeps=3, always_wide=True)
def sojourn_density(
    arithmetic: Arithmetic, inputs: Any, memory: Any, outputs: Any, start: int, times: Any
) -> None:
    """Do as `sojourn_distribution` in continuous time, and write densities."""
    below, above = new_sweep(arithmetic, memory[0]), new_sweep(arithmetic, memory[1])
    arrivals, reached = new_sweep(arithmetic, memory[2]), matrix(arithmetic, 0)
    for first in groups(arithmetic, inputs):
        chain = chain_at(arithmetic, inputs, first)
        _eliminate_both_ways(chain, below, above)
        _follow_arrivals(chain, start, below, above, arrivals)
        fixation = row_sums(arrivals.passage[chain.N])
        for level in range(1, chain.N):
            returns, fixes, dies = excursions(chain, level, below, above)
            for n in range(len(times)):
                reached[:] = arrivals.passage[level]
                if times[n] > 0:
                    both = 2.0**-_HALVINGS if times[n] > 1 else 1.0  # `number` ends at 2**960
                    ticks = number(arithmetic, 2.0**_HALVINGS * both)
                    clock = ticks / number(arithmetic, times[n] * both)
                    waits = copy(returns)
                    count_visits(waits, fixes + dies + clock)
                    power, gone = waits * clock, waits @ (fixes + dies)
                    for _ in range(_HALVINGS):
                        _square(power, gone)
                    reached[:] = reached @ power
                position = (level - 1) * len(times) + n
                write(outputs[0], first, position, reached @ (fixes + dies))
                write(outputs[1], first, position, reached @ fixes / fixation)
