"""How are the times to absorption and to fixation distributed?"""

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
    name: Variable(long_name, ("env", "t"), twin=False)
    for name, long_name in {
        "conditional_time_pmf": "probability of fixation at time t, given fixation",
        "conditional_time_cdf": "probability of fixation by time t, given fixation",
        "unconditional_time_pmf": "probability of absorption at time t",
        "unconditional_time_cdf": "probability of absorption by time t",
    }.items()
}


@question("The distributions of the times to absorption and to fixation.", Solver.distribution)
def time_distribution(
    process: Process,
    switching: Switching | None = None,
    t: ArrayLike = NEEDED,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give the distributions of the two times of `fixation`.

    The conditional one is right however small the fixation probability is.

    Returns:
        `conditional_time_pmf` (the probability of exactly t steps), `conditional_time_cdf` (of at
        most t), `unconditional_time_pmf` and `unconditional_time_cdf`, over the axes, `env`, `t`.
        In continuous time each `_pmf` is a density, `_pdf`.

    Example:
        >>> import sojourn as sj
        >>> coin = sj.BirthDeath(up=[0.5] * 3, down=[0.5] * 3)  # a fair walk between 0 and 4
        >>> sj.time_distribution(coin, t=[3, 4, 5]).conditional_time_pmf.values.round(6)
        array([[0.5 , 0.  , 0.25]])
    """
    model = Model.checked(process, switching, start, order)
    times = model.times(t)
    work = solver_for(model).distribution(np.atleast_1d(times))
    return Request(model, _VARIABLES, work, {"t": times})
