"""Named axes, along which any number of a model may vary."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sojourn.model import checks, limits
from sojourn.model.integers import WholeNumbers

if TYPE_CHECKING:
    import xarray as xr

Axes: TypeAlias = dict[str, NDArray[Any]]  # the labels along each axis, by its name

LEVEL = "i"  # not an axis of the grid, but the count of mutants
_MARK = "sojourn_axis"
_TAKEN = {
    "j": "the count of mutants",
    "x": "the share of mutants",
    "t": "the time",
    "q": "the level of a quantile",
    "turn_length": "the turns of a schedule",
    "root": "the fixed points",
    "co_players": "the count of mutant co-players",
    **dict.fromkeys(["env", "current_env", "arrival_env", "return_env"], "the environment"),
    **dict.fromkeys(["outcome", "trajectory", "state"], "simulated runs"),
}


class AxisName(str):
    """Marks a dimension as an axis, also after `xarray.where` has dropped all attributes.

    It carries what results and plots call the axis.
    """

    label: str | None = None
    unit: str | None = None

    @classmethod
    def of(cls, name: str, label: Any = None, unit: Any = None) -> AxisName:
        """Check the words."""
        own = cls(name)
        for key, text in (("label", label), ("unit", unit)):
            if text is not None and not (isinstance(text, str) and text.isprintable() and text):
                raise ValueError(f"the {key} of the axis {name} must be one line of text")
        own.label, own.unit = label, unit
        return own


def axis(
    name: str, values: ArrayLike, *, label: str | None = None, unit: str | None = None
) -> xr.DataArray:
    """Make an axis to sweep. It, or any function of axes, can stand for a number of a model.

    Axes with one name are one axis, wherever they appear, and it becomes a dimension of the
    result. The axis "i" is different: it is the count of mutants, for rates and for feedback.

    Args:
        name: The name of the dimension.
        values: Distinct numbers, or text labels.
        label: What results and plots call it. Default: its name.
        unit: Its unit, for the same.

    Returns:
        An `xarray.DataArray`, so arithmetic, NumPy's ufuncs and `xarray.where` work on it.
        Integers become floats where they would overflow.

    Example:
        >>> import sojourn as sj
        >>> cost = sj.axis("cost", [0.1, 0.2])
        >>> sj.fixation(sj.BirthDeath(up=[0.5 - cost], down=[0.2])).fixation_probability.dims
        ('cost', 'env')
    """
    import xarray as xr  # noqa: PLC0415 (slow to import, and a config does without)

    labels = axis_labels(name, values)
    if len(np.unique(labels)) < len(labels):
        raise ValueError(f"the axis {name} has a value twice; keep one")
    dim, data = (
        AxisName.of(name, label, unit),
        labels.view(WholeNumbers) if labels.dtype.kind == "i" else labels,
    )
    return xr.DataArray(data, {dim: ((dim,), labels, {_MARK: 1})}, [dim], dim, {_MARK: 1})


def spaced(first: float, last: float, points: int, scale: str) -> NDArray[np.float64]:
    """Give a range with both ends, less the last bits, so that `.sel(s=0.3)` finds its value."""
    if not 2 <= points <= limits.AXIS_POINTS:
        raise ValueError(f"points must be from 2 to the limit of {limits.AXIS_POINTS:,}")
    if scale not in ("linear", "log") or (scale == "log" and min(first, last) <= 0):
        raise ValueError("a scale is linear, or log, which needs from and to above 0")
    inner = (np.geomspace if scale == "log" else np.linspace)(first, last, points)[1:-1].tolist()
    return np.array([first, *(float(f"{x:.14g}") for x in inner), last])


def check_name(name: Any) -> None:
    """Refuse a name that results use for something else, or that a file cannot hold."""
    if not isinstance(name, str) or not re.fullmatch(r"\w[^/\x00-\x1f]*(?<!\s)", name):
        raise ValueError(f"an axis needs a name that starts with a letter, without /, not {name!r}")
    if name in _TAKEN:
        raise ValueError(f"results use the name {name} for {_TAKEN[name]}; rename the axis")


def axis_labels(name: str, values: Any) -> NDArray[Any]:
    """Read the values along an axis: integers, floats or text."""
    check_name(name)
    if isinstance(values, range):
        values = checks.real_array(values, name).astype(np.int64) if values else []
    given = np.array(values, dtype=object if isinstance(values, list | tuple) else None)
    if given.ndim == 1 and given.size and all(isinstance(value, str) for value in given):
        return given.astype(str)
    numbers = checks.finite_array(values, name, [1])
    if name != LEVEL and len(numbers) > limits.AXIS_POINTS:
        raise ValueError(f"the axis {name} is longer than the limit of {limits.AXIS_POINTS:,}")
    whole = np.asarray(values).dtype.kind in "iu" and np.abs(numbers).max() < 2.0**63
    return np.array(values, dtype=np.int64) if whole else numbers


def marked(value: Any) -> list[str]:
    """Name the dimensions of a DataArray that came from `axis`. Anything else has none."""
    if not hasattr(value, "indexes"):
        return []
    coords = value.coords.variables
    names = [*value.dims, *coords, *(dim for coord in coords.values() for dim in coord.dims)]
    own = {name: name for name in names if isinstance(name, AxisName)}
    return [
        own.get(dim, dim)
        for dim in value.dims
        if dim in value.indexes and (dim in own or _MARK in coords[dim].attrs)
    ]


def merged(groups: Iterable[Axes]) -> Axes:
    """Join axes in order of first appearance."""
    axes: Axes = {}
    for group in groups:
        for name, labels in group.items():
            known = axes.setdefault(name, labels)
            if known is not labels and not np.array_equal(known, labels):
                raise ValueError(
                    f"two axes are named {name}, but their values or their order differ; use the "
                    "same axis in both places, or rename one"
                )
    return axes
