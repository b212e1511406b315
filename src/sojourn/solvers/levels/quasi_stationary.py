"""The quasi-stationary distribution over a grid: where it is unique, and how sure it is."""

import numpy as np

from sojourn.engine.chunks import Arrays, Chunk, Task, over_grid
from sojourn.engine.costs import Cost, eliminations
from sojourn.model.chain import Chain
from sojourn.model.checks import Flags
from sojourn.model.notices import Notice
from sojourn.model.traps import named_states
from sojourn.solvers.levels import inverse_iteration
from sojourn.solvers.levels.communicating_classes import final_classes

_SECONDS_A_POINT = 4e-3  # of Python, around the eliminations
_TOLERANCE, _TOLERANCE_A_LEVEL = 1e-9, 1e-15


def cost(chain: Chain) -> Cost:
    """Estimate the work at one cell."""
    return eliminations(1000)(chain).plus(Cost(_SECONDS_A_POINT, 0))


def solve(task: Task) -> Arrays:
    """Fill in the distribution and the rate of decay."""
    chain, diagnostics = task.chain, task.diagnostics

    def fill(chunk: Chunk) -> None:
        def refuse(one: Flags, other: Flags, why: str) -> None:
            ends = (named_states(chain, np.pad(x, [(1, 1), (0, 0)]), 1) for x in (one, other))
            reason = f"the quasi-stationary limit is not unique: {why.format(*ends)}"
            chunk.cells.refuse(np.ones(1, dtype=bool), lambda _: reason)

        last, other, period = final_classes(chunk.steps)
        if other is not None:
            return refuse(last, other, "runs from {} and from {} never meet")
        decay = inverse_iteration.slowest_decay(chunk.steps, last.T)
        if (slower := inverse_iteration.slower_elsewhere(chunk.steps, last.T, decay).T).any():
            return refuse(slower, last, "runs that stay around {} outlast those that move on to {}")
        at = chunk.cells.at(0)
        if decay.error > max(_TOLERANCE, _TOLERANCE_A_LEVEL * chain.N):
            wording = (
                "quasi_stationary has not converged{at}: two decay rates are too close to tell "
                "apart, and not one digit is sure"
                if np.isinf(decay.error)
                else "quasi_stationary is sensitive to rounding{at}: two decay rates are close, "
                "and the distribution may be off by a relative {error:.1e}"
            )
            error = 1.05 * decay.error  # so that it is never rounded down
            diagnostics.add(Notice("convergence", wording, at=at, error=error))
        if period > 1:
            wording = (
                "the quasi-stationary limit is not unique{at}: states recur only every {period} "
                "steps, so the distribution cycles around the one given"
            )
            diagnostics.add(Notice("cycle", wording, at=at, period=period))
        for name, (mantissas, exponents) in (
            ("quasi_stationary", decay.distribution),
            ("decay_rate", decay.rate),
        ):
            values, logarithms = diagnostics.from_wide(
                name, np.transpose(mantissas), np.transpose(exponents)
            )
            chunk.arrays[name][0], chunk.arrays[f"log10_{name}"][0] = values, logarithms
        return None

    return over_grid(task, fill, 1)
