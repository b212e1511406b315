"""What has happened by time t? (Baron & Galla, section 4.4.)"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sojourn.engine import labels
from sojourn.engine.finite_time_cost import cheapest, require_affordable
from sojourn.engine.grid import Arrays, Chunk, over_grid
from sojourn.engine.walks import Walks, absorbed, absorbed_next, one_blas_thread
from sojourn.kernels import squaring
from sojourn.kernels.stepping import Stepper
from sojourn.kernels.walk import SMALLEST_RESULT, Walk
from sojourn.model import checks
from sojourn.model.birth_death import BirthDeath
from sojourn.model.checks import Floats, Integers, Order
from sojourn.model.problem import Problem
from sojourn.model.switching import Switching
from sojourn.model.traps import require_absorption

_STATES_A_CHUNK = 2**13

# Gives [point, environment, time] from a walk, its values at time 0, and the times.
Evolve = Callable[[Walk, Floats, Integers], Floats]


def fixed_by(
    process: BirthDeath,
    switching: Switching,
    t: ArrayLike,
    start: int = 1,
    order: Order = "population_first",
) -> xr.Dataset:
    """Give Q(t), the probability that the mutants have taken over within t steps.

    Steps the backward equation or squares the transition matrix, whichever costs less. The
    other arguments are those of `fixation`.

    Args:
        t: A number of steps from 0 to 1e18, or a list of them.

    Returns:
        `fixed_by` over the grid, `env` and `t`. Values under 1e-250 show as 0, with a warning.

    Raises:
        ValueError: If both methods would take too long. The message gives the estimates.
    """
    problem, times = Problem.checked(process, switching, start, order), checks.times(t)
    return _label(problem, times, absorbed_by(problem, times, "fixed_by"))


def extinct_by(
    process: BirthDeath,
    switching: Switching,
    t: ArrayLike,
    start: int = 1,
    order: Order = "population_first",
) -> xr.Dataset:
    """Give `extinct_by`, the probability that no mutant is left after t steps. See `fixed_by`."""
    problem, times = Problem.checked(process, switching, start, order), checks.times(t)
    return _label(problem, times, absorbed_by(problem, times, "extinct_by"))


def time_distribution(
    process: BirthDeath,
    switching: Switching,
    t: ArrayLike,
    start: int = 1,
    order: Order = "population_first",
) -> xr.Dataset:
    """Give the distributions of the two times of `fixation`. The arguments are those of `fixed_by`.

    The conditional one comes from the chain conditioned on fixation, so it is right however small
    the fixation probability is.

    Returns:
        `conditional_time_pmf` (the probability of exactly t steps), `conditional_time_cdf` (of at
        most t), `unconditional_time_pmf` and `unconditional_time_cdf`, over the grid, `env`, `t`.
    """
    problem, times = Problem.checked(process, switching, start, order), checks.times(t)
    require_absorption(process, switching, problem.start, order)
    walks, steps = Walks(problem), np.atleast_1d(times)

    def distribution(walk: Walk, evolve: Evolve) -> list[Floats]:
        # Not a difference of two values of the cdf, which would cancel in the tail.
        pmf = evolve(walk, absorbed_next(walk), np.maximum(steps - 1, 0))
        pmf[..., steps == 0] = problem.start in (0, problem.N)
        return [pmf, evolve(walk, absorbed(walk, [0, -1]), steps)]

    def compute(matrices: Floats, evolve: Evolve) -> list[Floats]:
        fixing, can_fix = walks.of_fixing_runs(matrices)
        conditional = [
            np.where(can_fix[..., None], x, np.nan) for x in distribution(fixing, evolve)
        ]
        return conditional + distribution(walks.of_all_runs(matrices), evolve)

    names = [f"{k}conditional_time_{form}" for k in ("", "un") for form in ("pmf", "cdf")]
    return _label(problem, times, _over_times(problem, steps, names, compute))


def absorbed_by(problem: Problem, times: Integers, name: str) -> Arrays:
    """Give the bare array of `fixed_by` or of `extinct_by`."""
    walks, steps = Walks(problem), np.atleast_1d(times)

    def compute(matrices: Floats, evolve: Evolve) -> list[Floats]:
        walk = walks.of_all_runs(matrices)
        return [evolve(walk, absorbed(walk, [-1 if name == "fixed_by" else 0]), steps)]

    return _over_times(problem, steps, [name], compute)


def _over_times(
    problem: Problem,
    times: Integers,
    names: Sequence[str],
    compute: Callable[[Floats, Evolve], list[Floats]],
) -> Arrays:
    """Fill one array for each name from `compute`, which calls `evolve` once for each."""
    method = cheapest(problem.N, problem.environments, int(times.max()), len(times))
    require_affordable(method, len(names) * problem.switching._points)
    stepping = method.name == "stepping"
    too_small: set[str] = set()

    def fill(chunk: Chunk) -> None:
        def share(fraction: float) -> None:
            chunk.tick(fraction / len(names))

        def evolve(walk: Walk, values: Floats, when: Any) -> Floats:
            rising, positions = np.unique(when, return_inverse=True)
            if stepping:
                return Stepper(walk, values).at(rising, share)[..., positions]
            return squaring.values_at(walk, values[0], rising, share)[None, :, positions]

        for name, values in zip(names, compute(chunk.matrices, evolve), strict=True):
            tiny = (values > 0) & (values < SMALLEST_RESULT)
            if tiny.any():
                too_small.add(name)
            chunk.arrays[name][:] = np.where(tiny, 0, np.minimum(values, 1))

    points = max(_STATES_A_CHUNK // (problem.N * problem.environments), 1) if stepping else 1
    with one_blas_thread(not stepping):
        shapes = dict.fromkeys(names, (problem.environments, len(times)))
        arrays = over_grid(problem.switching, shapes, fill, points)
    if too_small:
        labels.warn(
            f"some of {', '.join(sorted(too_small))} is positive but below {SMALLEST_RESULT:g}, "
            "and shows as 0"
        )
    return arrays


def _label(problem: Problem, times: Integers, arrays: Arrays) -> xr.Dataset:
    variables = {name: (("env", "t"), values) for name, values in arrays.items()}
    return labels.result(problem, variables, t=times)
