"""The distribution of the state at a time t."""

from typing import Any

import numpy as np

from sojourn.engine.chunks import Arrays, Chunk, Task, over_grid
from sojourn.engine.costs import Cost
from sojourn.engine.request import Work
from sojourn.model.chain import Chain
from sojourn.solvers.estimates import typical_rate
from sojourn.solvers.floors import SMALLEST_STEP
from sojourn.solvers.transient import time_domain
from sojourn.solvers.transient.measures import drop_tiny
from sojourn.solvers.transient.walk import Walk
from sojourn.solvers.transient.walks import one_blas_thread


def work(times: Any) -> Work:
    """Find it at each of some finite times."""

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

    return Work(solve, cost)
