"""Has a run ended by time t, and how?"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.engine.labels import Variable
from sojourn.engine.request import Request
from sojourn.model.checks import NEEDED, Order
from sojourn.model.model import Model, Process
from sojourn.model.switching import Switching
from sojourn.questions import question
from sojourn.solvers.choice import solver_for
from sojourn.solvers.interface import Solver

VARIABLES = {
    "outcome_by": Variable(
        "probability of the outcome by time t", ("env", "t", "outcome"), chance=True
    ),
    "survival": Variable("probability of no outcome by time t", ("env", "t"), chance=True),
}


@question("The probability of each outcome by time t, and that of none.", Solver.outcome_by)
def outcome_by(
    process: Process,
    switching: Switching | None = None,
    t: ArrayLike = NEEDED,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give the probability that a run has ended in each outcome by time t, or goes on.

    The outcomes of a `BirthDeath` are "fixed" and "lost".

    Returns:
        `outcome_by` over the axes, `env`, `t` and `outcome`; and `survival`, the probability of no
        outcome yet. Both have `log10_` twins. Each is right to a relative 1e-9, or a warning gives
        the bound.

    Example:
        >>> import sojourn as sj
        >>> coin = sj.BirthDeath(up=[0.5] * 3, down=[0.5] * 3)  # a fair walk between 0 and 4
        >>> sj.outcome_by(coin, t=[1, 3]).survival.values.round(6)
        array([[0.5 , 0.25]])
    """
    model = Model.checked(process, switching, start, order)
    times = model.times(t)
    work = solver_for(model).outcome_by(np.atleast_1d(times))
    return Request(model, VARIABLES, work, {"t": times})
