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
from sojourn.questions import (
    extinct_by,
    fixation,
    fixed_by,
    outcome_by,
    outcomes,
    question,
    sojourn_times,
)
from sojourn.solvers.choice import solver_for
from sojourn.solvers.interface import Runs, Solver

if TYPE_CHECKING:
    import xarray as xr

_COUNTS = {
    "fixed_runs": Variable("runs that ended in fixation", twin=False),
    "extinct_runs": Variable("runs that ended in extinction", twin=False),
}
_CUT_OFF = {"cut_off_runs": Variable("runs that were cut off", twin=False)}
_OUTCOME_RUNS = {"outcome_runs": Variable("runs that ended so", ("env", "outcome"), twin=False)}
_MEAN_COUNT = {"mean_count": Variable("mean count at time t", ("env", "t", "count"))}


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

        For `Events` the estimates are those of `outcomes` and `outcome_by`, and `mean_count` at
        each t; the counts are `outcome_runs` and `cut_off_runs`. Trajectories have no dimension
        `outcome`, and `trajectory_counts`, over `count` too, takes the place of the mutants.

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
    paths: list[list[list[Floats]]] = []

    def finish(result: xr.Dataset) -> xr.Dataset:
        if cut_off := int(np.nansum(result["cut_off_runs"])):
            wording = (
                "{count:,} runs were cut off, so the estimates that need them are NaN: raise "
                "max_steps (now {max_steps:,}), or use the exact functions"
            )
            warn(Notice("cut-off runs", wording, count=cut_off, max_steps=max_steps))
        return result.assign(_trajectories(model, paths, trajectories)) if paths else result

    work = solver_for(model).runs(Runs(runs, seed, max_steps, times, trajectories, paths))
    variables = _variables(model, t is not None)
    attrs = {"runs": runs, "seed": seed, "max_steps": max_steps}
    return Request(model, variables, work, coords, attrs, finish=finish)


def _variables(model: Model, timed: bool) -> dict[str, Variable]:
    always, by_time, runs = (
        fixation.VARIABLES | sojourn_times.VARIABLES,
        fixed_by.VARIABLES,
        _COUNTS,
    )
    if model.population.reflecting:
        by_time = by_time | extinct_by.VARIABLES
    elif model.counts and model.outcomes:
        always, by_time, runs = (
            outcomes.VARIABLES,
            outcome_by.VARIABLES | _MEAN_COUNT,
            _OUTCOME_RUNS,
        )
    elif model.counts:
        always, by_time, runs = {}, _MEAN_COUNT, {}
    variables = {}
    for name, exact in (always | (by_time if timed else {})).items():
        variables[name] = estimate = exact._replace(twin=False)
        variables[f"{name}_stderr"] = estimate._replace(
            long_name=f"standard error of {exact.long_name}"
        )
    return variables | runs | _CUT_OFF


def _trajectories(model: Model, paths: list[list[list[Floats]]], count: int) -> xr.Dataset:
    every = {
        (k, group, n): path
        for k, groups in enumerate(paths)
        for group, kept in enumerate(groups)
        for n, path in enumerate(kept)
    }
    longest = max(every.values(), key=len).shape
    count = max(count, *(n + 1 for *_, n in every))
    padded = allocate(1, {"paths": (len(paths), len(paths[0]), count, *longest)})["paths"][0]
    padded[:] = np.nan
    for place, path in every.items():
        padded[place][: len(path)] = path
    dims: tuple[str, ...] = ("env", "outcome", "trajectory", "state")
    if model.initial and model.initial.joint:
        dims, padded = dims[1:], padded[0]
    time = Variable("time at which a run enters a state", units=TIME)
    environment = Variable("index of the environment in a state of a run")
    if model.counts:
        dims, padded = (*dims[:-3], *dims[-2:]), padded[..., 0, :, :, :]
        counts = Variable("count in a state of a run", (*dims, "count"))
        data = {"trajectory_counts": (counts, padded[..., 2:])}
        coords = {"count": list(model.counts)}
    else:
        data = {
            "trajectory_mutants": (Variable("mutants in a state of a run", dims), padded[..., 1])
        }
        coords = {"outcome": ["fixed", "not fixed"]}
    data = {
        "trajectory_time": (time._replace(dims=dims), padded[..., 0]),
        **data,
        "trajectory_env": (environment._replace(dims=dims), padded[..., 1 if model.counts else 2]),
    }
    return described(data, coords, {}, model.population.time_unit)
