"""Have the mutants taken over by time t? (Baron & Galla, section 4.4.)"""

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
from sojourn.solvers.interface import Measure, Solver

VARIABLES = {"fixed_by": Variable("probability of fixation by time t", ("env", "t"), chance=True)}


@question("The probability of fixation by time t.", Solver.absorption_at)
def fixed_by(
    process: Process,
    switching: Switching | None = None,
    t: ArrayLike = NEEDED,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give Q(t), the probability that the mutants have taken over within t steps.

    Returns:
        `fixed_by` over the axes, `env` and `t`, with its `log10_` twin. It is right to a relative
        1e-9, or a warning gives the bound.

    Example:
        >>> import sojourn as sj
        >>> coin = sj.BirthDeath(up=[0.5] * 3, down=[0.5] * 3)  # a fair walk between 0 and 4
        >>> sj.fixed_by(coin, t=[2, 3, float("inf")]).fixed_by.values.round(6)
        array([[0.   , 0.125, 0.25 ]])
    """
    return request(Model.checked(process, switching, start, order), t)


def request(model: Model, t: ArrayLike) -> Request:
    """Ask it of a model."""
    times = model.times(t)
    work = solver_for(model).absorption_at(np.atleast_1d(times), [Measure("fixed")], False)
    return Request(model, VARIABLES, work, {"t": times})
