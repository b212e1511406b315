"""The distribution of the time to absorption, at given times."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from sojourn import kernels
from sojourn.engine import direct, walks
from sojourn.engine.chunks import Arrays, Chunk, Task, over_grid
from sojourn.engine.costs import Cost, eliminations
from sojourn.engine.direct import Method
from sojourn.engine.labels import Variable
from sojourn.engine.pilot import typical_rate
from sojourn.engine.progress import Tick
from sojourn.engine.request import Request
from sojourn.model.chain import Chain, Steps
from sojourn.model.checks import Floats
from sojourn.model.model import Model
from sojourn.model.traps import refuse_traps

_STATES_A_CHUNK = 2**13


class Measure(NamedTuple):
    """Which runs to count, and whether by each time or at it."""

    fate: Literal["fixed", "extinct", "either", "given fixation"]
    cumulative: bool = True


def request(
    model: Model, t: Any, variables: Mapping[str, Variable], measures: Sequence[Measure]
) -> Request:
    """Ask for one measure for each variable. A finite time needs no absorption to be certain."""
    given = model.times(t)
    times = np.atleast_1d(given)

    def cost(chain: Chain) -> Cost:
        method = _method(chain, times, typical_rate(chain))
        return Cost(len(measures) * method.seconds, method.bytes).plus(eliminations(1)(chain))

    def solve(task: Task) -> Arrays:
        return _measured(task, times, dict(zip(task.dims, measures, strict=False)))

    require = None if np.isfinite(times).all() else refuse_traps
    return Request(model, variables, solve, cost, {"t": given}, require=require)


def _measured(task: Task, times: Any, measures: Mapping[str, Measure]) -> Arrays:
    """Fill each named array [point, environment, time] with its measure."""
    chain, finite = task.chain, np.isfinite(times)
    assert chain.start is not None
    start, usual = chain.start, _method(chain, times, typical_rate(chain))
    direct.require_affordable(len(measures) * usual.seconds, chain.grid.points)
    too_small: set[str] = set()

    def fill(chunk: Chunk) -> None:
        steps = chunk.steps
        method = _method(chain, times, direct.fastest_rate(steps) if steps.continuous else None)
        for name, measure in measures.items():
            values = _directly(
                steps,
                start,
                np.where(finite, times, 0),
                measure,
                method,
                lambda x: chunk.tick(x / len(measures)),
            )
            if not finite.all():
                limit = measure.cumulative * _eventually(steps, start, measure.fate)[..., None]
                values[..., ~finite] = limit + 0 * values[..., :1]
            tiny = (values > 0) & (values < method.smallest)
            if tiny.any():
                too_small.add(name)
            chunk.arrays[name][:] = np.where(tiny, 0, values)

    side_by_side = usual.name == "stepping" and not chain.population.continuous
    with walks.one_blas_thread(not side_by_side):
        arrays = over_grid(
            task, fill, max(_STATES_A_CHUNK // (chain.N * chain.size), 1) if side_by_side else 1
        )
    if too_small:
        task.notes.notices["tiny"] = (
            f"some of {', '.join(sorted(too_small))} is positive but below {usual.smallest:g}, "
            "and shows as 0"
        )
    return arrays


def _method(chain: Chain, times: Any, rate: float | None) -> Method:
    options = direct.methods(chain.top + 1, chain.size, times[np.isfinite(times)], rate)
    if method := direct.cheapest(options):
        return method
    raise ValueError(direct.out_of_reach(options, chain.N))


def _directly(
    steps: Steps, start: int, times: Any, measure: Measure, method: Method, tick: Tick
) -> Floats:
    """Give [point, environment, time], by stepping or squaring."""
    rate = direct.fastest_rate(steps) if steps.continuous else None
    if measure.fate == "given fixation":
        walk, possible = walks.of_fixing_runs(steps, start)
    else:
        walk, possible = walks.of_all_runs(steps, start), np.array([[True]])
    if measure.cumulative:
        initial = walks.absorbed(walk, {"fixed": [-1], "extinct": [0]}.get(measure.fate, [0, -1]))
        values = np.minimum(direct.evolve(walk, initial, times, rate, method, tick)[:, :, 0], 1)
    elif rate:
        # Not a difference of two values of the cdf, which would cancel in the tail.
        values = (
            rate
            * direct.evolve(walk, walks.absorbed_next(walk) / rate, times, rate, method, tick)[
                :, :, 0
            ]
        )
    else:
        earlier = np.maximum(times - 1, 0)
        values = direct.evolve(walk, walks.absorbed_next(walk), earlier, None, method, tick)[
            :, :, 0
        ]
        values[..., times == 0] = start in (0, steps.top)
    return np.where(possible[..., None], values, np.nan)


def _eventually(steps: Steps, start: int, fate: str) -> Floats:
    """Give [point, environment]: the chance of a fate at any time."""
    if fate not in ("fixed", "extinct"):
        return np.ones((steps.cells, steps.size))
    if fate == "extinct":
        steps, start = steps.mirrored(), steps.top - start
    if start in (0, steps.top):
        return np.full((steps.cells, steps.size), float(start > 0))
    written = np.empty((3, 2, steps.cells, steps.size, 1, 1))
    solver = kernels.level_solver.LevelSolver(kernels.absorption.fixation, False)
    solver(steps, [(values, logarithms) for values, logarithms in written], start)
    chance, logarithm = written[0, ..., 0, 0]
    return np.where(logarithm > -np.inf, np.maximum(chance, 1e-300), 0)
