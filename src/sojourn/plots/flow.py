"""The deterministic flow and its fixed points: figure 1, and the plot of any game.nc."""

from itertools import pairwise

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sojourn.plots.style import COLOURS, axis_label, letter, panels, setting, settings

_FILLS = {"stable": "full", "unstable": "none", "semistable": "left", "neutral": "none"}
_COLUMNS = 4


def plot_flow(game: xr.Dataset) -> Figure:
    """Draw dx/dt in each environment, with arrows between the fixed points."""
    count = game.sizes["env"]
    columns = min(count, _COLUMNS)
    figure, axes = panels(columns, -(-count // columns), height=2.6, sharey=True)
    used = list(axes.flat[:count])
    for ax in axes.flat[count:]:
        ax.remove()
    for k, ax in enumerate(used):
        _draw_environment(ax, game.isel(env=k))
    if "beta" in game.dims:
        used[0].legend()
    for ax in axes[:, 0]:
        ax.set_ylabel(axis_label(game["flow"], 32))
    letter(used, [settings(game.isel(env=k), "env", "beta") for k in range(count)])
    kinds = [kind for kind in _FILLS if (game["stability"] == kind).any()]
    handles = [_dot([], kind) for kind in kinds]
    figure.legend(
        handles, [f"{kind} fixed point" for kind in kinds], loc="outside lower center", ncols=4
    )
    return figure


def _draw_environment(ax: Axes, game: xr.Dataset) -> None:
    ax.axhline(0, color="0.5", linewidth=0.6)
    if "beta" in game.dims:
        for n in np.unique(np.linspace(0, game.sizes["beta"] - 1, 6).round().astype(int)):
            ax.plot(game["x"], game["flow"].isel(beta=n), label=setting(game["beta"][n]))
        game = game.isel(beta=int(game["beta"].values.argmax()))  # any beta > 0 has the same points
    else:
        ax.plot(game["x"], game["flow"], color=COLOURS[0])
    points = game["fixed_point"].dropna("root").values
    for x, kind in zip(points, game["stability"].values, strict=False):
        ax.plot(x, 0, "o", color="white", markersize=6, zorder=3)
        ax.add_line(_dot([x], kind))
    for left, right in pairwise(points):
        middle = (left + right) / 2
        if direction := np.sign(np.interp(middle, game["x"], game["flow"])):
            ax.plot(middle, 0, ">" if direction > 0 else "<", color="0.3", markersize=4)
    ax.set_xlabel(axis_label(game["x"]))


def _dot(x: list[float], kind: str) -> Line2D:
    dot = Line2D(x, [0] * len(x), marker="o", markersize=6, linestyle="", color="black", zorder=4)
    dot.set(fillstyle=_FILLS[kind])
    return dot
