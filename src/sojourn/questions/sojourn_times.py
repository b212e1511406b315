"""Where does the population spend its time? (Baron & Galla, sections 3.2 and S2.)"""

from typing import Any

from sojourn.engine.chunks import Arrays, Task
from sojourn.engine.costs import eliminations
from sojourn.engine.labels import TIME, Variable
from sojourn.engine.question import question
from sojourn.engine.request import Request
from sojourn.model.birth_death import BirthDeath
from sojourn.model.checks import Order
from sojourn.model.model import Model
from sojourn.model.switching import Switching
from sojourn.solvers import levels
from sojourn.solvers.levels.driver import eliminate
from sojourn.solvers.periodic import solver as schedules

VARIABLES = {
    "unconditional_sojourn": Variable("mean sojourn", ("env", "j"), TIME),
    "conditional_sojourn": Variable("mean sojourn, given fixation", ("env", "j"), TIME),
}


@question(
    "The mean time spent in each state, over all runs and over those that fix.", schedules=True
)
def sojourn_times(
    process: BirthDeath,
    switching: Switching | None = None,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give the mean time spent with j mutants. The arguments are those of `fixation`.

    The starting step counts, so the sums over j are the mean times of `fixation`.

    Returns:
        `unconditional_sojourn` and `conditional_sojourn` (among the runs that fix) over the axes,
        `env` and j = 1..N-1, with their `log10_` twins.
    """
    model = Model.checked(process, switching, start, order)
    request = Request(model, VARIABLES, _solve, eliminations(3))
    return schedules.adapted(request, schedules.sojourns, one_by_one=True)


def _solve(task: Task) -> Arrays:
    return eliminate(task, levels.absorption.sojourn_times, at_once={})
