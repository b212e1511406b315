"""Kernels for stationary distributions. They need wide numbers."""

from typing import Any

from sojourn.kernels.blocks.algebra import Block, column, copy, row_sums, transposed
from sojourn.kernels.blocks.compiled import helper, kernel
from sojourn.kernels.blocks.transfer import lane_count, read_points, write
from sojourn.kernels.blocks.types import Arithmetic
from sojourn.kernels.elimination import (
    STAY,
    UP,
    chain_at,
    count_visits,
    eliminate,
    new_sweep,
    step,
)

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


@kernel
def environment_shares(
    arithmetic: Arithmetic, rates: Any, switching: Any, memory: Any, outputs: Any
) -> None:
    """Write the long-run share of each environment, from each environment."""
    for first in range(0, switching.shape[2], lane_count(arithmetic)):
        shares = read_points(arithmetic, switching, first)
        _settle(shares)
        write(outputs[0], first, 0, shares)


@kernel
def stationary(
    arithmetic: Arithmetic, rates: Any, switching: Any, memory: Any, outputs: Any
) -> None:
    """Write the stationary distribution of a chain that has exactly one, and its marginal."""
    sweep = new_sweep(arithmetic, memory[0])
    weights = sweep.escape  # nothing escapes, so this table is free once the sweep is done
    for first in range(0, switching.shape[2], lane_count(arithmetic)):
        chain = chain_at(arithmetic, rates, switching, first)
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
