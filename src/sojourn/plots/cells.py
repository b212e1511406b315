"""Panels that are maps."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Colormap

from sojourn.model.checks import Floats
from sojourn.plots.plot_axis import PlotAxis
from sojourn.plots.plotted import LEVELS
from sojourn.plots.scales import Scale
from sojourn.plots.style import MASK

_MOST_CELLS_ALONG = 400
_COLOURS = mpl.colormaps["viridis"].with_extremes(bad=MASK)


def window(plot_axes: Sequence[PlotAxis], result: xr.Dataset) -> dict[str, Any]:
    """Give the indices to read along the axes of a map, which has no place for t = ∞."""
    indices: dict[str, Any] = {}
    for plot_axis in plot_axes:
        values = result[plot_axis.dim].values
        stride = math.ceil(len(values) / _MOST_CELLS_ALONG)
        if plot_axis.is_text or np.isfinite(values).all():
            indices[plot_axis.dim] = slice(None, None, stride)
        else:
            indices[plot_axis.dim] = np.flatnonzero(np.isfinite(values))[::stride]
    return indices


def trimmed(values: xr.DataArray, plot_axes: Sequence[PlotAxis]) -> xr.DataArray:
    """Sort a map as [y, x], without the padding of a smaller population."""
    for plot_axis in plot_axes:
        if (
            plot_axis.is_count
            and (present := values.dropna(plot_axis.dim, how="all")).sizes[plot_axis.dim]
        ):
            values = present
        if not plot_axis.is_text:
            places = plot_axis.places(values).transpose(plot_axis.dim, ...).values
            values = values.isel({plot_axis.dim: np.argsort(places.reshape(len(places), -1)[:, 0])})
    return values.transpose(plot_axes[1].dim, plot_axes[0].dim)


def has_gaps(values: xr.DataArray) -> bool:
    """Say whether a map has grey cells. Padding lies beyond the axis of shares."""
    padded = "x" in values.coords and any(dim in LEVELS for dim in values.dims)
    return bool((values.isnull() & (values["x"].notnull() if padded else True)).any())


def draw_cells(
    ax: Axes, values: xr.DataArray, plot_axes: Sequence[PlotAxis], scale: Scale, mass: bool
) -> QuadMesh:
    """Draw one map. Cells without a value are grey, and states without `mass` white."""
    places = [plot_axis.places(values) for plot_axis in plot_axes]
    colours, colour_map = colours_of(values.values, scale, mass)
    if all(own.ndim == 1 for own in places):
        corners = [
            _edges(plot_axis, own.values) for plot_axis, own in zip(plot_axes, places, strict=True)
        ]
    else:
        corners, colours = _strips(plot_axes, places, colours)
    mesh = ax.pcolormesh(*corners, colours, norm=scale.norm(), cmap=colour_map, rasterized=True)
    for which, plot_axis, own, edges in zip("xy", plot_axes, places, corners, strict=True):
        plot_axis.apply(ax, which, own.values, 40 if which == "x" else 28)
        # Coarse cells should show whole.
        ends = edges if values.sizes[plot_axis.dim] < 20 or mass else own.values
        shares = plot_axis.dim in LEVELS and own.ndim == 2
        ax.set(**{f"{which}lim": (0, 1) if shares else (ends.min(), ends.max())})
    if all(plot_axis.is_text for plot_axis in plot_axes):  # a matrix, which is read from the top
        ax.invert_yaxis()
        for (row, column), value in np.ndenumerate(values.values if values.size <= 36 else []):
            if np.isfinite(value):
                ink = "white" if scale.place(value) < 0.6 else "black"
                ax.text(column, row, f"{value:.3g}", color=ink, ha="center", va="center", size=7)
    if mass:  # absorbing states lie along the axes, whose lines would cover them
        ax.spines[:].set_position(("outward", 1))
    return mesh


def colours_of(values: Floats, scale: Scale, mass: bool) -> tuple[Floats, Colormap]:
    """Give what to draw, and its colours. Of a `mass`, empty states and the far tail are white."""
    if not mass:
        return values if scale.origin is None else np.maximum(values, scale.low), _COLOURS
    below = scale.low - scale.high if scale.origin is None else scale.low / 2
    return np.where(values == 0, below, values), _COLOURS.with_extremes(under="white")


def _edges(plot_axis: PlotAxis, centres: Any) -> Any:
    return plot_axis.edges(centres) if len(centres) > 1 else centres + np.array([-0.25, 0.25])


def _strips(
    plot_axes: Sequence[PlotAxis], places: Sequence[xr.DataArray], colours: Any
) -> tuple[list[Any], Any]:
    """Give each N a strip with its own edges, since shares and generations depend on N."""
    if places[0].ndim == 1:
        corners, colours = _strips(plot_axes[::-1], places[::-1], colours.T)
        return [own.T for own in corners[::-1]], colours.T
    rows = places[0].transpose(plot_axes[1].dim, plot_axes[0].dim).values
    across = np.repeat([_edges(plot_axes[0], row) for row in rows], 2, axis=0)
    up = np.repeat(_edges(plot_axes[1], places[1].values), 2)[1:-1, None]
    return [across, np.broadcast_to(up, across.shape)], np.repeat(colours, 2, axis=0)[:-1]
