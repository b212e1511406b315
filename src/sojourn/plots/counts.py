"""Makes variables over the counts of an event model fit to draw: cropped, summed and binned."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from sojourn.plots.plotted import MARGINAL, NUMBER, Plotted
from sojourn.plots.scales import TAIL
from sojourn.plots.style import as_text

_MOST_CELLS_ALONG = 320
_VALUES_IN_MEMORY = 10**7


def condensed(plotted: Plotted) -> Plotted:
    """Keep one count or a plane of two. Of more, keep the marginal of each."""
    result, counts = plotted.result, [c for c in plotted.counts if c in plotted.result.dims]
    names = [name for name in plotted.names if counts and plotted.is_mass(name)]
    if not names or not plotted.of_events:
        return plotted
    axes = [plotted.follows.get(name or "") for name in (plotted.choices.x, plotted.choices.y)]
    kept = [count for count in counts if count in axes]
    if (not kept and len(counts) <= 2 - any(axes)) or "counts" not in result.attrs:
        kept = counts
    # With several counts, the split by the current environment would crowd out the times.
    split = ["current_env"] * (len(counts) > 1 and "current_env" not in plotted.choices.select)
    summed = [dim for dim in (*counts, *split) if dim not in kept and dim in result.dims]
    if not kept:
        masses = {name: _marginals(plotted, result[name], counts, summed) for name in names}
        said = [dim for dim in summed if dim not in counts]
    elif said := summed:
        masses = {name: _in_pieces(result[name], counts, partial(_sum, summed)) for name in names}
    if summed:
        result = _replaced(result, masses, summed)
    words = " and ".join(said).replace("current_env", "the current environment")
    notes = [f"summed over {as_text(words)}"] * bool(said)
    notes += [
        f"over the selected {as_text(dim)} only" for dim in summed if dim in plotted.choices.select
    ]
    if not (plotted.is_simplex and len(kept) == 2):
        result = result.isel(_occupied([result[name] for name in names], kept))
    most = _MOST_CELLS_ALONG // (2 if plotted.is_simplex else 1)
    widths = {count: math.ceil(result.sizes[count] / most) for count in kept}
    if len(kept) == 2 and max(widths.values()) > 1:
        binned = {name: _in_pieces(result[name], kept, partial(_binned, widths)) for name in names}
        result = _replaced(result, binned, kept)
        notes.append(f"summed in bins of {' × '.join(map(str, widths.values()))} states")
    return replace(plotted, result=result, notes=(*plotted.notes, *notes))


def _replaced(result: xr.Dataset, new: dict[str, xr.DataArray], dims: Sequence[str]) -> xr.Dataset:
    """Put variables in place of all that had `dims`, in the order that they had."""
    merged = result.drop_dims(dims).assign(new)
    ordered = {name: merged[name] for name in result if name in merged}
    return merged.drop_vars(ordered).assign(ordered)


def _in_pieces(
    values: xr.DataArray, counts: Sequence[str], reduce: Callable[[xr.DataArray], xr.DataArray]
) -> xr.DataArray:
    """Reduce over the counts, without reading the whole of a large file at once."""
    dim = next((d for d in values.dims if d not in counts and values.sizes[d] > 1), None)
    if values.size <= _VALUES_IN_MEMORY or dim in (None, "current_env"):
        return reduce(values.compute()).assign_attrs(values.attrs)
    half = values.sizes[dim] // 2
    halves = (values.isel({dim: part}) for part in (slice(half), slice(half, None)))
    return xr.concat([_in_pieces(part, counts, reduce) for part in halves], dim)


def _sum(dims: Sequence[str], values: xr.DataArray) -> xr.DataArray:
    return values.sum([dim for dim in dims if dim in values.dims], min_count=1)


def _binned(widths: dict[str, int], values: xr.DataArray) -> xr.DataArray:
    firsts = {count: values[count].variable[::width] for count, width in widths.items()}
    bins = values.drop_vars(widths).coarsen(widths, boundary="pad")
    return bins.reduce(np.nansum).where(bins.reduce(_any_known)).assign_coords(firsts)


def _any_known(values: np.ndarray, axis: tuple[int, ...]) -> np.ndarray:
    return np.asarray(np.isfinite(values).any(axis))


def _marginals(
    plotted: Plotted, values: xr.DataArray, counts: list[str], summed: list[str]
) -> xr.DataArray:
    """Join the marginal of each count. One that is shorter is padded with NaN."""
    found = {}
    for count in counts:
        others = [dim for dim in summed if dim != count]
        found[count] = _in_pieces(values, counts, partial(_sum, others)).rename({count: NUMBER})
    if counts == plotted.strategies[:-1] and "N" in values.coords:
        found[plotted.strategies[-1]] = _in_pieces(values, counts, partial(_last, counts, summed))
    cropped = [own.isel(_occupied([own], [NUMBER])) for own in found.values()]
    joined = xr.concat(cropped, MARGINAL, join="outer").assign_coords({MARGINAL: list(found)})
    numbers = np.arange(joined[NUMBER].values.max() + 1)
    return joined.reindex({NUMBER: numbers}).assign_attrs(values.attrs)


def _last(counts: list[str], summed: list[str], values: xr.DataArray) -> xr.DataArray:
    """Give the marginal of the last strategy, which has what the others leave of N."""
    for dim in values["N"].dims[:1]:
        parts = [_last(counts, summed, values.isel({dim: n})) for n in range(values.sizes[dim])]
        return xr.concat(parts, dim, join="outer", coords="different", compat="equals")
    left = (values["N"] - sum(values[count] for count in counts)).reset_coords(drop=True)
    values = _sum([dim for dim in summed if dim not in counts], values).transpose(..., *left.dims)
    rows, places = values.fillna(0).values.reshape(-1, left.size), left.values.clip(0).astype(int)
    sums = np.array([np.bincount(places.ravel(), row) for row in rows])
    known = _sum(counts, values).expand_dims({NUMBER: np.arange(sums.shape[1])}, -1)
    return known.copy(data=sums.reshape(known.shape)).where(known.notnull())


def _occupied(variables: Sequence[xr.DataArray], counts: Sequence[str]) -> dict[str, slice]:
    """Give the range of each count outside which every slice has only its far tail."""
    window = {}
    for count in counts:
        profiles = [_in_pieces(x, counts, partial(_profile, counts, count)) for x in variables]
        heavy = np.any([x.any([d for d in x.dims if d != count]) for x in profiles], axis=0)
        if (found := np.flatnonzero(heavy)).size:
            first = max(found[0] - 1, 0) if found[0] > found[-1] / 3 else 0
            window[count] = slice(first, found[-1] + 2)
    return window


def _profile(counts: Sequence[str], count: str, values: xr.DataArray) -> xr.DataArray:
    peaks = values.fillna(0).max([dim for dim in counts if dim != count])
    return (peaks > 0) & (peaks >= TAIL * peaks.max(count))
