"""By when has a given share of the runs ended?"""

import math

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sojourn.engine import labels
from sojourn.engine.finite_time_cost import QUANTILE_POWERS, Method, cheapest, require_affordable
from sojourn.engine.grid import Arrays, Chunk, Tick, over_grid
from sojourn.engine.walks import Walks, absorbed, one_blas_thread
from sojourn.kernels import squaring
from sojourn.kernels.stepping import Stepper
from sojourn.kernels.walk import Walk
from sojourn.model import checks
from sojourn.model.birth_death import BirthDeath
from sojourn.model.checks import Floats, Order
from sojourn.model.problem import Problem
from sojourn.model.switching import Switching
from sojourn.questions.fixation import SPREAD, solve_fixation

_KINDS = ("conditional_time", "unconditional_time")
_STEPS_A_LOOK = 4096


def time_quantiles(
    process: BirthDeath,
    switching: Switching,
    q: ArrayLike = (0.05, 0.5, 0.95),
    start: int = 1,
    order: Order = "population_first",
) -> xr.Dataset:
    """Give the first t at which each cdf of `time_distribution` is at least q.

    The other arguments are those of `fixation`.

    Args:
        q: A level from 1e-6 to 1 - 1e-6, or a list of them.

    Returns:
        `conditional_time_quantile` and `unconditional_time_quantile`, over the grid, `env`, `q`.

    Raises:
        ValueError: If the times are too long to reach. The message gives the estimates.
    """
    problem = Problem.checked(process, switching, start, order)
    levels = checks.quantile_levels(q)
    wanted = np.atleast_1d(levels)
    bounds = _upper_bounds(problem, float(wanted.max()))

    def method_for(bound: float) -> Method:
        return cheapest(problem.N, problem.environments, bound, 1, search=True)

    longest = max(float(bound.max()) for bound in bounds.values())
    require_affordable(method_for(longest), switching._points)
    walks = Walks(problem)

    def fill(chunk: Chunk) -> None:
        fixing, can_fix = walks.of_fixing_runs(chunk.matrices)
        for kind, walk, thresholds in (
            (_KINDS[0], fixing, np.where(can_fix.T, wanted, np.nan)),
            (
                _KINDS[1],
                walks.of_all_runs(chunk.matrices),
                np.tile(wanted, (problem.environments, 1)),
            ),
        ):
            bound = float(bounds[kind][chunk.first])
            search = _by_stepping if method_for(bound).name == "stepping" else _by_squaring
            found = search(walk, thresholds, bound, lambda x: chunk.tick(x / 2))
            chunk.arrays[f"{kind}_quantile"][0] = found

    shapes = {f"{kind}_quantile": (problem.environments, len(wanted)) for kind in _KINDS}
    with one_blas_thread(True):
        arrays = over_grid(switching, shapes, fill, 1)
    variables = {name: (("env", "q"), values) for name, values in arrays.items()}
    return labels.result(problem, variables, q=levels)


def _upper_bounds(problem: Problem, level: float) -> Arrays:
    """Bound the quantile at each grid point by Cantelli's inequality, to price the search."""
    means, _ = solve_fixation(problem)
    spreads, _ = SPREAD.solve(problem, at_once={})
    with np.errstate(over="ignore"):
        return {
            kind: np.fmax.reduce(
                means[kind] + spreads[f"{kind}_std"] * math.sqrt(level / (1 - level)),
                axis=1,
                initial=1,
            )
            for kind in _KINDS
        }


def _by_stepping(walk: Walk, thresholds: Floats, bound: float, tick: Tick) -> Floats:
    stepper = Stepper(walk, absorbed(walk, [0, -1]))
    result = np.full(thresholds.shape, np.nan)
    look = min(_STEPS_A_LOOK, math.ceil(bound) + 2)
    for first in range(0, math.ceil(bound) + 2, look):
        cdf = stepper.at(np.arange(first, first + look), lambda x: tick(x * look / bound))[0]
        passed = cdf[:, None, :] >= thresholds[:, :, None]
        found = np.isnan(result) & passed.any(axis=2)
        result[found] = first + passed.argmax(axis=2)[found]
        if (np.isnan(result) == np.isnan(thresholds)).all():
            break
    return result


def _by_squaring(walk: Walk, thresholds: Floats, bound: float, tick: Tick) -> Floats:
    bits = (math.ceil(bound) + 1).bit_length()
    values = absorbed(walk, [0, -1])[0]
    return squaring.first_times(walk, values, thresholds, bits, QUANTILE_POWERS, tick)
