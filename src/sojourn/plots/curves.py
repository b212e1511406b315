"""Panels of curves or dots."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sojourn.model.checks import Floats
from sojourn.plots.captions import Key, said_at
from sojourn.plots.layout import Layout, is_text
from sojourn.plots.plot_axis import PlotAxis
from sojourn.plots.plotted import MOVE, Plotted, is_simulation
from sojourn.plots.scales import Scale, finite
from sojourn.plots.style import COLOURS, as_text

# Gives a variable of a result at some indices; or with True, its standard error.
Reader: TypeAlias = Callable[[xr.Dataset, dict[str, Any], bool], xr.DataArray | None]

_MOST_POINTS = 2000
_DASHES = ("-", "--", ":", "-.")
_MARKERS = ("o", "s", "^", "D")
_AT_INFINITY: Any = {"marker": ">", "linestyle": "", "markersize": 4.5}


class Curve(NamedTuple):
    """One line, sorted along x."""

    x: Floats
    y: Floats
    error: Floats | None
    look: dict[str, Any]
    source: str | None  # None for the result itself


def read_curves(
    plotted: Plotted,
    layout: Layout,
    plot_axis: PlotAxis | None,
    panel: dict[str, int],
    read: Reader,
) -> list[Curve]:
    """Give the curves of one panel that have a value."""
    curves: list[Curve] = []
    sources: dict[str | None, xr.Dataset] = {None: plotted.result}
    sources.update(plotted.others.items())
    combinations = list(itertools.product(*map(enumerate, layout.curves.values())))
    for n, picks in enumerate(combinations):
        index = layout.held | panel | dict(zip(layout.curves, (i for _, i in picks), strict=True))
        own = read(plotted.result, index, False)
        assert own is not None
        x = plot_axis.places(own).values if plot_axis else np.zeros(1)
        order = np.argsort(x)
        for m, (name, source) in enumerate(sources.items()):
            values = read(source, index, False) if m else own
            if values is None or not np.isfinite(values.values).any():
                continue
            y = np.broadcast_to(values.values, x.shape)[order]
            error, kept = read(source, index, True), _thinned(y)
            errors = None if error is None else np.broadcast_to(error, x.shape)[order][kept]
            look = _look(plotted, layout, [place for place, _ in picks], m, _is_dots(plot_axis))
            count = len(combinations) * len(sources)
            aside = (n * len(sources) + m - (count - 1) / 2) * 0.5 / count * _is_dots(plot_axis)
            _add(curves, Curve(x[order][kept] + aside, y[kept], errors, look, name))
    return curves


def _add(curves: list[Curve], new: Curve) -> None:
    """Draw a limit that several colours share once, in black."""
    for old in curves if new.source and new.error is None else ():
        alike = old.source == new.source and np.array_equal(old.x, new.x)
        if alike and np.allclose(old.y, new.y, rtol=1e-9, atol=0, equal_nan=True):
            old.look["color"] = "black"
            return
    curves.append(new)


def _is_dots(plot_axis: PlotAxis | None) -> bool:
    return plot_axis is None or plot_axis.is_text


def _thinned(values: Floats) -> Any:
    """Keep the ends closely, since boundary layers lie there, and the extremes."""
    present = np.flatnonzero(np.isfinite(values))
    first, last = present[0], present[-1]
    if last - first < _MOST_POINTS:
        return slice(first, last + 1)
    near = np.geomspace(1, last - first, 200).astype(int)
    extremes = present[[values[present].argmin(), values[present].argmax()]]
    even = np.linspace(first, last, _MOST_POINTS).astype(int)
    return np.unique(np.r_[even, first + near, last - near, extremes])


def _look(
    plotted: Plotted, layout: Layout, places: Sequence[int], source: int, dots: bool
) -> dict[str, Any]:
    colour, dash = COLOURS[0], source
    for n, (dim, place) in enumerate(zip(layout.curves, places, strict=True)):
        if n or dim == MOVE:
            dash = place
        else:
            colour = palette(plotted.result[dim], len(layout.curves[dim]))[place]
    if list(layout.curves) == ["env"] and len(layout.curves["env"]) == 2 and not plotted.others:
        dash = places[0]  # the two often coincide
    if dots:
        return {"color": colour, "linestyle": "", "marker": _MARKERS[dash % 4], "markersize": 4.5}
    if source and is_simulation(list(plotted.others.values())[source - 1]):
        return {"color": colour, "linestyle": "", "marker": "o", "markersize": 3}
    line = {"color": colour, "linestyle": _DASHES[dash % 4], "linewidth": 0.9 if source else 1.3}
    return line | ({"marker": ""} if any(map(is_simulation, plotted.others.values())) else {})


def palette(coordinate: xr.DataArray, count: int) -> list[Any]:
    """Give colours that run in order for many numbers, and distinct ones otherwise."""
    if count <= 3 or is_text(coordinate):
        return list(COLOURS)
    return list(map(tuple, mpl.colormaps["viridis"](np.linspace(0, 0.88, count))))


def draw_curves(
    ax: Axes, curves: Sequence[Curve], plot_axis: PlotAxis | None, scale: Scale
) -> None:
    """Draw one panel. A value at t = ∞ is a mark on the right edge."""
    for x, y, error, look, source in curves:
        inside = np.isfinite(x)
        sparse = not source and np.isfinite(y).sum() <= 15
        style: Any = {"marker": "o" if sparse else "", "markersize": 2.5} | look
        ax.plot(x[inside], y[inside], **style)
        if error is not None and look["linestyle"]:
            ax.fill_between(x, y - error, y + error, color=look["color"], alpha=0.25, linewidth=0)
        elif error is not None:
            ax.errorbar(x, y, error, fmt="none", color=look["color"], linewidth=0.8)
        for limit in y[np.isposinf(x)]:
            edge: Any = {"transform": ax.get_yaxis_transform(), "clip_on": False}
            ax.plot(1, limit, color=look["color"], scalex=False, **_AT_INFINITY, **edge)
    scale.apply(ax, 0.15 if _is_dots(plot_axis) else 0.05)
    if _is_dots(plot_axis) and len(curves) == 1 and len(curves[0].x) <= 3:
        for place in zip(curves[0].x, curves[0].y, strict=True):
            beside: Any = {"textcoords": "offset points", "ha": "center", "fontsize": 7}
            ax.annotate(f"{place[1]:.4g}", place, (0, 5), **beside).set_in_layout(False)
    if plot_axis is None:
        ax.set(xticks=[], xlim=(-0.5, 0.5))
        return
    plot_axis.apply(ax, "x", finite([curve.x for curve in curves]), 40)


def key_of(
    plotted: Plotted, layout: Layout, plot_axis: PlotAxis | None, curves: Sequence[Curve]
) -> Key:
    """Give each colour and each dash one entry, not each of their combinations."""
    key: Key = {}
    grey: Any = {"color": "0.25"}
    for n, (dim, indices) in enumerate(layout.curves.items()):
        for place, index in enumerate(indices):
            places = [place * (other == dim) for other in layout.curves]
            look = _look(plotted, layout, places, 0, _is_dots(plot_axis))
            label = said_at(plotted, {dim: index}, layout.held)
            key[label] = Line2D([], [], **look | (grey if n or dim == MOVE else {}))
    if any(curve.source for curve in curves):
        for curve in curves:
            own = "simulation" if is_simulation(plotted.result) else "exact"
            look = curve.look | (grey if layout.curves else {})
            key.setdefault(curve.source or own, Line2D([], [], **look))
    if any(np.isposinf(curve.x).any() for curve in curves):
        key[f"{as_text(layout.x)} = ∞"] = Line2D([], [], **_AT_INFINITY, **grey)
    return key
