"""Long names, units and coordinates: all that turns arrays into a self-describing Dataset."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import sojourn

if TYPE_CHECKING:
    import xarray as xr

TIME = "{time}"  # in units, it stands for the model's unit of time
LEVELS = ("i", "j")  # the dimensions over one count


class Variable(NamedTuple):
    """One variable of a result, over `dims` and the grid. A twin holds its log10."""

    long_name: str
    dims: tuple[str, ...] = ("env",)
    units: str = "1"
    twin: bool = True
    chance: bool = False  # whether it cannot pass 1


_COORDINATES = {
    "period": Variable("switching period T", units=TIME),
    "turn_length": Variable("length of the turn of env", units=TIME),
    "t": Variable("time t", units=TIME),
    "delta": Variable("share of time in the first environment δ⁺"),
    "p_plus": Variable("probability p⁺ of leaving the first environment"),
    "p_minus": Variable("probability p⁻ of leaving the second environment"),
    "N": Variable("population size N"),
    "beta": Variable("intensity of selection β"),
    "start": Variable("mutants at the start"),
    "mutation": Variable("mutation probability"),
    "env": Variable("starting environment"),
    "current_env": Variable("current environment"),
    "arrival_env": Variable("environment on arrival"),
    "return_env": Variable("environment on return"),
    "i": Variable("mutants i"),
    "j": Variable("mutants j"),
    "x": Variable("share of mutants x"),
    "q": Variable("quantile level"),
    "co_players": Variable("mutant co-players"),
    "outcome": Variable("how the run ended"),
    "count": Variable("count"),
    "resident": Variable("resident strategy"),
    "mutant": Variable("mutant strategy"),
    "own": Variable("own strategy"),
    "other": Variable("strategy of the others"),
}
_OF_OUTCOMES = {
    "given fixation": "given the outcome",
    "fixation time": "time given the outcome",
    "of fixation": "of the end",
    "absorption": "any outcome",
}


def as_densities(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """Put densities in place of mass functions, for continuous time."""
    return {
        name.removesuffix("_pmf") + "_pdf" if name.endswith("_pmf") else name: variable._replace(
            long_name=variable.long_name.replace("probability", "density").replace(
                "t steps", "time t"
            ),
            units=f"1/{TIME}",
            chance=False,
        )
        if name.endswith("_pmf")
        else variable
        for name, variable in variables.items()
    }


def over_counts(variables: Mapping[str, Variable], counts: Iterable[str]) -> dict[str, Variable]:
    """Put an event model's counts in place of the level, and each outcome in that of fixation."""
    adapted = {}
    for name, variable in variables.items():
        dims = [x for dim in variable.dims for x in (counts if dim in LEVELS else [dim])]
        if name.startswith("conditional_"):
            dims.insert(1, "outcome")
        long_name = variable.long_name
        for old, new in _OF_OUTCOMES.items():
            long_name = long_name.replace(old, new)
        adapted[name] = variable._replace(dims=tuple(dims), long_name=long_name)
    return adapted


def with_twins(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """Add the log10 twin of each variable that has one."""
    twins = {
        f"log10_{name}": Variable(f"log10 of {variable.long_name}", variable.dims, twin=False)
        for name, variable in variables.items()
        if variable.twin
    }
    return {**variables, **twins}


def described(
    data: Mapping[str, tuple[Variable, Any]],
    coords: Mapping[str, Any],
    attrs: Mapping[str, Any],
    time_unit: str = "steps",
) -> "xr.Dataset":
    """Build a Dataset. A coordinate is a scalar, a list along its own name, or (dims, values)."""
    import xarray as xr  # noqa: PLC0415 (slow to import, and a config does without)

    # Ready-made variables and indexes spare xarray's checks, which cost more than a small solve.
    axes, indexes = {}, {}
    for name, given in coords.items():
        dims, values = given if isinstance(given, tuple) else ((name,) * np.ndim(given), given)
        if dims != (name,):
            axes[str(name)] = _coordinate(name, dims, values)
        elif isinstance(values, list):
            shared, indexes[name] = _short_axis(name, *values)
            axes[name] = shared.copy(deep=False)
        else:
            axes[str(name)], indexes[str(name)] = _axis(name, values)
    variables = {name: _labelled(*entry) for name, entry in data.items()} | axes
    for variable in variables.values():
        if TIME in (units := variable.attrs["units"]):
            unit = time_unit if units == TIME else time_unit[:-1]
            variable.attrs["units"] = units.replace(TIME, unit)
    attrs = {**attrs, "sojourn_version": sojourn.__version__}
    return xr.Dataset._construct_direct(variables, set(axes), attrs=attrs, indexes=indexes)  # noqa: SLF001


def in_current_environment(result: "xr.Dataset") -> "xr.Dataset":
    """Say that `env` is where a run is, in a result that has no start."""
    return result.assign_coords(env=result["env"].assign_attrs(long_name="current environment"))


def _axis(name: str, values: Any) -> tuple[Any, Any]:
    from xarray.indexes import PandasIndex  # noqa: PLC0415

    variables = {str(name): _coordinate(name, (name,), values)}
    index = PandasIndex.from_variables(variables, options={})
    return index.create_variables(variables)[name], index


@lru_cache(typed=True)
def _short_axis(name: str, *values: Any) -> tuple[Any, Any]:
    """Reuse an axis, such as the environments, that call after call has in common."""
    return _axis(name, values)


def _coordinate(name: str, dims: tuple[str, ...], values: Any) -> "xr.Variable":
    usual = _COORDINATES.get(name, Variable(str(name)))
    label, unit = getattr(name, "label", None), getattr(name, "unit", None)
    own = Variable(label or usual.long_name, dims, unit or usual.units)
    return _labelled(own, np.array(values))


def _labelled(variable: Variable, values: Any) -> "xr.Variable":
    import xarray as xr  # noqa: PLC0415

    attrs = {"long_name": variable.long_name, "units": variable.units}
    return xr.Variable(tuple(map(str, variable.dims)), np.asarray(values), attrs, fastpath=True)
