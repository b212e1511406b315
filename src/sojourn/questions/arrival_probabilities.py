"""Is a state ever reached? (Baron & Galla, section S2.1.)"""

from typing import Any

import numpy as np

from sojourn.engine.chunks import Arrays, Task
from sojourn.engine.costs import eliminations
from sojourn.engine.labels import Variable
from sojourn.engine.question import question
from sojourn.engine.request import Request
from sojourn.model.birth_death import BirthDeath
from sojourn.model.checks import Order
from sojourn.model.model import Model
from sojourn.model.switching import Switching
from sojourn.solvers import levels
from sojourn.solvers.levels.driver import eliminate

_VARIABLES = {
    "arrival_probability": Variable(
        "probability of ever reaching j", ("env", "j", "arrival_env"), chance=True
    )
}


@question("The probability of ever reaching each state, by the environment on arrival.")
def arrival_probabilities(
    process: BirthDeath,
    switching: Switching | None = None,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give φ(i, σ; j, σ'): the chance of ever reaching j, and first doing so in environment σ'.

    The arguments are those of `fixation`; i is `start`, which counts as reached at time 0.

    Returns:
        `arrival_probability` over the axes, `env` (σ), j = 0..N and `arrival_env` (σ'), with its
        `log10_` twin.
    """
    model = Model.checked(process, switching, start, order)
    return Request(model, _VARIABLES, _solve, eliminations(4), every_level=True)


def _solve(task: Task) -> Arrays:
    chain = task.chain
    here = np.arange(chain.N + 1) == chain.start
    in_place = np.eye(chain.size, dtype=bool)[:, None] & here[:, None]
    return eliminate(
        task, levels.first_passage.arrival_probabilities, at_once={"arrival_probability": in_place}
    )
