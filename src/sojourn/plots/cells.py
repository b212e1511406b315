"""Panels that are maps."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from sojourn.plots.plotted import LEVELS
from sojourn.plots.scales import Scale
from sojourn.plots.style import MASK
from sojourn.plots.ticks import Ruler

_MOST_CELLS_ALONG = 400
_COLOURS = mpl.colormaps["viridis"].with_extremes(bad=MASK)


def window(rulers: Sequence[Ruler], result: xr.Dataset) -> dict[str, Any]:
    """Give the indices to read along the axes of a map, which has no place for t = ∞."""
    indices: dict[str, Any] = {}
    for ruler in rulers:
        values = result[ruler.dim].values
        stride = math.ceil(len(values) / _MOST_CELLS_ALONG)
        if ruler.is_text or np.isfinite(values).all():
            indices[ruler.dim] = slice(None, None, stride)
        else:
            indices[ruler.dim] = np.flatnonzero(np.isfinite(values))[::stride]
    return indices


def trimmed(values: xr.DataArray, rulers: Sequence[Ruler]) -> xr.DataArray:
    """Sort a map as [y, x], without the padding of a smaller population."""
    for ruler in rulers:
        if (
            ruler.dim in LEVELS
            and (present := values.dropna(ruler.dim, how="all")).sizes[ruler.dim]
        ):
            values = present
        if not ruler.is_text:
            places = ruler.places(values).transpose(ruler.dim, ...).values
            values = values.isel({ruler.dim: np.argsort(places.reshape(len(places), -1)[:, 0])})
    return values.transpose(rulers[1].dim, rulers[0].dim)


def has_gaps(values: xr.DataArray) -> bool:
    """Say whether a map has grey cells. Padding lies beyond the axis of shares."""
    padded = "x" in values.coords and any(dim in LEVELS for dim in values.dims)
    return bool((values.isnull() & (values["x"].notnull() if padded else True)).any())


def draw_cells(ax: Axes, values: xr.DataArray, rulers: Sequence[Ruler], scale: Scale) -> QuadMesh:
    """Draw one map. Cells without a value are grey."""
    places = [ruler.places(values) for ruler in rulers]
    colours = values.values if scale.origin is None else np.maximum(values.values, scale.low)
    if all(own.ndim == 1 for own in places):
        corners = [_edges(ruler, own.values) for ruler, own in zip(rulers, places, strict=True)]
    else:
        corners, colours = _strips(rulers, places, colours)
    mesh = ax.pcolormesh(*corners, colours, norm=scale.norm(), cmap=_COLOURS, rasterized=True)
    for which, ruler, own, edges in zip("xy", rulers, places, corners, strict=True):
        ruler.apply(ax, which, own.values, 40 if which == "x" else 28)
        # Coarse cells should show whole.
        ends = edges if values.sizes[ruler.dim] < 20 else own.values
        shares = ruler.dim in LEVELS and own.ndim == 2
        ax.set(**{f"{which}lim": (0, 1) if shares else (ends.min(), ends.max())})
    return mesh


def _edges(ruler: Ruler, centres: Any) -> Any:
    return ruler.edges(centres) if len(centres) > 1 else centres + np.array([-0.25, 0.25])


def _strips(
    rulers: Sequence[Ruler], places: Sequence[xr.DataArray], colours: Any
) -> tuple[list[Any], Any]:
    """Give each N a strip with its own edges, since shares and generations depend on N."""
    if places[0].ndim == 1:
        corners, colours = _strips(rulers[::-1], places[::-1], colours.T)
        return [own.T for own in corners[::-1]], colours.T
    rows = places[0].transpose(rulers[1].dim, rulers[0].dim).values
    across = np.repeat([_edges(rulers[0], row) for row in rows], 2, axis=0)
    up = np.repeat(_edges(rulers[1], places[1].values), 2)[1:-1, None]
    return [across, np.broadcast_to(up, across.shape)], np.repeat(colours, 2, axis=0)[:-1]
