"""Is a state reached again? (Baron & Galla, section S2.2.)"""

from sojourn.engine.chunks import Arrays, Task
from sojourn.engine.costs import eliminations
from sojourn.engine.labels import Variable
from sojourn.engine.question import question
from sojourn.engine.request import Request
from sojourn.model.birth_death import BirthDeath
from sojourn.model.checks import Order
from sojourn.model.model import NO_START, Model
from sojourn.model.switching import Switching
from sojourn.solvers import levels
from sojourn.solvers.levels.driver import eliminate

_VARIABLES = {
    "return_probability": Variable(
        "probability of returning to j", ("env", "j", "return_env"), chance=True
    ),
    "escape_probability": Variable(
        "probability of never returning to j", ("env", "j"), chance=True
    ),
}


@question("The probabilities of returning to each state, and of never doing so.")
def return_probabilities(
    process: BirthDeath, switching: Switching | None = None, order: Order = "population_first"
) -> Request:
    """Give r(j, σ; σ'): the chance of being at j again later, and first in environment σ'.

    A step that stays at j counts as a return. In continuous time the population must first leave j.

    Returns:
        `return_probability` over the axes, `env` (σ), j = 1..N-1 and `return_env` (σ'), and
        `escape_probability`, which is 1 - Σ r but stays exact when a return is nearly certain.
        Both have `log10_` twins.
    """
    return Request(
        Model.checked(process, switching, NO_START, order), _VARIABLES, _solve, eliminations(4)
    )


def _solve(task: Task) -> Arrays:
    passage, continuous = levels.first_passage, task.chain.population.continuous
    return eliminate(
        task, passage.returns_after_leaving if continuous else passage.return_probabilities
    )
