"""How does a run end, and how long does it take?"""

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
    "outcome_probability": Variable("probability of the outcome", ("env", "outcome"), chance=True),
    "outcome_time": Variable("mean time, given the outcome", ("env", "outcome"), TIME),
    "unconditional_time": Variable("mean time to absorption", units=TIME),
}


@question("The probability of each outcome, and the mean times to them.", Solver.outcomes)
def outcomes(
    process: Process,
    switching: Switching | None = None,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give the probability of each way in which a run can end, and the mean times.

    The outcomes of a `BirthDeath` are "fixed" and "lost". No probability is found as 1 minus the
    others, so each is right however small it is.

    Returns:
        `outcome_probability` and `outcome_time` (among the runs that end so; NaN if none does) over
        the axes, `env` and `outcome`; and `unconditional_time`, to any outcome. Each has a `log10_`
        twin.

    Raises:
        ValueError: If in every cell a run can reach a state from which no outcome can be.

    Example:
        >>> import sojourn as sj
        >>> coin = sj.BirthDeath(up=[0.5] * 3, down=[0.5] * 3)  # a fair walk between 0 and 4
        >>> sj.outcomes(coin).outcome_probability.sel(outcome="lost").round(6).item()
        0.75
    """
    model = Model.checked(process, switching, start, order)
    return Request(model, VARIABLES, solver_for(model).outcomes())
