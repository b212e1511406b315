"""What do random runs of the same chain show?"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sojourn.engine import labels
from sojourn.engine.estimates import ESTIMATE_DIMS, Tally
from sojourn.engine.grid import Progress, allocate, in_parallel
from sojourn.kernels import monte_carlo
from sojourn.model import checks, limits
from sojourn.model.birth_death import BirthDeath
from sojourn.model.checks import Floats, Order
from sojourn.model.problem import Problem
from sojourn.model.switching import Switching

_RUNS_A_BATCH = 256  # each batch has its own random stream, whichever thread runs it
_VALUES_IN_FLIGHT = 2**22
_MOST_PATH_STATES = 10**6


def simulate(
    process: BirthDeath,
    switching: Switching,
    *,
    runs: int = 10_000,
    t: ArrayLike | None = None,
    seed: int = 0,
    max_steps: int = 200_000,
    trajectories: int = 0,
    start: int = 1,
    order: Order = "population_first",
) -> xr.Dataset:
    """Estimate by Monte Carlo what `fixation`, `sojourn_times` and `fixed_by` compute.

    The result depends on the seed, but not on the number of threads. All grid points use the same
    random numbers.

    Args:
        process: As in `fixation`.
        switching: As in `fixation`.
        runs: The number of runs from each starting environment, at each grid point.
        t: Times at which to estimate `fixed_by`.
        seed: A whole number, 0 or more.
        max_steps: A run is cut off after this many steps in which something changed. Idle steps
            are skipped exactly and cost nothing.
        trajectories: Keep this many of the first runs that fix, and as many that do not. Only for
            a single switching, not a grid.
        start: As in `fixation`.
        order: As in `fixation`.

    Returns:
        The estimates under their usual names, each with `<name>_stderr`, and the counts
        `fixed_runs`, `extinct_runs` and `cut_off_runs`. If runs were cut off there is a warning,
        and every estimate that they would bias is NaN. Trajectories are `trajectory_time`,
        `trajectory_mutants` and `trajectory_env` over `env`, `outcome`, `trajectory` and `state`,
        padded with NaN.
    """
    problem = Problem.checked(process, switching, start, order)
    runs, seed, max_steps, trajectories = (
        checks.whole_number(value, name, *limits.SIMULATION[name])
        for name, value in zip(
            limits.SIMULATION, (runs, seed, max_steps, trajectories), strict=True
        )
    )
    if trajectories and switching._points > 1:
        raise ValueError("trajectories need a single switching, not a grid")
    coords: dict[str, Any] = {"j": np.arange(1, problem.N)}
    if t is not None:
        coords["t"] = checks.times(t)
    times = np.atleast_1d(coords.get("t", np.empty(0)))

    sizes = {"env": problem.environments, "j": problem.N - 1, "t": len(times)}
    dims = {
        name: ("env", *dims)
        for name, dims in ESTIMATE_DIMS.items()
        if t is not None or "t" not in dims
    }
    arrays = allocate(switching._points, {n: [sizes[d] for d in ds] for n, ds in dims.items()})
    progress = Progress("simulate", switching._points * problem.environments * runs)
    paths = []
    with progress:
        for point in range(switching._points):
            matrix = switching._matrices(slice(point, point + 1))[..., 0]
            if np.isnan(matrix).any():
                for array in arrays.values():
                    array[point] = np.nan
                progress.tick(problem.environments * runs)
                continue
            for k in range(problem.environments):
                sampler = _Sampler(_model(problem, matrix), (problem.start, k), seed, max_steps)
                tally = sampler.tally(runs, times, trajectories, progress)
                for name, value in tally.estimates().items():
                    if name in arrays:
                        arrays[name][point, k] = value
                paths.append([[sampler.path(run) for run in kept] for kept in tally.examples])

    if cut_off := int(np.nansum(arrays["cut_off_runs"])):
        labels.warn(
            f"{cut_off:,} runs were cut off, so the estimates that need them are NaN: raise "
            f"max_steps (now {max_steps:,}), or use the exact functions"
        )
    variables = {name: (dims[name], values) for name, values in arrays.items()}
    if trajectories:
        variables |= _trajectory_variables(paths, trajectories)
        coords["outcome"] = ["fixed", "not fixed"]
    result = labels.result(problem, variables, **coords)
    return result.assign_attrs(runs=runs, seed=seed, max_steps=max_steps)


def _model(problem: Problem, matrix: Floats) -> tuple[Any, ...]:
    down, _, up = problem.process._rates.plain
    leaving = np.where(np.eye(len(matrix), dtype=bool), 0, matrix).sum(axis=1)
    return up, down, matrix.copy(), leaving, problem.population_first


@dataclass(frozen=True)
class _Sampler:
    """The runs from one state of one chain. Any of them can be replayed by its number."""

    model: tuple[Any, ...]
    start: tuple[int | None, int]
    seed: int
    max_steps: int

    def tally(self, runs: int, times: Any, examples: int, progress: Progress) -> Tally:
        levels = len(self.model[0])
        tally = Tally(levels, times, examples)
        batches = range(math.ceil(runs / _RUNS_A_BATCH))
        finished: dict[int, Any] = {}

        def work(batch: int) -> None:
            count = min(_RUNS_A_BATCH, runs - batch * _RUNS_A_BATCH)
            finished[batch] = self._batch(batch, count, np.empty((0, 3)))[:3]
            progress.tick(count)

        wave = max(_VALUES_IN_FLIGHT // (6 * levels + 2 * _RUNS_A_BATCH), 2)
        for first in batches[::wave]:
            in_parallel(work, batches[first : first + wave], progress)
            for batch in batches[first : first + wave]:  # a fixed order fixes the rounding
                tally.add(*finished.pop(batch))
        return tally

    def path(self, run: int) -> Floats:
        batch, earlier = divmod(run, _RUNS_A_BATCH)
        path = np.empty((min(self.max_steps + 1, _MOST_PATH_STATES), 3))
        states = self._batch(batch, earlier + 1, path)[3]
        if states > len(path):
            labels.warn(f"a trajectory is kept only for its first {len(path):,} states")
        return path[:states].copy()

    def _batch(self, batch: int, runs: int, path: Floats) -> tuple[Any, Floats, Floats, int]:
        levels = len(self.model[0])
        random = np.random.default_rng([self.start[1], batch, self.seed])
        outcomes, durations = np.empty(runs, np.int8), np.empty(runs)
        moments = np.zeros((3, 2, levels))
        states = monte_carlo.run(
            *(self.model, self.start, self.max_steps, random),
            *(outcomes, durations, moments, np.zeros(levels), path),
        )
        return outcomes, durations, moments, states


def _trajectory_variables(paths: list[Any], count: int) -> dict[str, Any]:
    longest = max(len(path) for outcomes in paths for kept in outcomes for path in kept)
    padded = allocate(1, {"paths": (len(paths), 2, count, longest, 3)})["paths"]
    padded[:] = np.nan
    for k, outcome, n in np.ndindex(len(paths), 2, count):
        for path in paths[k][outcome][n : n + 1]:
            padded[0, k, outcome, n, : len(path)] = path
    dims = ("env", "outcome", "trajectory", "state")
    names = ("trajectory_time", "trajectory_mutants", "trajectory_env")
    return {name: (dims, padded[..., column]) for column, name in enumerate(names)}
