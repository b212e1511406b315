"""Block GTH elimination, without subtraction (Grassmann, Taksar & Heyman 1985).

A level is a count of mutants, and a block maps the environments of one level to those of another.
The blocks that are marked `scaled`, and `escape`, are those that drift out of float64's range.
"""

from typing import Any, NamedTuple

from sojourn.simd.algebra import (
    Block,
    Table,
    column,
    copy,
    matrix,
    repeat,
    row_sums,
    scaled,
    unscaled,
)
from sojourn.simd.compiled import helper, inlined
from sojourn.simd.transfer import columns, lane_count, matrices, read_step
from sojourn.simd.types import Arithmetic

DOWN, STAY, UP = -1, 0, 1


class ChainLanes(NamedTuple):
    """The Markov chain, at as many grid points as a block has lanes."""

    arithmetic: Arithmetic
    inputs: Any
    first: int  # the grid point in the first lane
    N: int  # the highest level


class Sweep(NamedTuple):
    """What happens from each level until the chain first steps back from it, away from an edge."""

    visits: Table  # the mean number of steps spent at the level, by environment
    passage: Table  # the chance of stepping back, by the environment it arrives in
    escape: Table  # the chance of reaching the edge instead


@inlined
def groups(arithmetic: Arithmetic, inputs: Any) -> range:
    """Give the first grid point of each group of lanes."""
    return range(0, inputs[2][0], lane_count(arithmetic))


@inlined
def chain_at(arithmetic: Arithmetic, inputs: Any, first: int) -> ChainLanes:
    """Give the chain at the grid points from `first` on."""
    return ChainLanes(arithmetic, inputs, first, inputs[2][1])


@inlined
def new_sweep(arithmetic: Arithmetic, memory: Any) -> Sweep:
    """Lay a sweep out in `memory`, which has a row for each table."""
    return Sweep(
        matrices(arithmetic, memory[0]),
        matrices(arithmetic, memory[1]),
        columns(arithmetic, memory[2]),
    )


@inlined
def step(chain: ChainLanes, level: int, move: int) -> Block:
    """Give the probabilities of one step from `level` to `level + move`."""
    return read_step(chain.arithmetic, chain.inputs, chain.first, level, move)


@inlined
def identity(like: Arithmetic) -> Block:
    """Give the K x K identity."""
    result, one = matrix(like, 0), column(like, 1)
    for k in range(len(result)):
        result[k, k] = one[0, 0]
    return result


@helper
def count_visits(loops: Block, leak: Block) -> None:
    """Replace `loops` by (I - loops)⁻¹, given `leak`, the row sums of I - loops. Spoils `leak`.

    Gauss-Jordan elimination in which each pivot is the sum of all ways to leave its state.
    """
    size = len(loops)
    for k in range(size):
        leave = copy(leak[k, 0])
        for j in range(k + 1, size):
            leave[:] = leave + loops[k, j]
        visits = repeat(loops[k, k], leave)
        leak[k, 0] = visits * leak[k, 0]
        for j in range(size):
            if j != k:
                loops[k, j] = visits * loops[k, j]
        for i in range(size):
            if i != k:
                for j in range(size):
                    if j != k:
                        loops[i, j] = loops[i, j] + loops[i, k] * loops[k, j]
                leak[i, 0] = leak[i, 0] + loops[i, k] * leak[k, 0]
                loops[i, k] = loops[i, k] * visits
        loops[k, k] = visits


@helper
def eliminate(chain: ChainLanes, edge: int, stop: int, sweep: Sweep) -> None:
    """Eliminate the levels strictly between the absorbing `edge` and `stop`, edge first."""
    outward = UP if edge > stop else DOWN
    passage, escape = matrix(chain.arithmetic, 0), scaled(column(chain.arithmetic, 1))
    sweep.passage[edge], sweep.escape[edge] = passage, escape
    for level in range(edge - outward, stop, -outward):
        away, back = step(chain, level, outward), step(chain, level, -outward)
        lost = away @ escape
        visits = step(chain, level, STAY) + away @ passage
        count_visits(visits, row_sums(back) + unscaled(lost))
        passage[:] = visits @ back
        escape[:] = visits @ lost
        sweep.visits[level], sweep.passage[level], sweep.escape[level] = visits, passage, escape


@inlined
def excursions(
    chain: ChainLanes, level: int, below: Sweep, above: Sweep
) -> tuple[Block, Block, Block]:
    """Give the chances, on leaving `level`, of a return, of fixation and of extinction."""
    up, down = step(chain, level, UP), step(chain, level, DOWN)
    returns = (
        step(chain, level, STAY) + up @ above.passage[level + 1] + down @ below.passage[level - 1]
    )
    return returns, up @ above.escape[level + 1], down @ below.escape[level - 1]


@helper
def close_in(chain: ChainLanes, start: int, sweep: Sweep, extinction: Block) -> None:
    """Eliminate from both edges to `start`, where `escape` becomes the fixation probability."""
    for edge in (0, chain.N):
        eliminate(chain, edge, start, sweep)
    visits, fixes, dies = excursions(chain, start, sweep, sweep)
    count_visits(visits, unscaled(fixes + dies))
    sweep.visits[start], sweep.escape[start] = visits, visits @ fixes
    extinction[:] = visits @ dies


@inlined
def solve(chain: ChainLanes, start: int, sweep: Sweep, keep: bool) -> tuple[Block, Block]:
    """Give the mean visits from `start` in total, plain and weighted by the chance of fixing.

    `escape[start]` becomes that chance. With `keep`, so does `escape` at every level, and `visits`
    becomes the mean visits to each level from `start`, by both environments.
    """
    close_in(chain, start, sweep, scaled(column(chain.arithmetic, 0)))
    sweep.escape[0] = column(chain.arithmetic, 0)
    visits, chance = scaled(sweep.visits[start]), copy(sweep.escape[start])
    time, time_if_fixed = row_sums(visits), visits @ chance
    for outward, edge in ((DOWN, 0), (UP, chain.N)):
        visits[:], chance[:] = sweep.visits[start], sweep.escape[start]
        for level in range(start + outward, edge, outward):
            visits[:] = visits @ (step(chain, level - outward, outward) @ sweep.visits[level])
            chance[:] = sweep.passage[level] @ chance
            if outward == UP:
                chance[:] = chance + sweep.escape[level]
            if keep:
                sweep.visits[level], sweep.escape[level] = visits, chance
            time[:], time_if_fixed[:] = time + row_sums(visits), time_if_fixed + visits @ chance
    return time, time_if_fixed
