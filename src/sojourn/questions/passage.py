"""Is a state ever reached, and is it reached again? (Baron & Galla, section S2.)"""

import numpy as np
import xarray as xr

from sojourn.engine.levels import Question, interior
from sojourn.kernels import passage
from sojourn.kernels.level_solver import LevelKernel
from sojourn.model.birth_death import BirthDeath
from sojourn.model.checks import Order
from sojourn.model.problem import Problem
from sojourn.model.switching import Switching

_ARRIVALS = Question(
    LevelKernel(passage.arrival_probabilities, sweeps=3),
    {"arrival_probability": ("env", "j", "arrival_env")},
)
_RETURNS = Question(
    LevelKernel(passage.return_probabilities, sweeps=2),
    {"return_probability": ("env", "j", "return_env"), "escape_probability": ("env", "j")},
)


def arrival_probabilities(
    process: BirthDeath, switching: Switching, start: int = 1, order: Order = "population_first"
) -> xr.Dataset:
    """Give φ(i, σ; j, σ'): the chance of ever reaching j, and first doing so in environment σ'.

    The arguments are those of `fixation`; i is `start`, which counts as reached at time 0.

    Returns:
        `arrival_probability` over the grid, `env` (σ), j = 0..N and `arrival_env` (σ'), with its
        `log10_` twin.
    """
    problem = Problem.checked(process, switching, start, order)
    levels = np.arange(problem.N + 1)
    at_once = None
    if problem.start in (0, problem.N):
        in_place = np.eye(problem.environments, dtype=bool)[:, None] & (levels == start)[:, None]
        at_once = {"arrival_probability": in_place}
    return _ARRIVALS.answer(problem, at_once=at_once, j=levels)


def return_probabilities(
    process: BirthDeath, switching: Switching, order: Order = "population_first"
) -> xr.Dataset:
    """Give r(j, σ; σ'): the chance of being at j again later, and first in environment σ'.

    A step that stays at j counts as a return.

    Returns:
        `return_probability` over the grid, `env` (σ), j = 1..N-1 and `return_env` (σ'), and
        `escape_probability`, which is 1 - Σ r but stays exact when a return is nearly certain.
        Both have `log10_` twins.
    """
    problem = Problem.checked(process, switching, None, order)
    return _RETURNS.answer(problem, j=interior(problem))
