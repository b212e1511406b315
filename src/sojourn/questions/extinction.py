"""Do the mutants die out, and how long does that take?"""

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
    "extinction_probability": Variable("extinction probability", chance=True),
    "extinction_time": Variable("mean extinction time, given extinction", units=TIME),
}


@question("The extinction probability, and the mean time to extinction.", Solver.extinction)
def extinction(
    process: Process,
    switching: Switching | None = None,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give the probability that no mutant is left in the end, and the mean time until then.

    This is `fixation` with the two ends swapped. So the probability is
    never found as 1 - φ, and is right however small it is.

    Returns:
        `extinction_probability` and `extinction_time` (among the runs that die out; NaN if none
        does), over the axes and `env`, with their `log10_` twins.

    Example:
        >>> import sojourn as sj
        >>> coin = sj.BirthDeath(up=[0.5] * 3, down=[0.5] * 3)  # a fair walk between 0 and 4
        >>> sj.extinction(coin).extinction_probability.round(6).item()
        0.75
    """
    model = Model.checked(process, switching, start, order)
    return Request(model, _VARIABLES, solver_for(model).extinction())
