"""What do random runs of the same chain show?"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.engine.chunks import allocate
from sojourn.engine.labels import TIME, Variable, described
from sojourn.engine.request import Request
from sojourn.model import checks, limits
from sojourn.model.checks import Floats, Order
from sojourn.model.model import Model, Process
from sojourn.model.notices import Notice, warn
from sojourn.model.switching import Switching
from sojourn.questions import extinct_by, fixation, fixed_by, question, sojourn_times
from sojourn.solvers.choice import solver_for
from sojourn.solvers.interface import Runs, Solver

if TYPE_CHECKING:
    import xarray as xr

_COUNTS = {
    "fixed_runs": Variable("runs that ended in fixation", twin=False),
    "extinct_runs": Variable("runs that ended in extinction", twin=False),
    "cut_off_runs": Variable("runs that were cut off", twin=False),
}
_PATH_DIMS = ("env", "outcome", "trajectory", "state")
_PATHS = {
    "trajectory_time": Variable("time at which a run enters a state", _PATH_DIMS, TIME),
    "trajectory_mutants": Variable("mutants in a state of a run", _PATH_DIMS),
    "trajectory_env": Variable("index of the environment in a state of a run", _PATH_DIMS),
}


@question("Monte Carlo estimates, with one standard error.", Solver.runs)
def simulate(
    process: Process,
    switching: Switching | None = None,
    *,
    runs: int = 10_000,
    t: ArrayLike | None = None,
    seed: int | np.random.Generator | None = 0,
    max_steps: int = 200_000,
    trajectories: int = 0,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Estimate by Monte Carlo what `fixation`, `sojourn_times` and `fixed_by` compute.

    The result depends on the seed, but not on the number of threads. All grid points use the same
    random numbers. In continuous time this is Gillespie's method.

    Args:
        runs: The number of runs from each starting environment, at each grid point.
        t: Times at which to estimate `fixed_by`, and where the top reflects `extinct_by`.
        seed: A whole number, a NumPy Generator to draw one from, or None for a fresh one. The
            result's attribute `seed` is the number that was used.
        max_steps: A run is cut off after this many steps in which something changed. Idle steps
            are skipped exactly and cost nothing.
        trajectories: Keep this many of the first runs that fix, and as many that do not. Only for
            a model without axes.

    Returns:
        The estimates under their usual names, each with `<name>_stderr`, and the counts
        `fixed_runs`, `extinct_runs` and `cut_off_runs`. If runs were cut off there is a warning,
        and every estimate that they would bias is NaN. Trajectories are `trajectory_time`,
        `trajectory_mutants` and `trajectory_env` over `env`, `outcome`, `trajectory` and `state`,
        padded with NaN.

    Example:
        >>> import sojourn as sj
        >>> coin = sj.BirthDeath(up=[0.5] * 3, down=[0.5] * 3)  # a fair walk between 0 and 4
        >>> result = sj.simulate(coin, runs=10_000)
        >>> error = result.fixation_probability_stderr.item()
        >>> abs(result.fixation_probability.item() - 0.25) < 4 * error
        True
    """
    model = Model.checked(process, switching, start, order)
    if seed is None or isinstance(seed, np.random.Generator):
        seed = int(np.random.default_rng(seed).integers(limits.SIMULATION["seed"][1]))
    runs, seed, max_steps, trajectories = (
        checks.whole_number(value, name, *limits.SIMULATION[name])
        for name, value in zip(
            limits.SIMULATION, (runs, seed, max_steps, trajectories), strict=True
        )
    )
    if trajectories and model.grid.points > 1:
        raise ValueError("trajectories need a single point, not a grid")
    coords = {} if t is None else {"t": model.times(t)}
    times = np.atleast_1d(coords.get("t", np.empty(0)))
    unit = model.population.time_unit
    paths: list[list[list[Floats]]] = []

    def finish(result: xr.Dataset) -> xr.Dataset:
        if cut_off := int(np.nansum(result["cut_off_runs"])):
            wording = (
                "{count:,} runs were cut off, so the estimates that need them are NaN: raise "
                "max_steps (now {max_steps:,}), or use the exact functions"
            )
            warn(Notice("cut-off runs", wording, count=cut_off, max_steps=max_steps))
        return result.assign(_trajectories(paths, trajectories, unit)) if paths else result

    work = solver_for(model).runs(Runs(runs, seed, max_steps, times, trajectories, paths))
    variables = _variables(t is not None, model.population.reflecting)
    attrs = {"runs": runs, "seed": seed, "max_steps": max_steps}
    return Request(model, variables, work, coords, attrs, finish=finish)


def _variables(timed: bool, reflecting: bool) -> dict[str, Variable]:
    variables, by_time = {}, fixed_by.VARIABLES | (extinct_by.VARIABLES if reflecting else {})
    for name, exact in (
        fixation.VARIABLES | sojourn_times.VARIABLES | (by_time if timed else {})
    ).items():
        variables[name] = estimate = exact._replace(twin=False)
        variables[f"{name}_stderr"] = estimate._replace(
            long_name=f"standard error of {exact.long_name}"
        )
    return variables | _COUNTS


def _trajectories(paths: list[list[list[Floats]]], count: int, unit: str) -> xr.Dataset:
    longest = max(len(path) for outcomes in paths for kept in outcomes for path in kept)
    padded = allocate(1, {"paths": (len(paths), 2, count, longest, 3)})["paths"][0]
    padded[:] = np.nan
    for k, outcome, n in np.ndindex(len(paths), 2, count):
        for path in paths[k][outcome][n : n + 1]:
            padded[k, outcome, n, : len(path)] = path
    data = {name: (variable, padded[..., n]) for n, (name, variable) in enumerate(_PATHS.items())}
    return described(data, {"outcome": ["fixed", "not fixed"]}, {}, unit)
