"""In which environment is the time at each level spent?"""

from typing import Any

from sojourn.engine.chunks import Arrays, Task
from sojourn.engine.costs import eliminations
from sojourn.engine.question import question
from sojourn.engine.request import Request
from sojourn.model.birth_death import BirthDeath
from sojourn.model.checks import Order
from sojourn.model.model import Model
from sojourn.model.switching import Switching
from sojourn.questions import sojourn_times
from sojourn.solvers import levels
from sojourn.solvers.levels.driver import eliminate

_VARIABLES = {
    name: variable._replace(dims=("env", "j", "current_env"))
    for name, variable in sojourn_times.VARIABLES.items()
}


@question("The mean time spent in each state, split by the current environment.")
def sojourn_by_environment(
    process: BirthDeath,
    switching: Switching | None = None,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Split `sojourn_times` by `current_env`, the environment as each step begins."""
    return Request(
        Model.checked(process, switching, start, order), _VARIABLES, _solve, eliminations(4)
    )


def _solve(task: Task) -> Arrays:
    return eliminate(task, levels.absorption.sojourn_by_environment, at_once={})
