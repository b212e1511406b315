"""The chain as seen by the runs that end in fixation (Doob's h-transform)."""

from typing import Any

from sojourn.simd.algebra import transposed
from sojourn.simd.transfer import write
from sojourn.simd.types import Arithmetic
from sojourn.solvers.levels.elimination import DOWN, UP, chain_at, groups, new_sweep, solve, step
from sojourn.solvers.levels.runner import level_kernel


@level_kernel(always_wide=True)
def conditioned_chain(
    arithmetic: Arithmetic, inputs: Any, memory: Any, outputs: Any, start: int
) -> None:
    """Write the blocks of the steps down, within and up from the levels 1..N-1.

    States that cannot fix get NaN. The ratios are ordinary probabilities even where the fixation
    probabilities are far outside float64.
    """
    sweep = new_sweep(arithmetic, memory[0])
    chance = sweep.escape
    for first in groups(arithmetic, inputs):
        chain = chain_at(arithmetic, inputs, first)
        solve(chain, start, sweep, keep=True)
        for level in range(1, chain.N):
            for move in range(DOWN, UP + 1):
                fixes = step(chain, level, move) * transposed(chance[level + move])
                write(outputs[0], first, 3 * (level - 1) + move + 1, fixes / chance[level])
