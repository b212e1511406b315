"""By when has a given share of the runs ended?"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn import kernels
from sojourn.engine import walks
from sojourn.engine.chunks import Arrays, Chunk, Task, over_grid
from sojourn.engine.costs import Cost, eliminations
from sojourn.engine.finite_time_cost import QUANTILE_POWERS, Method, cheapest, require_affordable
from sojourn.engine.labels import TIME, Variable
from sojourn.engine.progress import Tick
from sojourn.engine.question import question
from sojourn.engine.request import Request
from sojourn.kernels.walk import Walk
from sojourn.model import checks
from sojourn.model.birth_death import BirthDeath
from sojourn.model.chain import Chain
from sojourn.model.checks import Floats, Order
from sojourn.model.model import Model
from sojourn.model.switching import Switching
from sojourn.questions import fixation, time_spread

_KINDS = ("conditional_time", "unconditional_time")
_VARIABLES = {
    "conditional_time_quantile": Variable(
        "quantile of the fixation time", ("env", "q"), TIME, False
    ),
    "unconditional_time_quantile": Variable(
        "quantile of the time to absorption", ("env", "q"), TIME, False
    ),
}
_STEPS_A_LOOK = 4096


@question("Quantiles of the times to absorption and to fixation.")
def time_quantiles(
    process: BirthDeath,
    switching: Switching | None = None,
    q: ArrayLike = (0.05, 0.5, 0.95),
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give the first t at which each cdf of `time_distribution` is at least q.

    The other arguments are those of `fixation`.

    Args:
        q: A level from 1e-6 to 1 - 1e-6, or a list of them.

    Returns:
        `conditional_time_quantile` and `unconditional_time_quantile`, over the axes, `env`, `q`.

    Raises:
        ValueError: If the times are too long to reach. The message gives the estimates.
    """
    model, levels = Model.checked(process, switching, start, order), checks.quantile_levels(q)
    wanted = np.atleast_1d(levels)

    def solve(task: Task) -> Arrays:
        chain = task.chain
        assert chain.start is not None
        first, bounds = chain.start, _upper_bounds(model, chain, float(wanted.max()))

        def method_for(bound: float) -> Method:
            return cheapest(chain.N, chain.size, bound, 1, search=True)

        longest = max(float(bound.max()) for bound in bounds.values())
        require_affordable(method_for(longest), chain.grid.points)

        def fill(chunk: Chunk) -> None:
            fixing, can_fix = walks.of_fixing_runs(chunk.steps, first)
            for kind, walk, thresholds in (
                (_KINDS[0], fixing, np.where(can_fix.T, wanted, np.nan)),
                (
                    _KINDS[1],
                    walks.of_all_runs(chunk.steps, first),
                    np.tile(wanted, (chain.size, 1)),
                ),
            ):
                bound = float(bounds[kind][chunk.first])
                search = _by_stepping if method_for(bound).name == "stepping" else _by_squaring
                chunk.arrays[f"{kind}_quantile"][0] = search(
                    walk, thresholds, bound, lambda x: chunk.tick(x / 2)
                )

        with walks.one_blas_thread(True):
            return over_grid(task, fill, 1)

    return Request(model, _VARIABLES, solve, _cost, {"q": levels})


def _cost(chain: Chain) -> Cost:
    # The horizon is not known before the solve; neutral drift gives its likely scale.
    method = cheapest(
        chain.N, chain.size, min(5.0 * chain.N**2, 1e7, 1e10 / chain.N), 1, search=True
    )
    return Cost(2 * method.seconds, method.bytes).plus(eliminations(25)(chain))


def _upper_bounds(model: Model, chain: Chain, level: float) -> Arrays:
    """Bound the quantile at each grid point by Cantelli's inequality, to price the search."""
    means, spreads = (module.request(model).arrays(chain) for module in (fixation, time_spread))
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
    stepper = kernels.stepping.Stepper(walk, walks.absorbed(walk, [0, -1]))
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
    values = walks.absorbed(walk, [0, -1])[0]
    return kernels.squaring.first_times(walk, values, thresholds, bits, QUANTILE_POWERS, tick)
