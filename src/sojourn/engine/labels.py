"""Long names, units and coordinates: all that turns arrays into a self-describing Dataset."""

import inspect
import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from xarray.indexes import PandasIndex

from sojourn import __version__
from sojourn.model.problem import Problem

Variables = Mapping[str, tuple[tuple[str, ...], Any]]

_STEPS = {
    "period": "switching period T",
    "t": "time t",
    "unconditional_time": "mean time to absorption",
    "conditional_time": "mean fixation time, given fixation",
    "unconditional_time_std": "standard deviation of the time to absorption",
    "conditional_time_std": "standard deviation of the fixation time",
    "unconditional_time_quantile": "quantile of the time to absorption",
    "conditional_time_quantile": "quantile of the fixation time",
    "unconditional_sojourn": "mean sojourn",
    "conditional_sojourn": "mean sojourn, given fixation",
    "optimal_period": "optimal switching period",
    "trajectory_time": "time at which a run enters a state",
}
_PURE_NUMBERS = {
    "delta": "share of time in the first environment δ⁺",
    "p_plus": "probability p⁺ of leaving the first environment",
    "p_minus": "probability p⁻ of leaving the second environment",
    "N": "population size N",
    "beta": "intensity of selection β",
    "start": "mutants at the start",
    "mutation": "mutation probability",
    "env": "starting environment",
    "current_env": "current environment",
    "arrival_env": "environment on arrival",
    "return_env": "environment on return",
    "i": "mutants i",
    "j": "mutants j",
    "x": "share of mutants x",
    "q": "quantile level",
    "co_players": "mutant co-players",
    "a": "payoff to a mutant",
    "b": "payoff to a resident",
    "up": "probability of one more mutant",
    "down": "probability of one mutant fewer",
    "fixed_point": "fixed point of the flow",
    "stability": "stability of the fixed point",
    "fixation_probability": "fixation probability",
    "fixed_by": "probability of fixation by time t",
    "extinct_by": "probability of extinction by time t",
    "unconditional_time_pmf": "probability of absorption at time t",
    "unconditional_time_cdf": "probability of absorption by time t",
    "conditional_time_pmf": "probability of fixation at time t, given fixation",
    "conditional_time_cdf": "probability of fixation by time t, given fixation",
    "arrival_probability": "probability of ever reaching j",
    "return_probability": "probability of returning to j",
    "escape_probability": "probability of never returning to j",
    "unconditional_sojourn_pmf": "probability of t steps at j",
    "conditional_sojourn_pmf": "probability of t steps at j, given fixation",
    "stationary": "stationary probability",
    "stationary_marginal": "stationary probability, all environments",
    "optimal_delta": "optimal share of time in the first environment",
    "on_boundary": "whether the optimum lies on a bound",
    "flat": "whether switching makes no difference",
    "gain_over_fast": "gain over fast switching",
    "gain_over_slow": "gain over slow switching",
    "fixed_runs": "runs that ended in fixation",
    "extinct_runs": "runs that ended in extinction",
    "cut_off_runs": "runs that were cut off",
    "outcome": "how the run ended",
    "trajectory_mutants": "mutants in a state of a run",
    "trajectory_env": "index of the environment in a state of a run",
}
_LABELS = {
    **{name: (long_name, "steps") for name, long_name in _STEPS.items()},
    **{name: (long_name, "1") for name, long_name in _PURE_NUMBERS.items()},
    "flow": ("deterministic flow dx/dt", "1/generation"),
}


def attributes(name: str) -> dict[str, str]:
    """Give the long name and the units of a variable or coordinate."""
    if name.startswith("log10_"):
        return {"long_name": f"log10 of {attributes(name[6:])['long_name']}", "units": "1"}
    if name.endswith("_stderr"):
        estimate = attributes(name.removesuffix("_stderr"))
        return {**estimate, "long_name": f"standard error of {estimate['long_name']}"}
    long_name, units = _LABELS.get(name, (name, "1"))
    return {"long_name": long_name, "units": units}


def described(
    variables: Variables, coords: Mapping[str, Any], attrs: Mapping[str, Any]
) -> xr.Dataset:
    """Build a Dataset. A coordinate is a scalar, a list along its own name, or (dims, values)."""
    # Ready-made variables and indexes spare xarray's checks, which cost more than a small solve.
    axes, indexes = {}, {}
    for name, given in coords.items():
        dims, values = given if isinstance(given, tuple) else ((name,) * np.ndim(given), given)
        if dims != (name,):
            axes[name] = _variable(name, dims, values)
        elif isinstance(values, list):
            axes[name], indexes[name] = _short_axis(name, *values)
        else:
            axes[name], indexes[name] = _axis(name, values)
    data = {name: _variable(name, *variable) for name, variable in variables.items()}
    dataset = xr.Coordinates(data | axes, indexes).to_dataset().reset_coords(list(data))
    dataset.attrs = {**attrs, "sojourn_version": __version__}
    return dataset


def _axis(name: str, values: Any) -> tuple[xr.Variable, PandasIndex]:
    variables = {name: _variable(name, (name,), values)}
    index = PandasIndex.from_variables(variables, options={})
    return index.create_variables(variables)[name], index


@lru_cache(typed=True)
def _short_axis(name: str, *values: Any) -> tuple[xr.Variable, PandasIndex]:
    """Reuse an axis, such as the environments, that call after call has in common."""
    return _axis(name, values)


def _variable(name: str, dims: tuple[str, ...], values: Any) -> xr.Variable:
    return xr.Variable(dims, np.asarray(values), attributes(name), fastpath=True)


def result(problem: Problem, variables: Variables, **coords: Any) -> xr.Dataset:
    """Label arrays of shape (grid points, *dims). A scalar coordinate drops its dimension."""
    process, grid = problem.process, problem.switching._grid
    scalars = {name for name, values in coords.items() if np.ndim(values) == 0}
    shaped = {}
    for name, (dims, values) in variables.items():
        sizes = {d: n for d, n in zip(dims, values.shape[1:], strict=True) if d not in scalars}
        shaped[name] = ((*grid, *sizes), values.reshape([*grid.values(), *sizes.values()]))
    used = dict.fromkeys(dim for dims, _ in variables.values() for dim in dims)
    coords.update({dim: process._labels for dim in used if dim.endswith("env")})
    for level in coords.keys() & {"i", "j"}:
        coords["x"] = ((level,), coords[level] / problem.N)
    parameters = {"N": problem.N, "beta": process._beta, "start": problem.start}
    coords.update({name: value for name, value in parameters.items() if value is not None})
    attrs = {"order": problem.order, **({"rule": process._rule} if process._rule else {})}
    return described(shaped, {**problem.switching._axes, **coords}, attrs)


def warn(message: str) -> None:
    """Warn at the line of the user's code that called into this package."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("sojourn."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, RuntimeWarning, stacklevel=depth)


def warn_of_saturation(names: list[str]) -> None:
    """Point from variables that hold 0 or inf in place of their value to their twins."""
    if names:
        twins = ", ".join(f"log10_{name}" for name in names)
        warn(f"some of {', '.join(names)} lies outside float64 and shows as 0 or inf: use {twins}")
