"""A result made ready to draw: checked, sliced, and read in the chosen unit of time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sojourn.plots.choices import Choices, Contents, positions

LEVELS = ("i", "j")
MOVE = "kind of move"  # the dimension along which a file's rates up and down are joined
MARGINAL, NUMBER = "marginal of", "its count"  # those along which marginals are joined
_TALLIES = ("on_boundary", "flat", "fixed_runs", "extinct_runs", "outcome_runs", "cut_off_runs")
_MASSES = ("stationary", "stationary_marginal", "state_probability", "_sojourn")  # ends of names


@dataclass(frozen=True)
class Plotted:
    """A result, with those to draw over it. Dimensions of one value have become scalars."""

    result: xr.Dataset
    others: dict[str, xr.Dataset]  # by their names in the legend
    choices: Choices
    follows: Mapping[str, str]
    counts: tuple[str, ...] = LEVELS  # the dimensions that count individuals
    environments: Sequence[Any] = ()  # all that the result had, by index
    notes: tuple[str, ...] = ()  # what was done to it, for the heading

    @property
    def of_events(self) -> bool:
        """Whether its counts are those of an event model."""
        return NUMBER in self.counts

    @property
    def strategies(self) -> list[str]:
        """Those of a game of many."""
        return str(self.result.attrs.get("strategies", "")).split()

    @property
    def is_simplex(self) -> bool:
        """Whether it has the whole triangle of three strategies."""
        two = set(self.strategies[:2])
        whole = two <= set(self.result.dims) and not two & set(self.choices.select)
        return len(self.strategies) == 3 and whole

    def is_mass(self, name: str) -> bool:
        """Say whether a variable is spread over the states, so that sums of it have a meaning."""
        over_counts = set(self.result[name].dims) & set(self.counts)
        return bool(over_counts) and name.endswith(_MASSES) and not name.startswith("log10_")

    @property
    def names(self) -> list[str]:
        """The variables to draw."""
        if self.choices.y in self.result.data_vars:
            return [str(self.choices.y)]
        numbers = [str(name) for name, x in self.result.items() if x.dtype.kind in "biuf"]
        return [
            name
            for name in numbers
            if not (name.startswith("log10_") and name.removeprefix("log10_") in numbers)
            and not (name.endswith("_stderr") or name.startswith("trajectory_") or name in _TALLIES)
        ] or numbers

    def in_unit(self, values: xr.DataArray, logarithm: bool = False) -> xr.DataArray:
        """Turn steps into generations if that was chosen, at the N that `values` carry."""
        units = values.attrs.get("units")
        if self.choices.time != "generations":
            return values
        if str(values.name).endswith("_pmf"):
            return values.assign_attrs(units="per step")
        if units not in ("steps", "1/step") or "N" not in values.coords:
            return values
        factor = values["N"].variable.astype(float) ** (-1 if units == "steps" else 1)
        converted = values.variable + np.log10(factor) if logarithm else values.variable * factor
        attrs = values.attrs | {"units": units.replace("step", "generation")}
        return xr.DataArray(converted.values, values.coords, values.dims, values.name, attrs)


def plotted_of(given: Any, others: Sequence[Any], choices: Choices) -> Plotted:
    """Check the arguments of `plot`, and take the slice."""
    result = _dataset(given)
    contents = contents_of(result)
    picks = choices.checked(contents)
    if choices.time == "generations" and "N" not in result.coords and _has_steps(result):
        raise ValueError("time: a generation is N steps, but this result has no coordinate N")
    result = result.isel({dim: own for dim, own in picks.items() if dim in result.dims})
    for dim in {"env", "current_env"} - picks.keys():
        if result.sizes.get(dim) == 1 and result[dim].item() == 0:
            result = result.isel({dim: 0}, drop=True)  # the only environment needs no name
    result = result.squeeze()
    named: dict[str, xr.Dataset] = {}
    for n, other in enumerate(map(_dataset, others), 2):
        name = _name_of(other, n)
        named[f"{name} ({n})" if name in named else name] = _matched(other, result, name)
    if not others and choices.y not in result.data_vars:
        result = _with_joined_rates(result)
    environments = contents.coords["env"].tolist() if "env" in contents.follows else []
    return Plotted(result, named, choices, contents.follows, _counts_of(result), environments)


def is_simulation(result: xr.Dataset) -> bool:
    """Say whether a result holds estimates from runs."""
    return "runs" in result.attrs


def _counts_of(result: xr.Dataset) -> tuple[str, ...]:
    """Name the counts. A variable that has lost its result's attributes is judged by its axes."""
    if "counts" in result.attrs:
        return (*result.attrs["counts"].split(), NUMBER)
    if "x" in result.coords and "x" not in result.dims:
        return LEVELS
    masses = [x for name, x in result.items() if str(name).endswith(_MASSES)]
    dims = [dim for x in masses[:1] for dim in map(str, x.dims) if not dim.endswith("env")]
    found = [dim for dim in dims if np.array_equal(result[dim], range(result.sizes[dim]))]
    return (*[dim for dim in found if dim != "t"][-2:], NUMBER) if found else LEVELS


