"""Which dimension goes where, and which slices are worth a curve or a panel."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sojourn.plots.plotted import LEVELS, MARGINAL, MOVE, Plotted, is_simulation
from sojourn.plots.style import COLOURS

FEW = 6  # values of a dimension, which curves show better than a map
_MATRICES = (("mutant", "resident"), ("other", "own"))  # the dimensions of columns and rows
_KINDS, _MOST_KINDS = (MARGINAL, "event"), 9  # no value of these stands for the others
_CELLS_SAMPLED = 500_000
_ROUNDING = 1e-9


class Layout(NamedTuple):
    """The role of each dimension of some variables. Values are indices."""

    x: str | None
    y: str | None  # the second axis of a map
    curves: dict[str, list[int]]  # told apart by colour, then by dashes
    panels: list[dict[str, int]]
    held: dict[str, int]  # the same in every panel
    idle: list[str]  # those of `held` along which nothing changes

    def unstacked(self) -> "Layout":
        """Give each colour a panel of its own."""
        (dim, indices), *rest = self.curves.items()
        panels = [panel | {dim: index} for panel in self.panels for index in indices]
        return self._replace(curves=dict(rest), panels=panels)


def sample(values: xr.DataArray) -> xr.DataArray:
    """Read enough of a variable to judge it by. Its coordinates are the indices that were read."""
    strides = dict.fromkeys(values.dims, 1)

    def length(dim: Any) -> int:
        return math.ceil(values.sizes[dim] / strides[dim])

    while math.prod(map(length, strides)) > _CELLS_SAMPLED:
        strides[max(strides, key=length)] *= 2
    read = values.variable.isel({dim: slice(None, None, n) for dim, n in strides.items()})
    indices = {dim: np.arange(0, values.sizes[dim], n) for dim, n in strides.items()}
    numbers = read.values.astype(float)
    return xr.DataArray(np.where(np.isfinite(numbers), numbers, np.nan), indices, values.dims)


def varies(values: xr.DataArray, dims: Sequence[Any]) -> xr.DataArray:
    """Say where the values change along `dims` by more than rounding."""
    low, high = values.fillna(np.inf).min(dims), values.fillna(-np.inf).max(dims)
    return high - low > _ROUNDING * abs(high)


def is_text(coordinate: xr.DataArray) -> bool:
    """Say whether values have no place on a line of numbers."""
    if coordinate.dtype.kind not in "iuf" or str(coordinate.name).endswith("env"):
        return True
    finite = np.isfinite(coordinate.values)
    return not finite.all() and finite.sum() < 3


def layout_of(plotted: Plotted, samples: Sequence[xr.DataArray], room: int) -> Layout:
    """Lay out variables that have the same dimensions, in at most `room` panels each."""
    result, dims = plotted.result, list(map(str, samples[0].dims))
    x, y = (plotted.follows.get(name or "") for name in (plotted.choices.x, plotted.choices.y))
    x, y = (dim if dim in dims else None for dim in (x, y))
    if not x and not y:
        x, y = _plane(plotted, dims)
    free = [dim for dim in dims if dim not in (x, y)]
    numeric = sorted((d for d in free if not is_text(result[d])), key=lambda d: _rank(plotted, d))
    idle = [dim for dim in numeric if _is_idle(samples, dim)]
    idle = idle[1:] if idle == numeric and not x else idle
    numeric = [dim for dim in numeric if dim not in idle]
    texts = sorted((dim for dim in free if is_text(result[dim])), key=lambda d: d.endswith("env"))
    if not x:
        x = next(iter(numeric + texts), None)
    if not x:
        x, y = y, None
    if x in numeric or x == plotted.follows.get(plotted.choices.x or ""):
        y = y or next((dim for dim in numeric if dim != x and _suits_a_map(plotted, x, dim)), None)
    rest = [dim for dim in numeric + texts if dim not in (x, y)]
    curves = [] if y else _curve_dims(plotted, x, rest)
    panels = sorted((dim for dim in rest if dim not in curves), key=_claim_to_panels)

    worth = _worth(samples, [dim for dim in (x, y) if dim], plotted.counts)
    chosen = {}
    for dim in (*idle, *panels, *curves):
        if dim in curves:
            most = len(COLOURS) if dim in texts or dim in plotted.choices.select else FEW
        elif dim in idle:
            most = 1
        else:
            most = max(room, _MOST_KINDS if dim in _KINDS else 1)
        chosen[dim] = _pick(worth, dim, most, 0.3 if y and dim in numeric else 0)
        if dim in numeric:
            chosen[dim].sort(key=result[dim].values.__getitem__)
        worth = worth.sel({dim: chosen[dim]})
        room //= len(chosen[dim]) if dim in panels else 1
    held = {dim: own[0] for dim, own in chosen.items() if len(own) == 1}
    panels = sorted((d for d in panels if d not in held), key=lambda d: (d != "env", d in _KINDS))
    combined = itertools.product(*(chosen[dim] for dim in panels))
    return Layout(
        x,
        y,
        {dim: chosen[dim] for dim in curves if dim not in held},
        [dict(zip(panels, picks, strict=True)) for picks in combined],
        held,
        idle,
    )


def _is_idle(samples: Sequence[xr.DataArray], dim: str) -> bool:
    """Say whether nothing changes along a dimension. An empty slice is not like the others."""
    filled = sum(x.count([other for other in x.dims if other != dim]) for x in samples)
    return bool(np.all(filled)) and not any(varies(x, [dim]).any() for x in samples)


def _plane(plotted: Plotted, dims: list[str]) -> tuple[str | None, str | None]:
    """Give two dimensions that make a map whatever else is swept, if there are such."""
    counts = [dim for dim in plotted.counts if dim in dims]
    wide = [dim for dim in counts if plotted.result.sizes[dim] > 3 or plotted.is_simplex]
    pairs = [wide[:2], *_MATRICES] if not plotted.others else []
    return next(((p[0], p[1]) for p in pairs if len(set(p) & set(dims)) == 2), (None, None))


def _claim_to_panels(dim: str) -> tuple[bool, bool]:
    return dim not in _KINDS, not dim.endswith("env")


def _rank(plotted: Plotted, dim: str) -> tuple[Any, ...]:
    """Order the candidates for x. Ties go to the time scale of the switching."""
    size = plotted.result.sizes[dim]
    return dim not in plotted.counts, size <= FEW, dim != "t", dim == "q", -size, dim != "period"


def _suits_a_map(plotted: Plotted, x: str | None, y: str) -> bool:
    result = plotted.result
    if plotted.others or plotted.choices.y in result.data_vars or {MOVE, "event"} & {*result.dims}:
        return False
    if x is None or min(result.sizes[x], result.sizes[y]) <= FEW or is_text(result[x]):
        return False
    # Populations of different sizes have different states, and generations.
    if "N" in result.coords and {x, y} & set(result["N"].dims):
        timed = any(result[dim].attrs.get("units") == "steps" for dim in (x, y))
        return not ({x, y} & set(LEVELS) or (timed and plotted.choices.time == "generations"))
    return True


def _curve_dims(plotted: Plotted, x: str | None, rest: list[str]) -> list[str]:
    """Give the dimension for colours, and then that for dashes if one suits them."""
    sizes = plotted.result.sizes
    if MOVE in rest:
        return [*[dim for dim in rest if dim != MOVE][:1], MOVE]
    # A result that is split by a second environment is about that split, so it gets the colours.
    order = sorted(
        rest, key=lambda dim: (dim not in ("event", "strategy"), not dim.endswith("_env"))
    )
    order = [dim for dim in order if dim != MARGINAL]
    dashed = [dim for dim in order[1:] if dim == "env" and sizes[dim] == 2]
    # Other results need the dashes or the marks for themselves, except dots over lines.
    dots = not x or is_text(plotted.result[x])
    taken = any(dots or not is_simulation(other) for other in plotted.others.values())
    return order[:1] + ([] if taken else dashed)


def _worth(samples: Sequence[xr.DataArray], axes: list[str], counts: Sequence[str]) -> xr.DataArray:
    """Rate each slice from 0 to 1, by how much of it has a value, and whether that varies."""
    total, liveliness = xr.DataArray(0.0), xr.DataArray(1.0)
    for values in samples:
        # Smaller populations are padded, which is no fault of theirs.
        filled = values.notnull().any([dim for dim in axes if dim in counts])
        share = filled.mean([dim for dim in axes if dim in filled.dims])
        total = total + share / len(samples)
        liveliness = liveliness * (0.25 + 0.75 * varies(values, axes))
    return total * liveliness


def _pick(worth: xr.DataArray, dim: str, most: int, least: float) -> list[int]:
    """Take all slices that rate over `least` of the best; or if too many, some of the best."""
    rating = worth.mean([other for other in worth.dims if other != dim])
    found = rating[dim].values[rating.values > least * rating.values.max()]
    if len(found) > most:
        found = rating[dim].values[rating.values >= 0.7 * rating.values.max()]
    if least and len(found) >= 5 * most:
        found = found[len(found) // 8 : -(len(found) // 8) or None]  # the ends are seldom typical
    return [int(found[n]) for n in spread(len(found), most)] or [0]


def spread(length: int, most: int) -> list[int]:
    """Pick evenly spaced indices; the middle one if only one is wanted."""
    if most == 1 and length:
        return [(length - 1) // 2]
    return sorted({round(x) for x in np.linspace(0, length - 1, min(length, most))})
