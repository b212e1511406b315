"""The distribution of the state at a time t."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sojourn.engine.chunks import Arrays, Chunk, Task, over_grid
from sojourn.engine.costs import Cost
from sojourn.engine.diagnostics import TOLERANCE
from sojourn.engine.progress import Tick
from sojourn.engine.request import Work
from sojourn.model.chain import Chain, Steps
from sojourn.model.checks import Flags, Floats
from sojourn.solvers.estimates import typical_rate
from sojourn.solvers.floors import SMALLEST_RESULT, SMALLEST_STEP
from sojourn.solvers.laplace import post_widder
from sojourn.solvers.transient import time_domain
from sojourn.solvers.transient.measures import LARGEST_DROPPED, drop_tiny
from sojourn.solvers.transient.time_domain import Method
from sojourn.solvers.transient.walk import Walk
from sojourn.solvers.transient.walks import one_blas_thread

_NAME = "state_probability"


def work(times: Any) -> Work:
    """Find it at each of some finite times."""

    def solve(task: Task) -> Arrays:
        time_domain.require_affordable(cost(task.chain).seconds, task.chain.grid.points)
        with one_blas_thread(True):
            return over_grid(task, lambda chunk: _fill(task, chunk, times), 1)

    def cost(chain: Chain) -> Cost:
        followed, way = _plan(chain, times, typical_rate(chain))
        total = Cost(1e-3, 1e8).plus(Cost(way.seconds, way.bytes) if way else Cost(0, 0))
        if followed.all():
            return total
        each = post_widder.cost(chain.top + 1, chain.size)
        time_domain.require_in_reach(each, chain.N)
        return total.plus(Cost(each.seconds * len(np.unique(times[~followed])), each.bytes))

    return Work(solve, cost)


def _method(chain: Chain, times: Any, rate: float | None) -> Method | None:
    options = time_domain.methods(chain.top + 1, chain.size, times, rate)
    options[0] = options[0]._replace(seconds=options[0].seconds * chain.size)
    return time_domain.cheapest(options)


def _shortest(
    chain: Chain, times: Any, among: Flags, rate: float | None, worth: Callable[[Method], bool]
) -> tuple[Flags, Method | None]:
    """Mark as many of the shortest times `among` some as can be followed, and give the method."""
    for longest in np.unique(times[among])[::-1]:
        chosen = among & (times <= longest)
        way = _method(chain, times[chosen], rate)
        if way and worth(way) and way.smallest(times[chosen]).max() <= LARGEST_DROPPED:
            return chosen, way
    return np.zeros_like(among), None


def _plan(chain: Chain, times: Any, rate: float | None) -> tuple[Flags, Method | None]:
    """Mark the times to follow by stepping or squaring. The others are inverted."""
    every = np.ones(len(times), bool)
    if way := _method(chain, times, rate):
        return every, way
    inverting = post_widder.cost(chain.top + 1, chain.size).seconds
    # Short times have steep tails, which take many more stages than usual.
    return _shortest(chain, times, every, rate, lambda way: way.seconds <= 20 * inverting)


def _followed(chain: Chain, steps: Steps, times: Any, way: Method, tick: Tick) -> Floats:
    """Give [starting environment, environment, level, time]."""
    initial = np.zeros((chain.size, chain.size, chain.top + 1))
    initial[..., chain.start] = np.eye(chain.size)
    steps, power = time_domain.in_own_unit(steps)
    walk, rate = Walk(steps.blocks(SMALLEST_STEP), None), time_domain.clock_rate(steps)
    return time_domain.evolve(walk, initial, time_domain.own_times(times, power), rate, way, tick)


def _fill(task: Task, chunk: Chunk, times: Any) -> None:
    chain, steps, rate = task.chain, chunk.steps, time_domain.clock_rate(chunk.steps)
    values = chunk.arrays[_NAME][0].transpose(0, 3, 2, 1)
    worst = np.zeros((2, len(times)))  # of all errors, and of those that leave a digit

    def follow(chosen: Flags, way: Method | None, tick: Tick) -> None:
        if way:
            found = _followed(chain, steps, times[chosen], way, tick)[:, :, : chain.N + 1]
            drop_tiny(task, _NAME, found, way.smallest(times[chosen]))
            values[..., chosen], worst[:, chosen] = np.minimum(found, 1), 0

    followed, way = _plan(chain, times, rate)
    follow(followed, way, lambda x: chunk.tick(x * followed.mean()))
    for t in np.unique(times[~followed]):
        inverted = post_widder.distribution(steps, chain.start or 0, t, lambda: chunk.tick(0))
        found, errors = (x[..., : chain.N + 1, None] for x in inverted)
        values[..., times == t] = np.where(errors < 1, np.minimum(found, 1), np.nan)
        worst[:, times == t] = [[errors.max()], [errors.max(where=errors < 1, initial=0)]]
        chunk.tick((times == t).mean())
    if followed.all():
        return
    doubtful = worst[0] > TOLERANCE
    follow(*_shortest(chain, times, doubtful, rate, lambda _: True), lambda _: chunk.tick(0))
    drop_tiny(task, _NAME, values, np.array(SMALLEST_RESULT))
    task.diagnostics.doubt(_NAME, worst, lambda n: chunk.cells.name(0, t=times[n]))