def contents_of(result: xr.Dataset) -> Contents:
    """Say what there is to choose from."""
    coords = {str(name): x for name, x in result.coords.items()}
    swept = {name: x for name, x in coords.items() if x.ndim == 1 and x.size > 1}
    follows = {name: str(x.dims[0]) for name, x in swept.items()}
    if "x" in coords and (levels := follows.keys() & LEVELS & set(coords["x"].dims)):
        follows["x"] = min(levels)
    units = " ".join(str(x.attrs.get("units")) for x in result.variables.values())
    continuous = result.attrs.get("time") == "continuous"
    if "time unit" in units or (continuous and "rule" not in result.attrs):
        unit = "time units"
    else:
        unit = "generations" if continuous or " generations" in f" {units}" else "steps"
    return Contents(
        {name: x.values for name, x in coords.items() if x.dims in ((), (name,))},
        follows,
        [str(name) for name, x in result.items() if x.dtype.kind in "biuf"],
        unit,
    )


def _dataset(given: Any) -> xr.Dataset:
    if isinstance(given, xr.DataArray):
        name = "value" if given.name is None or given.name in given.coords else str(given.name)
        given = given.to_dataset(name=name)
    if not isinstance(given, xr.Dataset):
        hint = "; pass x and y by name, and open a file with xarray.load_dataset"
        raise ValueError(
            f"plot draws a result, an xarray Dataset or DataArray, not a {type(given).__name__}"
            + hint * isinstance(given, str)
        )
    if not any(x.dtype.kind in "biuf" for x in given.values()) or 0 in given.sizes.values():
        raise ValueError("the result holds no numbers to draw")
    unlabelled = {dim: np.arange(n) for dim, n in given.sizes.items() if dim not in given.coords}
    return given.assign_coords(unlabelled)


def _has_steps(result: xr.Dataset) -> bool:
    return any(x.attrs.get("units") in ("steps", "1/step") for x in result.variables.values())


def _name_of(other: xr.Dataset, place: int) -> str:
    if "limit" in other.attrs:
        return f"{other.attrs['limit']} limit"
    return "simulation" if is_simulation(other) else f"result {place}"


def _matched(other: xr.Dataset, result: xr.Dataset, name: str) -> xr.Dataset:
    """Take `other` at the coordinates of `result`."""
    shared = [key for key in other if key in result.data_vars]
    if not shared:
        raise ValueError(f"{name} has no variable in common with the first; plot it by itself")
    other = other[[*shared, *(f"{key}_stderr" for key in shared if f"{key}_stderr" in other)]]
    for dim in list(other.dims):
        if dim not in result.coords and other.sizes[dim] == 1:
            other = other.isel({dim: 0}, drop=True)
        elif dim not in result.coords or result[dim].dims not in ((), (dim,)):
            raise ValueError(f"{name} sweeps {dim}, but the first result does not")
        elif not np.array_equal(other[dim], result[dim]):
            try:
                found = [
                    positions(str(dim), x, other[dim].values)[0] for x in result[dim].data.flat
                ]
            except ValueError:
                raise ValueError(
                    f"{name} lacks values of {dim} that the first result has"
                ) from None
            other = other.isel({dim: found if result[dim].ndim else found[0]})
    return other


def _with_joined_rates(result: xr.Dataset) -> xr.Dataset:
    """Put the rates of game.nc in one panel, where their crossings show."""
    names = list(map(str, result))
    if [name.removeprefix("rate_") for name in names] != ["up", "down"]:
        return result
    joined = result.to_dataarray(MOVE).assign_coords({MOVE: ["up", "down"]})
    attrs = result[names[0]].attrs
    long_name = attrs.get("long_name", "rate").replace("one more mutant", "a move")
    rates = joined.assign_attrs(attrs, long_name=long_name).to_dataset(name="rate of a move")
    return rates.assign_attrs(result.attrs)
