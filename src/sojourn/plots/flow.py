"""The deterministic flow and its fixed points: figure 1, and the plot of any game.nc."""

from collections.abc import Container
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sojourn.plots import captions
from sojourn.plots.curves import palette
from sojourn.plots.layout import FEW, sample, spread, varies
from sojourn.plots.plot_axis import PlotAxis
from sojourn.plots.plotted import Plotted
from sojourn.plots.style import COLOURS, as_text, axis_label, letter, panels, settings

_MARKS: dict[str, Any] = {
    "stable": {"marker": "o", "fillstyle": "full"},
    "unstable": {"marker": "o", "fillstyle": "none"},
    "semistable": {"marker": "o", "fillstyle": "left"},
    "saddle": {"marker": "o", "fillstyle": "left"},
    "neutral": {"marker": "x"},
}
_COLUMNS = 4
_MOST_ENVIRONMENTS = 12
_MOST_POINTS = 250


def plot_flow(game: xr.Dataset) -> Figure:
    """Draw dx/dt of one game in each environment, with arrows between the fixed points."""
    figure, axes, key = _flows([game], [COLOURS[0]], rows=1)
    letter(axes, [settings(game.isel(env=k), "env", "beta") for k in range(game.sizes["env"])])
    captions.add_legend(figure, key, figure.get_figwidth())
    return figure


def is_flow(plotted: Plotted) -> bool:
    """Say whether a result is a whole flow, of which the user has asked nothing else."""
    result = plotted.result
    whole = {"flow", "fixed_point", "stability"} <= result.data_vars.keys()
    plain = not plotted.others and plotted.choices.y is None
    return (
        whole
        and plain
        and {"x", "root"} <= set(result.dims)
        and not plotted.strategies
        and bool(result["fixed_point"].count())
    )


