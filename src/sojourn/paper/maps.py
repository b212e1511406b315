"""Colour maps over two coordinates."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import FuncNorm, LogNorm, Normalize
from matplotlib.ticker import NullFormatter

from sojourn.plots.style import MASK, axis_label, scale_of


def draw_map(ax: Axes, values: xr.DataArray, x: str, y: str, norm: Normalize) -> QuadMesh:
    """Colour `values` by the coordinates `x` and `y`. Cells that are NaN show grey."""
    values = values.sortby([x, y]).transpose(*values[y].dims, *values[x].dims)
    scales = [scale_of(values[name].values) for name in (x, y)]
    edges = [_edges(values[name].values, scale) for name, scale in zip((x, y), scales, strict=True)]
    mesh = ax.pcolormesh(*edges, values.values, norm=norm, cmap="viridis", rasterized=True)
    ax.set(xscale=scales[0], yscale=scales[1], facecolor=MASK)
    ax.set(xlim=values[x].values[[0, -1]], ylim=values[y].values[[0, -1]])
    if values[x].size < 20 or values[y].size < 20:  # coarse cells should show whole
        ax.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
    ax.set(xlabel=axis_label(values[x], 42), ylabel=axis_label(values[y], 30))
    return mesh


def _edges(centres: Any, scale: str) -> Any:
    if scale == "log":
        return np.exp(_edges(np.log(centres), "linear"))
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]


def add_contours(ax: Axes, values: xr.DataArray, x: str, y: str, levels: Any) -> None:
    """Draw faint lines of equal value."""
    values = values.transpose(y, x)
    ax.contour(values[x], values[y], values, levels, colors="white", linewidths=0.4, alpha=0.6)


def add_colour_bar(axes: Any, mesh: QuadMesh, label: str, ticks: Any = None) -> None:
    """Put one bar beside `axes`."""
    axes = list(np.ravel(axes))
    bar = axes[0].figure.colorbar(mesh, ax=axes, label=label, pad=0.02, aspect=25)
    low, high = mesh.get_clim()
    if ticks is not None:
        bar.set_ticks(ticks, labels=[f"{tick:g}" for tick in ticks])
        bar.minorticks_off()
    elif isinstance(mesh.norm, LogNorm) and high < 100 * low:
        steps = np.outer(10.0 ** np.arange(-300, 300), [1, 2, 5]).ravel()
        inside = steps[(steps >= low) & (steps <= high)]
        if len(inside) > 1:
            bar.set_ticks(inside, labels=[f"{tick:g}" for tick in inside])
            bar.ax.yaxis.set_minor_formatter(NullFormatter())


def mark(ax: Axes, x: Any, y: Any, marker: str) -> None:
    """Put white dots ("o") or crosses ("x") that show on any colour."""
    outline = [patheffects.withStroke(linewidth=2.6, foreground="black")]
    ax.plot(x, y, marker, color="white", markersize=5, markeredgewidth=1.3, path_effects=outline)


def linear_norm(values: xr.DataArray) -> Normalize:
    """Span the finite values."""
    finite = values.values[np.isfinite(values.values)]
    return Normalize(finite.min(), finite.max()) if finite.size else Normalize(0, 1)


def log_norm(values: xr.DataArray) -> Normalize:
    """Span the positive finite values logarithmically."""
    usable = values.values[np.isfinite(values.values) & (values.values > 0)]
    return LogNorm(usable.min(), usable.max()) if usable.size else Normalize(0, 1)


def norm_near_minimum(values: xr.DataArray) -> tuple[Normalize, list[float]]:
    """Spread the colours over the logarithm of the excess above the least value, and give ticks.

    A shallow minimum vanishes on a linear or a plain logarithmic scale.
    """
    span = linear_norm(values)
    low, high = float(span.vmin or 0), float(span.vmax or 1)
    if high - low <= 1e-9 * abs(high):
        return span, [low]
    floor = low - min(0.02 * low, 0.05 * (high - low))
    norm = FuncNorm(
        (lambda v: np.log(np.maximum(v - floor, 1e-300)), lambda u: np.exp(u) + floor), low, high
    )
    spaced = floor + np.geomspace(low - floor, high - floor, 15)[1::2]
    ticks = [round(float(v), -int(np.floor(np.log10(v - floor)))) for v in spaced]
    return norm, sorted({tick for tick in ticks if low <= tick <= high})
