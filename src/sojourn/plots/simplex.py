"""The triangle in which the shares of three strategies lie."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from sojourn.model.checks import Floats
from sojourn.plots.cells import colours_of
from sojourn.plots.scales import Scale
from sojourn.plots.style import as_text

CORNERS = np.array([[0, 0], [1, 0], [0.5, 3**0.5 / 2]])
_TURNS = np.radians(np.arange(30, 390, 60))
_HEXAGON = np.c_[np.cos(_TURNS), np.sin(_TURNS)] / 3**0.5


def frame(ax: Axes, strategies: Sequence[str], margin: float = 0) -> None:
    """Draw the triangle, with each strategy at the corner where it is alone."""
    ax.fill(*CORNERS.T, fill=False, edgecolor="0.3", linewidth=0.6, zorder=2)
    for name, corner, side in zip(strategies, CORNERS, (-1, -1, 1), strict=True):
        beside: Any = {"textcoords": "offset points", "ha": "center", "va": "center"}
        place = corner[0], corner[1] + side * margin
        ax.annotate(as_text(name), place, (0, 10 * side), **beside)
    ax.set(
        xlim=(-0.07 - margin, 1.07 + margin), ylim=(-0.1 - margin, 0.99 + margin), aspect="equal"
    )
    ax.set_axis_off()


def shares_of(first: Any, second: Any, N: float) -> Floats:
    """Give [..., strategy] from two of the counts. The last is negative outside the simplex."""
    counts: Floats = np.stack(np.broadcast_arrays(first, second, N - first - second), axis=-1)
    return counts / N


def draw_states(
    ax: Axes, values: xr.DataArray, strategies: Sequence[str], scale: Scale, mass: bool
) -> PolyCollection:
    """Draw each state as a hexagon, so that those on the edges show whole."""
    first, second = (values[name].values for name in strategies[:2])
    N = values["N"].item() if mass and "N" in values.coords else first.max()
    shares = shares_of(first[:, None], second, N)
    inside = shares[..., 2] > -1e-12
    step = np.diff(first).min() / N
    outlines = (shares[inside] @ CORNERS)[:, None] + _HEXAGON * step
    colours, colour_map = colours_of(values.transpose(*strategies[:2]).values[inside], scale, mass)
    look: Any = {"edgecolors": "face", "linewidths": 0.1, "rasterized": True, "clip_on": False}
    states = PolyCollection(outlines, array=colours, norm=scale.norm(), cmap=colour_map, **look)
    ax.add_collection(states)
    frame(ax, strategies, 0.5 * step)
    return states
