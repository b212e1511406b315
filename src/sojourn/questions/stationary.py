"""Where does the population settle when mutation keeps both types alive?"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from sojourn.engine.labels import Variable, in_current_environment
from sojourn.engine.request import Request
from sojourn.model.checks import NEEDED, Order
from sojourn.model.model import NO_START, Model, Process
from sojourn.model.mutation import with_mutation
from sojourn.model.switching import Switching
from sojourn.questions import question
from sojourn.solvers.choice import solver_for
from sojourn.solvers.interface import Solver

_VARIABLES = {
    "stationary": Variable("stationary probability", ("i", "env"), chance=True),
    "stationary_marginal": Variable(
        "stationary probability, all environments", ("i",), chance=True
    ),
}


@question("The long-run distribution of the number of mutants, with mutation.", Solver.stationary)
def stationary(
    process: Process,
    switching: Switching | None = None,
    mutation: Any = NEEDED,
    order: Order = "population_first",
) -> Request:
    """Give the long-run probability of i mutants in each environment, in O(N) time and memory.

    Mutation follows Ashcroft, Altrock & Galla (2014): up becomes (1 - u) up + u (N - i)² / N²,
    and down becomes (1 - u) down + u i² / N².

    Args:
        mutation: The probability u, above 0 and at most 1. A list makes the axis `mutation`.
            `Events` take none, and must have no outcomes.

    Returns:
        `stationary` over the axes, i = 0..N and the current environment `env`, which sums to 1,
        and its sum over `env`, `stationary_marginal`. Both have `log10_` twins.

    Raises:
        ValueError: If the long run depends on the starting environment.

    Example:
        >>> import sojourn as sj
        >>> neutral = sj.moran(sj.Game(a=[1, 1], b=[1, 1]), N=2, beta=0)
        >>> sj.stationary(neutral, mutation=1).stationary_marginal.values.round(3)
        array([0.167, 0.667, 0.167])
    """
    model = Model.checked(process, switching, NO_START, order)
    if not model.counts:
        model = replace(model, population=with_mutation(model.population, mutation))
    elif mutation is not NEEDED:
        raise ValueError("an event model takes no mutation; write it as an event")
    work = solver_for(model).stationary()
    return Request(model, _VARIABLES, work, every_level=True, finish=in_current_environment)
