"""Where is the population at time t?"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.engine.chunks import Arrays, Chunk, Task, over_grid
from sojourn.engine.costs import Cost
from sojourn.engine.labels import Variable
from sojourn.engine.question import question
from sojourn.engine.request import Request
from sojourn.model.birth_death import BirthDeath
from sojourn.model.chain import Chain
from sojourn.model.checks import NEEDED, Order
from sojourn.model.model import Model
from sojourn.model.switching import Switching
from sojourn.solvers.estimates import typical_rate
from sojourn.solvers.transient import time_domain
from sojourn.solvers.transient.measures import drop_tiny
from sojourn.solvers.transient.walk import SMALLEST_STEP, Walk
from sojourn.solvers.transient.walks import one_blas_thread

_VARIABLES = {
    "state_probability": Variable(
        "probability of the state at time t", ("env", "t", "i", "current_env"), twin=False
    )
}


@question("The distribution of the state at time t.")
def state_at(
    process: BirthDeath,
    switching: Switching | None = None,
    t: ArrayLike = NEEDED,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give the probability of each count of mutants and each environment at time t.

    The absorbed states are included, and the environment goes on switching in them. The arguments
    are those of `fixed_by`.

    Returns:
        `state_probability` over the axes, `env`, `t`, i = 0..N and `current_env`. Values under
        1e-250 show as 0, with a warning. Past 1e22 steps that threshold grows with t.

    Raises:
        ValueError: If the time is too long to reach at this N. The message gives the estimates.
    """
    model = Model.checked(process, switching, start, order)
    given = model.times(t)
    times = np.atleast_1d(given)
    if not np.isfinite(times).all():
        raise ValueError("state_at needs a finite t; for the limit, use fixation or extinction")

    def method(chain: Chain, rate: float | None) -> time_domain.Method:
        options = time_domain.methods(chain.top + 1, chain.size, times, rate)
        options[0] = options[0]._replace(seconds=options[0].seconds * chain.size)
        if found := time_domain.cheapest(options):
            return found
        raise ValueError(time_domain.out_of_reach(options, chain.N))

    def solve(task: Task) -> Arrays:
        chain = task.chain
        time_domain.require_affordable(cost(chain).seconds, chain.grid.points)
        initial = np.zeros((chain.size, chain.size, chain.top + 1))
        initial[..., chain.start] = np.eye(chain.size)

        def fill(chunk: Chunk) -> None:
            way = method(chain, time_domain.clock_rate(chunk.steps))
            steps, power = time_domain.in_own_unit(chunk.steps)
            walk, rate = Walk(steps.blocks(SMALLEST_STEP), None), time_domain.clock_rate(steps)
            values = time_domain.evolve(
                walk, initial, time_domain.own_times(times, power), rate, way, chunk.tick
            )[:, :, : chain.N + 1]
            drop_tiny(task, "state_probability", values, way.smallest(times))
            chunk.arrays["state_probability"][0] = np.minimum(values, 1).transpose(0, 3, 2, 1)

        with one_blas_thread(True):
            return over_grid(task, fill, 1)

    def cost(chain: Chain) -> Cost:
        way = method(chain, typical_rate(chain))
        return Cost(way.seconds + 1e-3, way.bytes + 1e8)

    return Request(model, _VARIABLES, solve, cost, {"t": given}, require=None, every_level=True)
