"""How is the time at each level distributed? (Baron & Galla, section S2.)"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.engine.chunks import Arrays, Task
from sojourn.engine.costs import eliminations
from sojourn.engine.labels import Variable
from sojourn.engine.question import question
from sojourn.engine.request import Request
from sojourn.model import limits
from sojourn.model.birth_death import BirthDeath
from sojourn.model.checks import NEEDED, Order
from sojourn.model.model import Model
from sojourn.model.switching import Switching
from sojourn.solvers import levels
from sojourn.solvers.levels.driver import eliminate

_DIMS = ("env", "j", "t")
_VARIABLES = {
    "unconditional_sojourn_pmf": Variable("probability of t steps at j", _DIMS, chance=True),
    "conditional_sojourn_pmf": Variable(
        "probability of t steps at j, given fixation", _DIMS, chance=True
    ),
}


@question("The distribution of the time spent in each state.")
def sojourn_distribution(
    process: BirthDeath,
    switching: Switching | None = None,
    t: ArrayLike = NEEDED,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give q_t(j), the probability of spending exactly t steps in all with j mutants.

    q_t = φ r^(t-1) x, from the arrival and return probabilities, and q_0 is the probability of
    never reaching j. The other arguments are those of `fixation`.

    Args:
        t: A number of steps from 0 to 1e18, or a list of them. They are rounded down.

    Returns:
        `unconditional_sojourn_pmf` and `conditional_sojourn_pmf` (among the runs that fix) over
        the axes, `env`, j = 1..N-1 and `t`, with their `log10_` twins. In continuous time they
        are densities, `_pdf`, whose integral is the probability of reaching j.
    """
    model = Model.checked(process, switching, start, order)
    times, continuous = model.times(t), model.population.continuous
    finite = np.isfinite(np.atleast_1d(times))
    steps = np.where(finite, times, 0)
    if steps.max() > limits.WHOLE_TIME and not continuous:
        raise ValueError(f"t must be at most 1e18 for a sojourn, or inf, not {steps.max():g}")

    def solve(task: Task) -> Arrays:
        if continuous:
            arrays = eliminate(task, levels.first_passage.sojourn_density, steps, at_once={})
        else:
            arrays = eliminate(
                *(
                    task,
                    levels.first_passage.sojourn_distribution,
                    steps.astype(np.int64),
                    int(steps.max()),
                ),
                at_once=dict.fromkeys(task.dims, times == 0),
            )
        for name, values in arrays.items():
            values[~np.isnan(values) & ~finite] = -np.inf if name.startswith("log10_") else 0
        return arrays

    return Request(
        model,
        _VARIABLES,
        solve,
        eliminations(10 + (200 if continuous else 20) * times.size),
        {"t": times},
    )
