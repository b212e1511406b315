"""Where is the population at time t?"""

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

_VARIABLES = {
    "state_probability": Variable(
        "probability of the state at time t", ("env", "t", "i", "current_env"), twin=False
    )
}


@question("The distribution of the state at time t.", Solver.state_at)
def state_at(
    process: Process,
    switching: Switching | None = None,
    t: ArrayLike = NEEDED,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give the probability of each count of mutants and each environment at time t.

    The absorbed states are included, and the environment goes on switching in them.

    Args:
        t: A finite time, or a list of them. Steps are rounded down.

    Returns:
        `state_probability` over the axes, `env`, `t`, i = 0..N and `current_env`. Values under
        1e-250 show as 0, with a warning. Past 1e22 steps that threshold can grow with t. Any
        other value is right to a relative 1e-9, or a warning gives a bound. It is NaN, with a
        warning, if no digit is sure.

    Raises:
        ValueError: If one point would take too long or too much memory. The message gives the
            estimates.

    Example:
        >>> import sojourn as sj
        >>> coin = sj.BirthDeath(up=[0.5] * 3, down=[0.5] * 3)  # a fair walk between 0 and 4
        >>> sj.state_at(coin, t=2).state_probability.values.ravel().round(6)
        array([0.5 , 0.25, 0.  , 0.25, 0.  ])
    """
    model = Model.checked(process, switching, start, order)
    times = model.times(t)
    if not np.isfinite(times).all():
        raise ValueError("state_at needs a finite t; for the limit, use fixation or extinction")
    work = solver_for(model).state_at(np.atleast_1d(times))
    return Request(model, _VARIABLES, work, {"t": times}, every_level=True)
