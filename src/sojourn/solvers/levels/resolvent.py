"""The resolvent (s - Q)⁻¹: the elimination, with killing at a rate or a weight s.

The killed mass is carried beside the mass that escapes, so that a pivot is still a sum. Where s
is negative so is that mass, and the sum can cancel. A `strain` shows by how much: it multiplies
what is lost beyond each level, as a rounding would. For the true values it is 1.
"""

from typing import Any

from sojourn.simd.algebra import Block, column, copy, matrix, number, row_sums, transposed
from sojourn.simd.compiled import helper
from sojourn.simd.transfer import read, write
from sojourn.simd.types import Arithmetic
from sojourn.solvers.levels.elimination import (
    DOWN,
    STAY,
    UP,
    ChainLanes,
    Sweep,
    chain_at,
    count_visits,
    groups,
    new_sweep,
    step,
)
from sojourn.solvers.levels.runner import level_kernel


@helper
def _eliminate_level(
    chain: ChainLanes,
    level: int,
    outward: int,
    s: Block,
    visits: Block,
    passage: Block,
    gone: Block,
) -> None:
    """Take `passage`, and `gone`, all that never steps back, one level further from the edge."""
    away, back = step(chain, level, outward), step(chain, level, -outward)
    lost = away @ gone
    visits[:] = step(chain, level, STAY) + away @ passage
    count_visits(visits, row_sums(back) + (lost + s))
    # Added to `lost` first, the same s would round the same way at every level.
    passage[:], gone[:] = visits @ back, visits @ lost + visits @ s


@level_kernel(sweeps=0, complex=True)
def transform(
    arithmetic: Arithmetic,
    inputs: Any,
    memory: Any,
    outputs: Any,
    killing: Any,
    arrival: Any,
    start: int,
    strain: float,
) -> None:
    """Write the chances of extinction, of fixation and of being killed first. Each lane has its s.

    `arrival` weights the environments in which either end is reached.
    """
    for first in groups(arithmetic, inputs):
        chain, s = chain_at(arithmetic, inputs, first), read(arithmetic, killing, first, 0)
        loops, leak, killed_here = step(chain, start, STAY), copy(s), copy(s)
        dies, fixes = column(arithmetic, 0), column(arithmetic, 0)
        for edge, outward in ((0, DOWN), (chain.N, UP)):
            visits, passage = matrix(arithmetic, 0), matrix(arithmetic, 0)
            gone, killed = column(arithmetic, 1), column(arithmetic, 0)
            escape = read(arithmetic, arrival, first, int(edge > 0))
            for level in range(edge - outward, start, -outward):
                _eliminate_level(chain, level, outward, s, visits, passage, gone)
                if strain != 1:
                    gone[:] = gone * number(arithmetic, strain)
                away = step(chain, level, outward)
                escape[:], killed[:] = visits @ (away @ escape), visits @ (away @ killed + s)
            away = step(chain, start, outward)
            loops[:], leak[:] = loops + away @ passage, leak + away @ gone
            killed_here[:] = killed_here + away @ killed
            (fixes if edge else dies)[:] = away @ escape
        count_visits(loops, leak)
        write(outputs[0], first, 0, loops @ dies)
        write(outputs[0], first, 1, loops @ fixes)
        write(outputs[0], first, 2, loops @ killed_here)


@helper
def _accumulate(chain: ChainLanes, sweep: Sweep) -> None:
    """Replace `sweep.escape`, a gain in each state and at both ends, by its mean total."""
    total = sweep.escape
    for level in range(chain.N - 1, 0, DOWN):
        onward = total[level] + step(chain, level, UP) @ total[level + 1]
        total[level] = sweep.visits[level] @ onward
    for level in range(1, chain.N):
        total[level] = total[level] + sweep.passage[level] @ total[level - 1]


