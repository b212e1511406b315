"""Is a state ever reached? (Baron & Galla, section S2.1.)"""

from __future__ import annotations

from typing import Any

from sojourn.engine.labels import Variable
from sojourn.engine.request import Request
from sojourn.model.checks import Order
from sojourn.model.model import Model, Process
from sojourn.model.switching import Switching
from sojourn.questions import question
from sojourn.solvers.choice import solver_for
from sojourn.solvers.interface import Solver

_VARIABLES = {
    "arrival_probability": Variable(
        "probability of ever reaching j", ("env", "j", "arrival_env"), chance=True
    )
}


@question(
    "The probability of ever reaching each state, by the environment on arrival.",
    Solver.first_passage,
)
def arrival_probabilities(
    process: Process,
    switching: Switching | None = None,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give φ(i, σ; j, σ'): the chance of ever reaching j, and first doing so in environment σ'.

    Here i is `start`, which counts as reached at time 0.

    Returns:
        `arrival_probability` over the axes, `env` (σ), j = 0..N and `arrival_env` (σ'), with its
        `log10_` twin.

    Example:
        >>> import sojourn as sj
        >>> coin = sj.BirthDeath(up=[0.5] * 3, down=[0.5] * 3)  # a fair walk between 0 and 4
        >>> sj.arrival_probabilities(coin).arrival_probability.values.ravel().round(3)
        array([0.75 , 1.   , 0.5  , 0.333, 0.25 ])
    """
    model = Model.checked(process, switching, start, order)
    return Request(model, _VARIABLES, solver_for(model).first_passage(), every_level=True)
