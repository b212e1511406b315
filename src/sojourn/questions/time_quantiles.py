"""By when has a given share of the runs ended?"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.engine.labels import TIME, Variable
from sojourn.engine.request import Request
from sojourn.model import checks
from sojourn.model.checks import Order
from sojourn.model.model import Model, Process
from sojourn.model.switching import Switching
from sojourn.questions import question
from sojourn.solvers.choice import solver_for
from sojourn.solvers.interface import Solver

_VARIABLES = {
    f"{kind}_time_quantile": Variable(f"quantile of the {time}", ("env", "q"), TIME)
    for kind, time in (("conditional", "fixation time"), ("unconditional", "time to absorption"))
}


@question("Quantiles of the times to absorption and to fixation.", Solver.quantiles)
def time_quantiles(
    process: Process,
    switching: Switching | None = None,
    q: ArrayLike = (0.05, 0.5, 0.95),
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give the first t at which each cdf of `time_distribution` is at least q.

    Args:
        q: A probability from 1e-6 to 1 - 1e-6, or a list of them.

    Returns:
        `conditional_time_quantile` and `unconditional_time_quantile`, over the axes, `env` and `q`,
        with their `log10_` twins. They are right to a relative 1e-9, or a warning gives the bound.

    Example:
        >>> import sojourn as sj
        >>> coin = sj.BirthDeath(up=[0.5] * 3, down=[0.5] * 3)  # a fair walk between 0 and 4
        >>> sj.time_quantiles(coin, q=[0.4, 0.9]).conditional_time_quantile.values
        array([[3., 9.]])
    """
    model, shares = Model.checked(process, switching, start, order), checks.quantile_levels(q)
    work = solver_for(model).quantiles(np.atleast_1d(shares))
    return Request(model, _VARIABLES, work, {"q": shares})
