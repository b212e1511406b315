"""Have the mutants died out by time t?"""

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

VARIABLES = {
    "extinct_by": Variable("probability of extinction by time t", ("env", "t"), chance=True)
}


@question("The probability of extinction by time t.", Solver.absorption_at)
def extinct_by(
    process: Process,
    switching: Switching | None = None,
    t: ArrayLike = NEEDED,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give the probability that no mutant is left at time t.

    Returns:
        `extinct_by` over the axes, `env` and `t`, with its `log10_` twin. It is right to a
        relative 1e-9, or a warning gives the bound.

    Example:
        >>> import sojourn as sj
        >>> coin = sj.BirthDeath(up=[0.5] * 3, down=[0.5] * 3)  # a fair walk between 0 and 4
        >>> sj.extinct_by(coin, t=[1, 3]).extinct_by.values.round(6)
        array([[0.5  , 0.625]])
    """
    model = Model.checked(process, switching, start, order)
    times = model.times(t)
    work = solver_for(model).absorption_at(np.atleast_1d(times), [Measure("extinct")], False)
    return Request(model, VARIABLES, work, {"t": times})
