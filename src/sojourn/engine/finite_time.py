"""The distribution of the time to absorption, at given times."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from sojourn import kernels
from sojourn.engine import walks
from sojourn.engine.chunks import Arrays, Chunk, Task, over_grid
from sojourn.engine.costs import Cost, eliminations
from sojourn.engine.finite_time_cost import Method, cheapest, require_affordable
from sojourn.engine.labels import Variable
from sojourn.engine.request import Request
from sojourn.kernels.walk import SMALLEST_RESULT, Walk
from sojourn.model import checks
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
    times = checks.times(t)

    def cost(chain: Chain) -> Cost:
        method = _method(chain, np.atleast_1d(times))
        return Cost(len(measures) * method.seconds, method.bytes).plus(eliminations(1)(chain))

    def solve(task: Task) -> Arrays:
        return _measured(task, times, dict(zip(variables, measures, strict=True)))

    return Request(model, variables, solve, cost, {"t": times}, require=None)


def _measured(task: Task, times: Any, measures: Mapping[str, Measure]) -> Arrays:
    chain, times = task.chain, np.atleast_1d(times)
    assert chain.start is not None
    start, method, finite = chain.start, _method(chain, times), np.isfinite(times)
    require_affordable(method, len(measures) * chain.grid.points)
    stepping = method.name == "stepping"
    too_small: set[str] = set()

    def fill(chunk: Chunk) -> None:
        def share(fraction: float) -> None:
            chunk.tick(fraction / len(measures))

        def evolve(walk: Walk, values: Floats, when: Any) -> Floats:
            rising, positions = np.unique(when, return_inverse=True)
            if stepping:
                return kernels.stepping.Stepper(walk, values).at(rising, share)[..., positions]
            return kernels.squaring.values_at(walk, values[0], rising, share)[None, :, positions]

        counts = np.where(finite, times, 0).astype(np.int64)
        for name, (fate, cumulative) in measures.items():
            if fate == "given fixation":
                walk, possible = walks.of_fixing_runs(chunk.steps, start)
            else:
                walk, possible = walks.of_all_runs(chunk.steps, start), np.array([[True]])
            if cumulative:
                ends = {"fixed": [-1], "extinct": [0]}.get(fate, [0, -1])
                values = evolve(walk, walks.absorbed(walk, ends), counts)
            else:
                # Not a difference of two values of the cdf, which would cancel in the tail.
                values = evolve(walk, walks.absorbed_next(walk), np.maximum(counts - 1, 0))
                values[..., times == 0] = start in (0, chain.top)
            if not finite.all():
                values[..., ~finite] = cumulative * _eventually(chunk.steps, start, fate)[..., None]
            tiny = (values > 0) & (values < SMALLEST_RESULT)
            if tiny.any():
                too_small.add(name)
            shown = np.where(tiny, 0, np.minimum(values, 1))
            chunk.arrays[name][:] = np.where(possible[..., None], shown, np.nan)

    points = max(_STATES_A_CHUNK // (chain.N * chain.size), 1) if stepping else 1
    with walks.one_blas_thread(not stepping):
        arrays = over_grid(
            task if finite.all() else replace(task, require=refuse_traps), fill, points
        )
    if too_small:
        task.notes.notices["tiny"] = (
            f"some of {', '.join(sorted(too_small))} is positive but below {SMALLEST_RESULT:g}, "
            "and shows as 0"
        )
    return arrays


def _method(chain: Chain, times: Any) -> Method:
    longest = float(times[np.isfinite(times)].max(initial=0))
    if longest > 1e18:
        raise ValueError(f"t must be at most 1e18, or inf, not {longest:g}")
    return cheapest(chain.N, chain.size, longest, len(times))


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
