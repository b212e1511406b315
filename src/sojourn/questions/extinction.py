"""Do the mutants die out, and how long does that take?"""

from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.engine.chunks import Arrays, Task
from sojourn.engine.costs import eliminations
from sojourn.engine.labels import TIME, Variable
from sojourn.engine.question import question
from sojourn.engine.request import Request
from sojourn.model.birth_death import BirthDeath
from sojourn.model.checks import Order
from sojourn.model.model import Model
from sojourn.model.switching import Switching
from sojourn.solvers import levels
from sojourn.solvers.levels.driver import eliminate
from sojourn.solvers.periodic import solver as schedules

_VARIABLES = {
    "extinction_probability": Variable("extinction probability", chance=True),
    "extinction_time": Variable("mean extinction time, given extinction", units=TIME),
}


@question("The extinction probability, and the mean time to extinction.", schedules=True)
def extinction(
    process: BirthDeath,
    switching: Switching | None = None,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give the probability that no mutant is left in the end, and the mean time until then.

    This is `fixation`, whose arguments it takes, with the two ends swapped. So the probability is
    never found as 1 - φ, and is right however small it is.

    Returns:
        `extinction_probability` and `extinction_time` (among the runs that die out; NaN if none
        does), over the axes and `env`, with their `log10_` twins.
    """
    model = Model.checked(process, switching, start, order)
    request = Request(model, _VARIABLES, _solve, eliminations(1))
    return schedules.adapted(request, schedules.fate("extinct", *_VARIABLES))


def _solve(task: Task) -> Arrays:
    probability, time = _VARIABLES
    written = [prefix + name for prefix in ("", "log10_") for name in (probability, "unused", time)]
    extinct = task.chain.start == 0
    arrays = eliminate(
        replace(task, dims=dict.fromkeys(written, ("env",))),
        levels.absorption.fixation,
        at_once={probability: extinct, time: 0 if extinct else np.nan},
        mirrored=True,
    )
    task.diagnostics.saturated.pop("unused", None)
    return {name: arrays[name] for name in task.dims}
