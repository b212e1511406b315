"""By when has a given share of the runs ended?"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.engine.chunks import Arrays, Chunk, Task, over_grid
from sojourn.engine.labels import TIME, Variable
from sojourn.engine.question import question
from sojourn.engine.request import Request
from sojourn.model import checks
from sojourn.model.birth_death import BirthDeath
from sojourn.model.checks import Order
from sojourn.model.model import Model
from sojourn.model.switching import Switching
from sojourn.questions import fixation
from sojourn.solvers.finite_times import quantiles
from sojourn.solvers.transient import walks

_VARIABLES = {
    f"{kind}_time_quantile": Variable(f"quantile of the {time}", ("env", "q"), TIME)
    for kind, time in (("conditional", "fixation time"), ("unconditional", "time to absorption"))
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
        `conditional_time_quantile` and `unconditional_time_quantile`, over the axes, `env` and `q`,
        with their `log10_` twins. They are right to a relative 1e-9, or a warning gives the bound.
    """
    model, levels = Model.checked(process, switching, start, order), checks.quantile_levels(q)
    wanted = np.atleast_1d(levels)

    def solve(task: Task) -> Arrays:
        means = fixation.request(model).arrays(task.chain)

        def fill(chunk: Chunk) -> None:
            search = quantiles.QuantileSearch(
                task.chain, chunk.steps, wanted, lambda: chunk.tick(0)
            )
            for name, fate in zip(_VARIABLES, ("fixed", "either"), strict=True):
                mean = means[f"log10_{name.removesuffix('_quantile')}"][chunk.first]
                mantissas, exponents, errors = search.quantiles(fate, mean)  # type: ignore[arg-type]
                task.diagnostics.doubt(name, errors, lambda n: chunk.cells.name(0, q=wanted[n]))
                found = task.diagnostics.from_wide(
                    name, np.where(errors < 1, mantissas, np.nan), exponents
                )
                chunk.arrays[name][0], chunk.arrays[f"log10_{name}"][0] = found

        with walks.one_blas_thread(True):
            return over_grid(task, fill, 1)

    return Request(model, _VARIABLES, solve, quantiles.estimate(len(wanted)), {"q": levels})
