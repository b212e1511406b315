"""Does the mutant take over, how long does it take, and how much does that time vary?"""

import xarray as xr

from sojourn.engine.grid import Arrays
from sojourn.engine.levels import Question
from sojourn.kernels import absorption
from sojourn.kernels.level_solver import LevelKernel
from sojourn.model.birth_death import BirthDeath
from sojourn.model.checks import Order
from sojourn.model.problem import Problem
from sojourn.model.switching import Switching

FIXATION = Question(
    LevelKernel(absorption.fixation),
    dict.fromkeys(["fixation_probability", "unconditional_time", "conditional_time"], ("env",)),
)
SPREAD = Question(
    LevelKernel(absorption.time_spread, timed=True),
    dict.fromkeys(["unconditional_time_std", "conditional_time_std"], ("env",)),
)


def fixation(
    process: BirthDeath, switching: Switching, start: int = 1, order: Order = "population_first"
) -> xr.Dataset:
    """Give the probability that the mutants take over, and the mean times, in steps.

    Solves the backward equations (Baron & Galla, section 3.1) by elimination without
    subtraction, in O(N K³) a grid point.

    Args:
        process: The rates, from `moran`, `fermi` or `BirthDeath`.
        switching: How the environment changes, at one point or over a grid.
        start: The number of mutants at time 0, from 0 to N.
        order: "population_first" steps the population with the current environment's rates and
            then the environment. "environment_first" is the reverse.

    Returns:
        `fixation_probability`, `unconditional_time` (to reach 0 or N) and `conditional_time`
        (to reach N, among the runs that do; NaN if none does), over the grid and the starting
        environment `env`. Each has a twin `log10_<name>` that is right even outside float64.

    Raises:
        ValueError: If the chain can get trapped between 0 and N.
    """
    problem = Problem.checked(process, switching, start, order)
    return FIXATION.label(problem, *solve_fixation(problem))


def solve_fixation(problem: Problem) -> tuple[Arrays, list[str]]:
    """Give the bare arrays of `fixation`, and the names of those that saturated."""
    return FIXATION.solve(problem, at_once={"fixation_probability": problem.start == problem.N})


def time_spread(
    process: BirthDeath, switching: Switching, start: int = 1, order: Order = "population_first"
) -> xr.Dataset:
    """Give the exact standard deviations of the two times of `fixation`, whose arguments it takes.

    Returns:
        `unconditional_time_std` and `conditional_time_std`, with their `log10_` twins.
    """
    return SPREAD.answer(Problem.checked(process, switching, start, order), at_once={})
