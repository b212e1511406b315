"""The elimination with one more way to leave each state: being killed at a rate, or a weight, s.

The killed mass is carried beside the mass that escapes, so that a pivot is still a sum.
"""

from typing import Any

from sojourn.kernels.blocks.algebra import Block, column, matrix, row_sums, transposed
from sojourn.kernels.blocks.compiled import helper
from sojourn.kernels.blocks.transfer import read, write
from sojourn.kernels.blocks.types import Arithmetic
from sojourn.kernels.elimination import (
    DOWN,
    STAY,
    UP,
    Chain,
    chain_at,
    count_visits,
    groups,
    new_sweep,
    step,
)
from sojourn.kernels.level_solver import level_kernel


@helper
def _eliminate_level(
    chain: Chain, level: int, outward: int, s: Block, visits: Block, passage: Block, gone: Block
) -> None:
    """Take `passage`, and `gone`, all that never steps back, one level further from the edge."""
    away, back = step(chain, level, outward), step(chain, level, -outward)
    lost = away @ gone + s
    visits[:] = step(chain, level, STAY) + away @ passage
    count_visits(visits, row_sums(back) + lost)
    passage[:], gone[:] = visits @ back, visits @ lost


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
