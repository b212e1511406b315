"""Where does the population spend its time? (Baron & Galla, sections 3.2 and S2.)"""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sojourn.engine.levels import Question, interior
from sojourn.kernels import absorption, passage
from sojourn.kernels.level_solver import LevelKernel
from sojourn.model import checks
from sojourn.model.birth_death import BirthDeath
from sojourn.model.checks import Order
from sojourn.model.problem import Problem
from sojourn.model.switching import Switching

_MEANS = ["unconditional_sojourn", "conditional_sojourn"]
_TIMES = Question(LevelKernel(absorption.sojourn_times), dict.fromkeys(_MEANS, ("env", "j")))
_BY_ENVIRONMENT = Question(
    LevelKernel(absorption.sojourn_by_environment),
    dict.fromkeys(_MEANS, ("env", "j", "current_env")),
)
_DISTRIBUTION = Question(
    LevelKernel(passage.sojourn_distribution, sweeps=3, always_wide=True),
    {f"{name}_pmf": ("env", "j", "t") for name in _MEANS},
)


def sojourn_times(
    process: BirthDeath, switching: Switching, start: int = 1, order: Order = "population_first"
) -> xr.Dataset:
    """Give the mean number of steps spent with j mutants. The arguments are those of `fixation`.

    The starting step counts, so the sums over j are the mean times of `fixation`.

    Returns:
        `unconditional_sojourn` and `conditional_sojourn` (among the runs that fix) over the grid,
        `env` and j = 1..N-1, with their `log10_` twins.
    """
    problem = Problem.checked(process, switching, start, order)
    return _TIMES.answer(problem, at_once={}, j=interior(problem))


def sojourn_by_environment(
    process: BirthDeath, switching: Switching, start: int = 1, order: Order = "population_first"
) -> xr.Dataset:
    """Split `sojourn_times` by `current_env`, the environment as each step begins."""
    problem = Problem.checked(process, switching, start, order)
    return _BY_ENVIRONMENT.answer(problem, at_once={}, j=interior(problem))


def sojourn_distribution(
    process: BirthDeath,
    switching: Switching,
    t: ArrayLike,
    start: int = 1,
    order: Order = "population_first",
) -> xr.Dataset:
    """Give q_t(j), the probability of spending exactly t steps in all with j mutants.

    q_t = φ r^(t-1) x, from the arrival and return probabilities, and q_0 is the probability of
    never reaching j. The other arguments are those of `fixation`.

    Args:
        t: A number of steps from 0 to 1e18, or a list of them.

    Returns:
        `unconditional_sojourn_pmf` and `conditional_sojourn_pmf` (among the runs that fix) over
        the grid, `env`, j = 1..N-1 and `t`, with their `log10_` twins.
    """
    problem = Problem.checked(process, switching, start, order)
    times = checks.times(t)
    return _DISTRIBUTION.answer(
        problem,
        np.atleast_1d(times),
        int(times.max()),
        at_once=dict.fromkeys(_DISTRIBUTION.variables, times == 0),
        j=interior(problem),
        t=times,
    )