@level_kernel(complex=True)
def derivative(
    arithmetic: Arithmetic,
    inputs: Any,
    memory: Any,
    outputs: Any,
    killing: Any,
    arrival: Any,
    start: int,
    strain: float,
    order: int,
) -> None:
    """Write (-d/ds)^order / order! of the first two values of `transform`."""
    sweep, nothing = new_sweep(arithmetic, memory[0]), column(arithmetic, 0)
    for first in groups(arithmetic, inputs):
        chain, s = chain_at(arithmetic, inputs, first), read(arithmetic, killing, first, 0)
        visits, passage, gone = matrix(arithmetic, 0), matrix(arithmetic, 0), column(arithmetic, 1)
        for level in range(chain.N - 1, 0, DOWN):
            _eliminate_level(chain, level, UP, s, visits, passage, gone)
            if strain != 1:
                gone[:] = gone * number(arithmetic, strain)
            sweep.visits[level], sweep.passage[level] = visits, passage
        for end in range(2):
            for level in range(chain.N + 1):
                sweep.escape[level] = nothing
            sweep.escape[end * chain.N] = read(arithmetic, arrival, first, end)
            for _ in range(order + 1):
                _accumulate(chain, sweep)
                sweep.escape[end * chain.N] = nothing
            write(outputs[0], first, end, sweep.escape[start])


@level_kernel(complex=True)
def occupation(
    arithmetic: Arithmetic, inputs: Any, memory: Any, outputs: Any, killing: Any, source: Any
) -> None:
    """Write the mean time in each state of runs that begin with the weights `source`."""
    sweep = new_sweep(arithmetic, memory[0])
    arriving = sweep.escape  # the weight that begins at a level, or first gets there from above
    for first in groups(arithmetic, inputs):
        chain, s = chain_at(arithmetic, inputs, first), read(arithmetic, killing, first, 0)
        visits, passage, gone = matrix(arithmetic, 0), matrix(arithmetic, 0), column(arithmetic, 1)
        carried = column(arithmetic, 0)
        for level in range(chain.N - 1, 0, DOWN):
            _eliminate_level(chain, level, UP, s, visits, passage, gone)
            carried[:] = carried + read(arithmetic, source, first, level - 1)
            sweep.visits[level], arriving[level] = visits, carried
            carried[:] = transposed(passage) @ carried
        carried[:] = column(arithmetic, 0)
        for level in range(1, chain.N):
            time = transposed(sweep.visits[level]) @ (arriving[level] + carried)
            write(outputs[0], first, level - 1, time)
            carried[:] = transposed(step(chain, level, UP)) @ time


@level_kernel()
def power(
    arithmetic: Arithmetic,
    inputs: Any,
    memory: Any,
    outputs: Any,
    killing: Any,
    source: Any,
    count: int,
) -> None:
    """Write `source` times (s (s - Q)⁻¹)^count, for s > 0, at every level and at both ends."""
    sweep = new_sweep(arithmetic, memory[0])
    weights = sweep.escape
    for first in groups(arithmetic, inputs):
        chain, s = chain_at(arithmetic, inputs, first), read(arithmetic, killing, first, 0)
        visits, passage, gone = matrix(arithmetic, 0), matrix(arithmetic, 0), column(arithmetic, 0)
        for level in range(chain.N, -1, DOWN):
            _eliminate_level(chain, level, UP, s, visits, passage, gone)
            sweep.visits[level], sweep.passage[level] = transposed(visits), transposed(passage)
            weights[level] = read(arithmetic, source, first, level)
        carried = column(arithmetic, 0)
        for _ in range(count):
            carried[:] = column(arithmetic, 0)
            for level in range(chain.N, -1, DOWN):
                carried[:] = carried + s * weights[level]
                weights[level] = carried
                carried[:] = sweep.passage[level] @ carried
            carried[:] = column(arithmetic, 0)
            for level in range(chain.N + 1):
                weights[level] = sweep.visits[level] @ (weights[level] + carried)
                carried[:] = transposed(step(chain, level, UP)) @ weights[level]
        for level in range(chain.N + 1):
            write(outputs[0], first, level, weights[level])
