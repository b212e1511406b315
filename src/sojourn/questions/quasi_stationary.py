"""Where does the population settle while it has not yet been absorbed?"""

from __future__ import annotations

from sojourn.engine.labels import TIME, Variable, in_current_environment
from sojourn.engine.request import Request
from sojourn.model.checks import Order
from sojourn.model.model import NO_START, Model, Process
from sojourn.model.switching import Switching
from sojourn.questions import question
from sojourn.solvers.choice import solver_for
from sojourn.solvers.interface import Solver


@question(
    "The distribution among the runs that have not ended, and the rate at which they end.",
    Solver.quasi_stationary,
)
def quasi_stationary(
    process: Process, switching: Switching | None = None, order: Order = "population_first"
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

    Example:
        >>> import sojourn as sj
        >>> lazy = sj.BirthDeath(up=[0.25, 0.25], down=[0.25, 0.25])
        >>> result = sj.quasi_stationary(lazy)
        >>> result.quasi_stationary.values.ravel().round(6), result.decay_rate.round(6).item()
        (array([0.5, 0.5]), 0.25)
    """
    model = Model.checked(process, switching, NO_START, order)
    in_steps = not model.population.continuous
    variables = {
        "quasi_stationary": Variable("quasi-stationary probability", ("i", "env"), chance=True),
        "decay_rate": Variable("decay rate", (), f"1/{TIME}", chance=in_steps),
    }
    work = solver_for(model).quasi_stationary()
    return Request(model, variables, work, finish=in_current_environment)
