"""What happens when the environment switches infinitely fast, or not at all?"""

from dataclasses import replace

import numpy as np
import xarray as xr

from sojourn.engine.levels import Question
from sojourn.kernels import long_run
from sojourn.kernels.level_solver import LevelKernel
from sojourn.model.birth_death import BirthDeath
from sojourn.model.problem import Problem, require_process
from sojourn.model.switching import Switching, unlabelled
from sojourn.questions.fixation import FIXATION, fixation, solve_fixation

_SHARES = Question(
    LevelKernel(long_run.environment_shares, always_wide=True), {"shares": ("env", "current_env")}
)


def fast_switching_limit(process: BirthDeath, switching: Switching, start: int = 1) -> xr.Dataset:
    """Give `fixation` for the rates averaged over the environments' long-run shares of time.

    The exact results approach this when the environment mixes many times between two changes of
    the population. For `Switching.two_state` it depends on delta alone.
    """
    problem = Problem.checked(process, switching, start, "population_first")
    result = FIXATION.label(problem, *solve_fixation(averaged(problem)))
    del result.attrs["order"]
    return result


def slow_switching_limit(process: BirthDeath, start: int = 1) -> xr.Dataset:
    """Give `fixation` for an environment that stays as it starts."""
    require_process(process)
    result = fixation(process, Switching(np.eye(process._size)), start)
    del result.attrs["order"]
    return result


def averaged(problem: Problem) -> Problem:
    """Give the problem in which each step draws a fresh environment, and so averages the rates."""
    arrays, _ = _SHARES.run(problem, problem.process._rates, (), {})
    return replace(problem, switching=unlabelled(arrays["shares"]), order="environment_first")
