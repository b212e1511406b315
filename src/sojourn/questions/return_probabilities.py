"""Is a state reached again? (Baron & Galla, section S2.2.)"""

from __future__ import annotations

from sojourn.engine.labels import Variable
from sojourn.engine.request import Request
from sojourn.model.checks import Order
from sojourn.model.model import NO_START, Model, Process
from sojourn.model.switching import Switching
from sojourn.questions import question
from sojourn.solvers.choice import solver_for
from sojourn.solvers.interface import Solver

_VARIABLES = {
    "return_probability": Variable(
        "probability of returning to j", ("env", "j", "return_env"), chance=True
    ),
    "escape_probability": Variable(
        "probability of never returning to j", ("env", "j"), chance=True
    ),
}


@question("The probabilities of returning to each state, and of never doing so.", Solver.returns)
def return_probabilities(
    process: Process, switching: Switching | None = None, order: Order = "population_first"
) -> Request:
    """Give r(j, σ; σ'): the chance of being at j again later, and first in environment σ'.

    A step that stays at j counts as a return. In continuous time the population must first leave j.

    Returns:
        `return_probability` over the axes, `env` (σ), j = 1..N-1 and `return_env` (σ'), and
        `escape_probability`, which is 1 - Σ r but stays exact when a return is nearly certain.
        Both have `log10_` twins.

    Example:
        >>> import sojourn as sj
        >>> coin = sj.BirthDeath(up=[0.5] * 3, down=[0.5] * 3)  # a fair walk between 0 and 4
        >>> sj.return_probabilities(coin).escape_probability.values.round(3)
        array([[0.667, 0.5  , 0.667]])
    """
    model = Model.checked(process, switching, NO_START, order)
    return Request(model, _VARIABLES, solver_for(model).returns())
