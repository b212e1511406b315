"""Where does the population settle when mutation keeps both types alive?"""

import numpy as np
import xarray as xr

from sojourn.engine.levels import Question
from sojourn.kernels import long_run
from sojourn.kernels.level_solver import LevelKernel
from sojourn.model.birth_death import BirthDeath, checked_mutation, with_mutation
from sojourn.model.checks import Order
from sojourn.model.problem import Problem
from sojourn.model.switching import Switching
from sojourn.model.traps import require_one_long_run

_STATIONARY = Question(
    LevelKernel(long_run.stationary, always_wide=True),
    {"stationary": ("i", "env"), "stationary_marginal": ("i",)},
)


def stationary(
    process: BirthDeath, switching: Switching, mutation: float, order: Order = "population_first"
) -> xr.Dataset:
    """Give the long-run probability of i mutants in each environment, in O(N) time and memory.

    Mutation follows Ashcroft, Altrock & Galla (2014): up becomes (1 - u) up + u (N - i)² / N²,
    and down becomes (1 - u) down + u i² / N².

    Args:
        mutation: The probability u, above 0 and at most 1.

    Returns:
        `stationary` over the grid, i = 0..N and the current environment `env`, which sums to 1,
        and its sum over `env`, `stationary_marginal`. Both have `log10_` twins.

    Raises:
        ValueError: If the long run depends on the starting environment.
    """
    problem = Problem.checked(process, switching, None, order)
    mutation = checked_mutation(mutation)
    require_one_long_run(switching)
    coords = {"i": np.arange(problem.N + 1), "mutation": mutation}
    arrays, candidates = _STATIONARY.run(problem, with_mutation(process, mutation), (), coords)
    saturated = []
    for name in candidates:
        logarithms = arrays[f"log10_{name}"]
        logarithms[logarithms < long_run.LOG10_OF_TRANSIENTS] = -np.inf
        if np.isfinite(logarithms[arrays[name] == 0]).any():
            saturated.append(name)
    result = _STATIONARY.label(problem, arrays, saturated, **coords)
    result["env"].attrs["long_name"] = "current environment"
    return result