def plot_flows(plotted: Plotted) -> Figure:
    """Draw a curve for some values of one axis, and below how that axis moves the fixed points."""
    game, notes = with_fixed_environments(plotted).result[["flow", "fixed_point", "stability"]], []
    game = game if "env" in game.dims else game.expand_dims("env")
    if (count := game.sizes["env"]) > _MOST_ENVIRONMENTS:
        game = game.isel(env=spread(count, _MOST_ENVIRONMENTS))
        notes.append(f"{_MOST_ENVIRONMENTS} of the {count} environments shown")
    swept = [str(dim) for dim in game["flow"].dims if dim not in ("env", "x")]
    points = game["fixed_point"]
    moving = [dim for dim in swept if dim != "beta" and varies(sample(points), [dim]).any()]
    chosen = plotted.follows.get(plotted.choices.x or "")
    swept.sort(key=lambda dim: (dim != chosen, dim not in moving, -game.sizes[dim]))
    for dim in swept[1:]:
        useful = _useful(game, dim)
        index = useful[len(useful) // 2]
        notes.append(
            f"{captions.said_at(plotted, {dim: index}, {})} (1 of {game.sizes[dim]} values)"
        )
        game = game.isel({dim: index})

    games, colours, labels = [game], [COLOURS[0]], []
    if swept:
        dim, present = swept[0], _useful(game, swept[0], idle=True)
        indices = [present[n] for n in spread(len(present), FEW - 1)]
        games, colours = [game.isel({dim: n}) for n in indices], palette(game[dim], len(indices))
        labels = [captions.said_at(plotted, {dim: n}, {}) for n in indices]
        if len(indices) < game.sizes[dim]:
            notes.append(
                f"flows for {len(indices)} of the {game.sizes[dim]} values of {as_text(dim)}"
            )
    branches = bool(swept) and swept[0] in moving and game.sizes[swept[0]] > FEW
    branches &= game.sizes["env"] <= _COLUMNS
    figure, axes, key = _flows(games, colours, 1 + branches)
    for k in range(game.sizes["env"]):
        axes[k].set_title(settings(game.isel(env=k), "env"))
        if branches:
            ax = axes[game.sizes["env"] + k]
            key |= _draw_branches(ax, game.isel(env=k), PlotAxis(plotted, swept[0]))
    if branches:
        axes[game.sizes["env"]].set_ylabel("fixed points x")
    lines = {label: Line2D([], [], color=c) for label, c in zip(labels, colours, strict=False)}
    scalars = Plotted(plotted.result.drop_vars("env", errors="ignore"), {}, plotted.choices, {})
    width = figure.get_figwidth()
    figure.suptitle(
        captions.heading([*captions.about_the_model(scalars), *notes], width), fontsize=8.5
    )
    figure.set_figheight(figure.get_figheight() + 2 * captions.LINE_HEIGHT)
    captions.add_legend(figure, {**lines, **key}, width)
    return figure


def _useful(game: xr.Dataset, dim: str, idle: bool = False) -> list[int]:
    """Give the indices at which there is a game; with selection, unless `idle` ones will do."""
    speeds = abs(sample(game["flow"])).fillna(-1)
    greatest = speeds.max([other for other in speeds.dims if other != dim])
    useful = greatest >= 0 if idle or not (greatest > 0).any() else greatest > 0
    return list(map(int, greatest[dim].values[useful.values])) or [0]


def _flows(
    games: list[xr.Dataset], colours: list[Any], rows: int
) -> tuple[Figure, list[Axes], captions.Key]:
    """Draw a panel for each environment, above `rows - 1` empty ones."""
    count = games[0].sizes["env"]
    columns = min(count, _COLUMNS)
    shared = "row" if rows > 1 else True
    figure, grid = panels(columns, rows * -(-count // columns), height=2.6, sharey=shared)
    if count == 1:
        figure.set_figwidth(4.6)
    axes = list(grid.flat[: count * rows])
    for ax in grid.flat[count * rows :]:
        ax.remove()
    drawn: set[str] = set()
    for k, ax in enumerate(axes[:count]):
        drawn |= _draw_environment(ax, [game.isel(env=k) for game in games], colours)
    for ax in axes[:count:columns]:
        ax.set_ylabel(axis_label(games[0]["flow"], 32))
    return figure, axes, fixed_point_key(drawn)


def _draw_environment(ax: Axes, games: list[xr.Dataset], colours: list[Any]) -> set[str]:
    """Draw one panel, and name the kinds of fixed point in it."""
    ax.axhline(0, color="0.5", linewidth=0.6)
    for game, colour in zip(games, colours, strict=False):
        ax.plot(game["x"], game["flow"], color=colour)
    # Without selection every point is fixed, which the flat curve says.
    selective = [game for game in games if not (game["stability"] == "neutral").any()] or games
    first = selective[0]
    if all(
        np.allclose(game["fixed_point"], first["fixed_point"], equal_nan=True)
        and (game["stability"].values == first["stability"].values).all()
        for game in selective
    ):
        drawn = _draw_points(ax, first, "black", slice(None))
        for left, right in pairwise(first["fixed_point"].dropna("root").values):
            middle = (left + right) / 2
            if direction := np.sign(np.interp(middle, first["x"], first["flow"])):
                ax.plot(middle, 0, ">" if direction > 0 else "<", color="0.3", markersize=4)
    else:
        drawn = set()
        for game, colour in zip(games, colours, strict=False):
            drawn |= _draw_points(ax, game, colour, slice(1, -1))  # the ends would hide each other
    ax.set_xlabel(axis_label(first["x"]))
    return drawn


def _draw_points(ax: Axes, game: xr.Dataset, colour: Any, which: slice) -> set[str]:
    points = zip(game["fixed_point"].values, game["stability"].values, strict=True)
    shown = sorted((x, kind) for x, kind in points if kind in _MARKS)[which]
    for x, kind in shown:
        draw_fixed_point(ax, x, 0, kind, colour)
    return {str(kind) for _, kind in shown}


def _draw_branches(ax: Axes, game: xr.Dataset, plot_axis: PlotAxis) -> captions.Key:
    game = game.isel({plot_axis.dim: spread(game.sizes[plot_axis.dim], _MOST_POINTS)})
    points = game["fixed_point"].transpose(plot_axis.dim, "root")
    places = np.broadcast_to(plot_axis.places(points).values[:, None], points.shape)
    key: captions.Key = {}
    for kind, mark in _MARKS.items():
        if (own := game["stability"].transpose(*points.dims).values == kind).any():
            look: Any = {"linestyle": "", "color": "black", "markersize": 3, "markeredgewidth": 0.5}
            ax.plot(places[own], points.values[own], **look, **mark)
            key[f"{kind} fixed point"] = _mark([], [], kind, "black")
    plot_axis.apply(ax, "x", places, 40)
    return key


def with_fixed_environments(plotted: Plotted) -> Plotted:
    """Say that `env` is no start, since a flow holds it fixed."""
    result = plotted.result
    if "env" in result.coords:
        result = result.assign_coords(env=result["env"].assign_attrs(long_name="environment"))
    return replace(plotted, result=result)


def draw_fixed_point(ax: Axes, x: float, y: float, kind: str, colour: Any) -> None:
    """Mark one, on white."""
    ax.plot(x, y, "o", color="white", markersize=6, zorder=3)
    ax.add_line(_mark([x], [y], kind, colour))


def fixed_point_key(kinds: Container[str]) -> captions.Key:
    """Give the entries of a legend."""
    return {f"{kind} fixed point": _mark([], [], kind, "black") for kind in _MARKS if kind in kinds}


def _mark(x: list[float], y: list[float], kind: str, colour: Any) -> Line2D:
    return Line2D(x, y, markersize=6, linestyle="", color=colour, zorder=4, **_MARKS[kind])
