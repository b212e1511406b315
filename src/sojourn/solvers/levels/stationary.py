"""Kernels for stationary distributions. They need wide numbers."""

from typing import Any

from sojourn.simd.algebra import Block, column, copy, row_sums, transposed
from sojourn.simd.compiled import helper
from sojourn.simd.transfer import write
from sojourn.simd.types import Arithmetic
from sojourn.solvers.levels.elimination import (
    STAY,
    UP,
    chain_at,
    count_visits,
    eliminate,
    groups,
    new_sweep,
    step,
)
from sojourn.solvers.levels.runner import level_kernel

# `_settle` gives a state that is left for good a weight below this. No real weight is so small.
LOG10_OF_TRANSIENTS = -1e11


@helper
def _settle(transitions: Block) -> None:
    """Replace a stochastic matrix by the long-run share of time in each state, from each state.

    These are the visits of a chain that stops at the rate 2**-(2**40), below any real rate.
    No state needs to be known as recurrent, so every lane can take the same path.
    """
    leak = column(transitions, 1) / column(transitions, 2)
    for _ in range(40):
        leak[:] = leak * leak
    count_visits(transitions, leak)
    transitions[:] = transitions / row_sums(transitions)


@level_kernel(always_wide=True)
def environment_shares(arithmetic: Arithmetic, inputs: Any, memory: Any, outputs: Any) -> None:
    """Write, for each level, the long-run share of each environment, from each environment."""
    for first in groups(arithmetic, inputs):
        chain = chain_at(arithmetic, inputs, first)
        for level in range(chain.N + 1):
            shares = step(chain, level, STAY)
            _settle(shares)
            write(outputs[0], first, level, shares)


@level_kernel(always_wide=True)
def stationary(arithmetic: Arithmetic, inputs: Any, memory: Any, outputs: Any) -> None:
    """Write the stationary distribution of a chain that has exactly one, and its marginal."""
    sweep = new_sweep(arithmetic, memory[0])
    weights = sweep.escape  # nothing escapes, so this table is free once the sweep is done
    for first in groups(arithmetic, inputs):
        chain = chain_at(arithmetic, inputs, first)
        eliminate(chain, chain.N + 1, 0, sweep)
        at_zero = step(chain, 0, STAY) + step(chain, 0, UP) @ sweep.passage[1]
        _settle(at_zero)
        weights[0] = row_sums(transposed(at_zero))
        total = copy(weights[0])
        for level in range(1, chain.N + 1):
            onward = step(chain, level - 1, UP) @ sweep.visits[level]
            weights[level] = transposed(onward) @ weights[level - 1]
            total[:] = total + weights[level]
        for level in range(chain.N + 1):
            shares = transposed(weights[level]) / row_sums(transposed(total))
            write(outputs[0], first, level, shares)
            write(outputs[1], first, level, row_sums(shares))
