"""Where does the population spend its time? (Baron & Galla, sections 3.2 and S2.)"""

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

VARIABLES = {
    "unconditional_sojourn": Variable("mean sojourn", ("env", "j"), TIME),
    "conditional_sojourn": Variable("mean sojourn, given fixation", ("env", "j"), TIME),
}


@question(
    "The mean time spent in each state, over all runs and over those that fix.", Solver.sojourns
)
def sojourn_times(
    process: Process,
    switching: Switching | None = None,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give the mean time spent with j mutants.

    The starting step counts, so the sums over j are the mean times of `fixation`.

    Returns:
        `unconditional_sojourn` and `conditional_sojourn` (among the runs that fix) over the axes,
        `env` and j = 1..N-1, with their `log10_` twins.

    Example:
        >>> import sojourn as sj
        >>> coin = sj.BirthDeath(up=[0.5] * 3, down=[0.5] * 3)  # a fair walk between 0 and 4
        >>> sj.sojourn_times(coin).unconditional_sojourn.values.round(6)
        array([[1.5, 1. , 0.5]])
    """
    model = Model.checked(process, switching, start, order)
    return Request(model, VARIABLES, solver_for(model).sojourns())
