"""Where does the population settle while it has not yet been absorbed?"""

import numpy as np

from sojourn.engine.chunks import Arrays, Chunk, Task, over_grid
from sojourn.engine.costs import Cost, eliminations
from sojourn.engine.labels import TIME, Variable, in_current_environment
from sojourn.engine.question import question
from sojourn.engine.request import Request
from sojourn.model.birth_death import BirthDeath
from sojourn.model.chain import Chain
from sojourn.model.checks import Flags, Order
from sojourn.model.model import NO_START, Model
from sojourn.model.notices import Notice
from sojourn.model.switching import Switching
from sojourn.model.traps import named_states
from sojourn.solvers.levels import inverse_iteration
from sojourn.solvers.levels.communicating_classes import final_classes

_SECONDS_A_POINT = 4e-3  # of Python, around the eliminations
_TOLERANCE, _TOLERANCE_A_LEVEL = 1e-9, 1e-15


@question("The distribution among the runs that have not ended, and the rate at which they end.")
def quasi_stationary(
    process: BirthDeath, switching: Switching | None = None, order: Order = "population_first"
) -> Request:
    """Give the limit of the state's distribution among the runs that are not yet absorbed.

    Inverse iteration with the elimination of `fixation`, so the rate is right to rounding however
    small it is. The distribution is right to a relative 1e-9, unless the two slowest rates are
    so close that rounding moves it more; a warning then gives a bound. Another says if the
    switching is so regular that the distribution cycles around this one.

    Returns:
        `quasi_stationary` over the axes, the levels i that do not absorb and the current
        environment `env`, which sums to 1; and `decay_rate`, the chance in a step, or the rate, of
        absorption from it. Both have `log10_` twins.

    Raises:
        ValueError: If the limit depends on the start.
    """
    model = Model.checked(process, switching, NO_START, order)
    in_steps = not model.population.continuous
    variables = {
        "quasi_stationary": Variable("quasi-stationary probability", ("i", "env"), chance=True),
        "decay_rate": Variable("decay rate", (), f"1/{TIME}", chance=in_steps),
    }

    def cost(chain: Chain) -> Cost:
        return eliminations(1000)(chain).plus(Cost(_SECONDS_A_POINT, 0))

    return Request(model, variables, _solve, cost, finish=in_current_environment)


def _solve(task: Task) -> Arrays:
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
