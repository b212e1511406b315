"""The chain as seen by the runs that end in fixation (Doob's h-transform)."""

from typing import Any

from sojourn.kernels.blocks.algebra import transposed
from sojourn.kernels.blocks.compiled import kernel
from sojourn.kernels.blocks.transfer import lane_count, write
from sojourn.kernels.blocks.types import Arithmetic
from sojourn.kernels.elimination import DOWN, UP, chain_at, new_sweep, solve, step


@kernel
def conditioned_chain(
    arithmetic: Arithmetic, rates: Any, switching: Any, memory: Any, outputs: Any, start: int
) -> None:
    """Write, for levels 1..N-1, the chances of each move and of each switch after a move.

    `rates` must be in population-first order. States that cannot fix get NaN. The ratios are
    ordinary probabilities even where the fixation probabilities are far outside float64.
    """
    sweep = new_sweep(arithmetic, memory[0])
    chance = sweep.escape
    for first in range(0, switching.shape[2], lane_count(arithmetic)):
        chain = chain_at(arithmetic, rates, switching, first)
        solve(chain, start, sweep, keep=True)
        for level in range(1, chain.N):
            for move in range(DOWN, UP + 1):
                fixes = step(chain, level, move) @ chance[level + move]
                write(outputs[0], first, 3 * (level - 1) + move + 1, fixes / chance[level])
            switches = chain.switching * transposed(chance[level])
            write(outputs[1], first, level - 1, switches / (chain.switching @ chance[level]))
