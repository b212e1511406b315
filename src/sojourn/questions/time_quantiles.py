"""By when has a given share of the runs ended?"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.engine import direct, walks
from sojourn.engine.chunks import Arrays, Chunk, Task, over_grid
from sojourn.engine.costs import Cost, eliminations
from sojourn.engine.labels import TIME, Variable
from sojourn.engine.question import question
from sojourn.engine.request import Request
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

        def fill(chunk: Chunk) -> None:
            steps = chunk.steps
            rate = direct.fastest_rate(steps) if steps.continuous else None
            fixing, can_fix = walks.of_fixing_runs(steps, first)
            for kind, walk, possible in (
                (_KINDS[0], fixing, can_fix[0]),
                (_KINDS[1], walks.of_all_runs(steps, first), np.ones(chain.size, dtype=bool)),
            ):
                if not possible.any():
                    chunk.arrays[f"{kind}_quantile"][0] = np.nan
                    continue
                span = np.array([wanted.min() / (rate or 1), bounds[kind][chunk.first]])
                options = direct.methods(chain.top + 1, chain.size, span, rate, search=True)
                if not (method := direct.cheapest(options)):
                    raise ValueError(direct.out_of_reach(options, chain.N))
                ended = walks.absorbed(walk, [0, -1])[0]

                def reached(values: Floats, possible: Any = possible) -> Any:
                    # Near 1 it is the runs that are left that have the digits.
                    gone, left = values[:, :, None]
                    q = wanted.reshape(-1, *[1] * (gone.ndim - 2))
                    return (np.where(q <= 0.5, gone >= q, left <= 1 - q).T | ~possible).T

                found = direct.first_times(
                    walk,
                    np.stack([ended, 1 - ended]),
                    reached,
                    span,
                    rate,
                    method,
                    lambda x: chunk.tick(x / 2),
                )
                chunk.arrays[f"{kind}_quantile"][0] = np.where(possible[:, None], found, np.nan)

        with walks.one_blas_thread(True):
            return over_grid(task, fill, 1)

    return Request(model, _VARIABLES, solve, _cost, {"q": levels})


def _cost(chain: Chain) -> Cost:
    # The horizon is not known before the solve; neutral drift gives its likely scale.
    horizon = np.array([min(5.0 * chain.N**2, 1e7, 1e10 / chain.N)])
    method = min(
        direct.methods(chain.top + 1, chain.size, horizon, None, True), key=lambda x: x.seconds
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
                initial=1e-300,
            )
            for kind in _KINDS
        }
