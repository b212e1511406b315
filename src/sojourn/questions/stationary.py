"""Where does the population settle when mutation keeps both types alive?"""

from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.engine.chunks import Arrays, Task
from sojourn.engine.costs import eliminations
from sojourn.engine.labels import Variable, in_current_environment
from sojourn.engine.question import question
from sojourn.engine.request import Request
from sojourn.model.birth_death import BirthDeath
from sojourn.model.checks import NEEDED, Order
from sojourn.model.model import NO_START, Model
from sojourn.model.mutation import with_mutation
from sojourn.model.switching import Switching
from sojourn.model.traps import refuse_several_long_runs
from sojourn.solvers import levels
from sojourn.solvers.levels.driver import eliminate

_VARIABLES = {
    "stationary": Variable("stationary probability", ("i", "env"), chance=True),
    "stationary_marginal": Variable(
        "stationary probability, all environments", ("i",), chance=True
    ),
}


@question("The long-run distribution of the number of mutants, with mutation.")
def stationary(
    process: BirthDeath,
    switching: Switching | None = None,
    mutation: Any = NEEDED,
    order: Order = "population_first",
) -> Request:
    """Give the long-run probability of i mutants in each environment, in O(N) time and memory.

    Mutation follows Ashcroft, Altrock & Galla (2014): up becomes (1 - u) up + u (N - i)² / N²,
    and down becomes (1 - u) down + u i² / N².

    Args:
        mutation: The probability u, above 0 and at most 1. A list makes the axis `mutation`.

    Returns:
        `stationary` over the axes, i = 0..N and the current environment `env`, which sums to 1,
        and its sum over `env`, `stationary_marginal`. Both have `log10_` twins.

    Raises:
        ValueError: If the long run depends on the starting environment.
    """
    model = Model.checked(process, switching, NO_START, order)
    return Request(
        replace(model, population=with_mutation(model.population, mutation)),
        _VARIABLES,
        _solve,
        eliminations(3),
        require=refuse_several_long_runs,
        every_level=True,
        finish=in_current_environment,
    )


def _solve(task: Task) -> Arrays:
    earlier = dict(task.diagnostics.saturated)
    arrays = eliminate(task, levels.stationary.stationary)
    for name in task.diagnostics.saturated.keys() & _VARIABLES:
        logarithms = arrays[f"log10_{name}"]
        logarithms[logarithms < levels.stationary.LOG10_OF_TRANSIENTS] = -np.inf
        if name not in earlier and not np.isfinite(logarithms[arrays[name] == 0]).any():
            del task.diagnostics.saturated[name]
    return arrays
