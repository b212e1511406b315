"""How much do the times vary from run to run?"""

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

_VARIABLES = {
    "unconditional_time_std": Variable("standard deviation of the time to absorption", units=TIME),
    "conditional_time_std": Variable("standard deviation of the fixation time", units=TIME),
}


@question("The standard deviations of the times to absorption and to fixation.")
def time_spread(
    process: BirthDeath,
    switching: Switching | None = None,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give the exact standard deviations of the two times of `fixation`, whose arguments it takes.

    Returns:
        `unconditional_time_std` and `conditional_time_std`, with their `log10_` twins.
    """
    return request(Model.checked(process, switching, start, order))


def request(model: Model) -> Request:
    """Ask it of a model."""
    return Request(model, _VARIABLES, _solve, eliminations(6))


def _solve(task: Task) -> Arrays:
    return eliminate(task, levels.absorption.time_spread, at_once={})
