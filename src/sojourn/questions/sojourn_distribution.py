"""How is the time at each level distributed? (Baron & Galla, section S2.)"""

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

_DIMS = ("env", "j", "t")
_VARIABLES = {
    "unconditional_sojourn_pmf": Variable("probability of t steps at j", _DIMS, chance=True),
    "conditional_sojourn_pmf": Variable(
        "probability of t steps at j, given fixation", _DIMS, chance=True
    ),
}


@question("The distribution of the time spent in each state.", Solver.sojourn_distribution)
def sojourn_distribution(
    process: Process,
    switching: Switching | None = None,
    t: ArrayLike = NEEDED,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give q_t(j), the probability of spending exactly t steps in all with j mutants.

    q_t = φ r^(t-1) x, from the arrival and return probabilities, and q_0 is the probability of
    never reaching j.

    Args:
        t: A number of steps from 0 to 1e18, or a list of them. They are rounded down.

    Returns:
        `unconditional_sojourn_pmf` and `conditional_sojourn_pmf` (among the runs that fix) over
        the axes, `env`, j = 1..N-1 and `t`, with their `log10_` twins. In continuous time they
        are densities, `_pdf`, whose integral is the probability of reaching j.

    Example:
        >>> import sojourn as sj
        >>> coin = sj.BirthDeath(up=[0.5] * 3, down=[0.5] * 3)  # a fair walk between 0 and 4
        >>> never = sj.sojourn_distribution(coin, t=0).unconditional_sojourn_pmf
        >>> never.values.round(3)
        array([[0.   , 0.5  , 0.667]])
    """
    model = Model.checked(process, switching, start, order)
    times = model.times(t)
    work = solver_for(model).sojourn_distribution(np.atleast_1d(times))
    return Request(model, _VARIABLES, work, {"t": times})
