"""Does the mutant take over, and how long does it take? (Baron & Galla, section 3.1.)"""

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
    "fixation_probability": Variable("fixation probability", chance=True),
    "unconditional_time": Variable("mean time to absorption", units=TIME),
    "conditional_time": Variable("mean fixation time, given fixation", units=TIME),
}


@question(
    "The fixation probability, and the mean times to absorption and to fixation.", schedules=True
)
def fixation(
    process: BirthDeath,
    switching: Switching | None = None,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give the probability that the mutants take over, and the mean times.

    Solves the backward equations by elimination without subtraction, in O(N K³) a grid point.

    Args:
        process: The rates, from `moran`, `fermi` or `BirthDeath`.
        switching: How the environment changes. One environment needs none.
        start: The number of mutants at time 0, from 0 to N. A list makes the axis `start`.
        order: "population_first" steps the population with the current environment's rates and
            then the environment. "environment_first" is the reverse.

    Returns:
        `fixation_probability`, `unconditional_time` (to reach 0 or N) and `conditional_time`
        (to reach N, among the runs that do; NaN if none does), over the model's axes and the
        starting environment `env`. Each has a twin `log10_<name>` that is right even outside
        float64. Cells that make no valid model, or that can get trapped, are NaN with a warning.

    Raises:
        ValueError: If that is so of every cell.
    """
    scheduled = schedules.fate(
        "fixed", "fixation_probability", "conditional_time", "unconditional_time"
    )
    return schedules.adapted(request(Model.checked(process, switching, start, order)), scheduled)


def request(model: Model) -> Request:
    """Ask it of a model."""
    return Request(model, VARIABLES, solve, eliminations(1))


def solve(task: Task) -> Arrays:
    """Answer it for one chain."""
    at_once = {"fixation_probability": task.chain.start == task.chain.top}
    return eliminate(task, levels.absorption.fixation, at_once=at_once)
