"""Where does the population settle when mutation keeps both types alive?"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sojourn.engine.chunks import Arrays, Task
from sojourn.engine.labels import Variable, in_current_environment
from sojourn.engine.request import Request, Work
from sojourn.model.checks import NEEDED, Order
from sojourn.model.fields import NO_LEVELS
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
ABUNDANCE = {"abundance": Variable("mean share in the long run", ("strategy",), chance=True)}


@question("The long-run distribution of the number of mutants, with mutation.", Solver.stationary)
def stationary(
    process: Process,
    switching: Switching | None = None,
    mutation: Any = NEEDED,
    order: Order = "population_first",
) -> Request:
    """Give the long-run probability of i mutants in each environment, in O(N) time and memory.

    Mutation follows Ashcroft, Altrock & Galla (2014): up becomes (1 - u) up + u (N - i)² / N²,
    and down becomes (1 - u) down + u i² / N². Among m strategies with shares x, the chance ω that
    a b becomes an a turns into (1 - u) ω + u x_b (1 - x_a) / (m - 1).

    Args:
        mutation: The probability u, above 0 and at most 1. A list makes the axis `mutation`.
            `Events` take none, and must have no outcomes.

    Returns:
        `stationary` over the axes, i = 0..N and the current environment `env`, which sums to 1,
        and its sum over `env`, `stationary_marginal`. Both have `log10_` twins. A game whose
        strategies have names adds `abundance`, the mean share of each `strategy`.

    Raises:
        ValueError: If the long run depends on the starting environment.

    Example:
        >>> import sojourn as sj
        >>> neutral = sj.moran(sj.Game(a=[1, 1], b=[1, 1]), N=2, beta=0)
        >>> sj.stationary(neutral, mutation=1).stationary_marginal.values.round(3)
        array([0.167, 0.667, 0.167])
    """
    model = Model.checked(process, switching, NO_START, order)
    if model.population.play or not model.counts:
        model = replace(model, population=with_mutation(model.population, mutation))
    elif mutation is not NEEDED:
        raise ValueError("an event model takes no mutation; write it as an event")
    work = solver_for(model).stationary()
    request = Request(model, _VARIABLES, work, every_level=True, finish=in_current_environment)
    if not model.population.strategies:
        return request
    return replace(
        request,
        variables=_VARIABLES | ABUNDANCE,
        work=work._replace(solve=partial(_with_abundance, work)),
        coords={"strategy": list(model.population.strategies)},
    )


def _with_abundance(work: Work, task: Task) -> Arrays:
    others = {name: dims for name, dims in task.dims.items() if not name.endswith("abundance")}
    arrays = work.solve(replace(task, dims=others, chances=list(_VARIABLES)))
    marginal, chain = arrays["stationary_marginal"], task.chain
    sizes = chain.population.parameters["N"].at(chain.grid.cells(), NO_LEVELS)[0].round()
    counts = np.indices(marginal.shape[1:], sparse=True)
    shares = np.empty((len(marginal), len(counts) + 1))
    for own, chances, N in zip(
        shares, marginal, np.broadcast_to(sizes, len(marginal)), strict=True
    ):
        own[:] = [(chances * count).sum() / N for count in (*counts, N - sum(counts))]
    return arrays | {
        "abundance": np.minimum(shares, 1),
        "log10_abundance": np.log10(shares.clip(max=1)),
    }
