"""How much do the times vary from run to run?"""

from __future__ import annotations

from typing import Any

from sojourn.engine.labels import TIME, Variable
from sojourn.engine.request import Request
from sojourn.model.checks import Order
from sojourn.model.model import Model, Process
from sojourn.model.switching import Switching
from sojourn.questions import question
from sojourn.solvers.choice import solver_for
from sojourn.solvers.interface import Solver

_VARIABLES = {
    "unconditional_time_std": Variable("standard deviation of the time to absorption", units=TIME),
    "conditional_time_std": Variable("standard deviation of the fixation time", units=TIME),
}


@question("The standard deviations of the times to absorption and to fixation.", Solver.spread)
def time_spread(
    process: Process,
    switching: Switching | None = None,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give the exact standard deviations of the two times of `fixation`.

    Returns:
        `unconditional_time_std` and `conditional_time_std` over the axes and `env`, with their
        `log10_` twins.

    Example:
        >>> import sojourn as sj
        >>> wait = sj.BirthDeath(up=[0.25], down=[0.25])  # it ends with chance 1/2 in each step
        >>> (sj.time_spread(wait).unconditional_time_std ** 2).round(6).item()
        2.0
    """
    model = Model.checked(process, switching, start, order)
    return Request(model, _VARIABLES, solver_for(model).spread())
