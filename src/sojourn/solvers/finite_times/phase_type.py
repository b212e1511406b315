"""The phase-type distribution of the time to absorption, by whichever method costs least."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sojourn.engine.chunks import Arrays, Chunk, Task, over_grid
from sojourn.engine.costs import Cost, eliminations
from sojourn.engine.request import Work
from sojourn.model.chain import Chain
from sojourn.model.checks import Flags
from sojourn.solvers.estimates import typical_rate
from sojourn.solvers.interface import Measure
from sojourn.solvers.laplace import inversion
from sojourn.solvers.laplace.inverted_cell import InvertedCell
from sojourn.solvers.transient import time_domain, walks
from sojourn.solvers.transient.measures import (
    LARGEST_DROPPED,
    drop_tiny,
    follow,
    smallest_followed,
)
from sojourn.solvers.transient.time_domain import Method

_STATES_A_CHUNK = 2**13
_FEW_STEPS = 1500  # which cost less than one contour through the transform


class _Plan(NamedTuple):
    """Which times to follow directly, and how. The others are inverted."""

    followed: Flags
    method: Method
    seconds: float  # for each measure


def work(times: Any, measures: Sequence[Measure]) -> Work:
    """Find one measure for each variable. Absorption need not be certain."""

    def cost(chain: Chain) -> Cost:
        plan = _plan(chain, times, typical_rate(chain))
        return Cost(len(measures) * plan.seconds, plan.method.bytes).plus(eliminations(1)(chain))

    return Work(
        lambda task: _measured(task, times, dict(zip(task.names, measures, strict=True))), cost
    )


def _plan(chain: Chain, times: Any, rate: float | None) -> _Plan:
    def options(chosen: Flags) -> list[Method]:
        return time_domain.methods(chain.top + 1, chain.size, times[chosen], rate)

    finite = np.isfinite(times)
    short = finite & (times <= _FEW_STEPS / (rate or 1))
    contours, stepping = inversion.contours_for(times[finite & ~short]), options(short)[0]
    longest = float(times[finite].max(initial=0)) * (rate or 1)
    inverting = _Plan(
        short, stepping, stepping.seconds + inversion.seconds(chain, contours, longest)
    )
    method = time_domain.cheapest(options(finite))
    if method and method.seconds <= inverting.seconds:
        return _Plan(finite, method, method.seconds)
    return inverting


def _measured(task: Task, times: Any, measures: Mapping[str, Measure]) -> Arrays:
    """Fill each named array [point, environment, time] with its measure."""
    chain = task.chain
    assert chain.start is not None
    start, absorbed = chain.start, chain.start in (0, chain.top)
    if absorbed:  # nothing changes after the first moment
        times = np.minimum(times, 1) * (not chain.population.continuous)
    usual = _plan(chain, times, typical_rate(chain))
    time_domain.require_affordable(len(measures) * usual.seconds, chain.grid.points)

    def fill(chunk: Chunk) -> None:
        steps, share = chunk.steps, 1 / len(measures)
        rate = time_domain.clock_rate(steps)
        plan = _plan(chain, times, rate) if rate else usual
        cells: dict[int, InvertedCell] = {}
        for name, measure in measures.items():
            values, twin = chunk.arrays[name], chunk.arrays.get(f"log10_{name}")
            values[:] = np.nan
            if plan.followed.any():
                part = share * plan.method.seconds / plan.seconds if plan.seconds else 0
                values[..., plan.followed] = follow(
                    *(steps, start, times[plan.followed], measure, plan.method),
                    lambda x, part=part: chunk.tick(x * part),  # type: ignore[misc]
                )
            smallest = smallest_followed(
                plan.method, measure, rate, np.where(plan.followed, times, 0)
            )
            if twin is None:
                drop_tiny(task, name, values, smallest * (smallest <= LARGEST_DROPPED))
            else:
                with np.errstate(divide="ignore"):
                    np.log10(values, out=twin)
            wanted = ~plan.followed | ((values > 0) & (values < smallest))
            for n in np.flatnonzero(wanted.any(axis=(1, 2)) & ~chunk.cells.invalid).tolist():
                if n not in cells:
                    cells[n] = InvertedCell(task, chunk, n, times, len(measures) * plan.seconds)
                cells[n].fill(name, measure, wanted[n])

    side_by_side = usual.followed.all() and usual.method.name == "stepping"
    side_by_side &= not chain.population.continuous
    with walks.one_blas_thread(not side_by_side):
        return over_grid(
            task, fill, max(_STATES_A_CHUNK // (chain.N * chain.size), 1) if side_by_side else 1
        )
