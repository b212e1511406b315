"""Games of many strategies: the flow in a triangle, and the graph of invasions."""

import itertools
import math
import textwrap
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.tri import LinearTriInterpolator, Triangulation

from sojourn.plots import simplex
from sojourn.plots.captions import Key, omissions, said_at
from sojourn.plots.flow import draw_fixed_point, fixed_point_key, with_fixed_environments
from sojourn.plots.layout import spread
from sojourn.plots.plot_axis import MOST_LABELS
from sojourn.plots.plotted import Plotted
from sojourn.plots.style import COLOURS, as_text

_STILL = 1e-14  # a speed that is only rounding
_MOST_NUMBERED_ARROWS = 6
_NEUTRAL = 1e-9  # in log10
_NEUTRAL_LINE: Any = {"color": "0.45", "linestyle": ":", "linewidth": 0.9}


def most_abundant(plotted: Plotted) -> Plotted:
    """Keep as many strategies as can be told apart: by colour along a sweep, or else by name."""
    result = plotted.result
    if "abundance" not in result or "strategy" in plotted.choices.select:
        return plotted
    values, count = result["abundance"], result.sizes.get("strategy", 0)
    most = len(COLOURS) if values.ndim > 1 else MOST_LABELS
    if count <= most:
        return plotted
    peaks = values.fillna(0).max([dim for dim in values.dims if dim != "strategy"])
    kept = np.sort(np.argsort(-peaks.values)[:most])
    notes = (*plotted.notes, f"the {len(kept)} most abundant of {count} strategies")
    return replace(plotted, result=result.isel(strategy=kept), notes=notes)


class _Slices:
    """A panel for each environment, and for a few values of the longest axis."""

    names: tuple[str, ...]  # the variables that it draws
    key: Key

    def __init__(self, plotted: Plotted, own_dims: set[str]) -> None:
        self._plotted, sizes = plotted, plotted.result.sizes
        dims = [str(dim) for dim in plotted.result[self.names[0]].dims if dim not in own_dims]
        swept = sorted((dim for dim in dims if dim != "env"), key=lambda dim: -sizes[dim])
        most = dict.fromkeys(swept, 1) | dict.fromkeys(swept[:1], 3)
        most |= {dim: 6 for dim in swept if dim in plotted.choices.select}
        most = ({"env": 3 if swept else 6} if "env" in dims else {}) | most
        chosen = {dim: spread(sizes[dim], n) for dim, n in most.items()}
        self._held = {dim: own[0] for dim, own in chosen.items() if len(own) == 1}
        shown = {dim: own for dim, own in chosen.items() if len(own) > 1}
        self._panels = [
            dict(zip(shown, x, strict=True)) for x in itertools.product(*shown.values())
        ]
        self._points = [plotted.result.isel(self._held | panel) for panel in self._panels]
        self.notes = omissions(plotted, self._held, {dim: len(x) for dim, x in shown.items()})
        columns = 2 if len(self._panels) == 4 else min(len(self._panels), 3)
        self.shape = math.ceil(len(self._panels) / columns), columns

    def draw(self, figure: SubFigure) -> None:
        """Draw the panels."""
        for n, (panel, point) in enumerate(zip(self._panels, self._points, strict=True), 1):
            ax = figure.add_subplot(*self.shape, n)
            ax.set_title(textwrap.fill(said_at(self._plotted, panel, self._held), 34), fontsize=7.5)
            self._draw_panel(ax, point)

    def _draw_panel(self, ax: Axes, point: xr.Dataset) -> None:
        raise NotImplementedError


class Flows(_Slices):
    """Streamlines of three strategies, darker where they are faster, and the fixed points."""

    names = ("flow", "fixed_point")

    def __init__(self, plotted: Plotted) -> None:
        super().__init__(with_fixed_environments(plotted), {*plotted.counts, "strategy"})
        present = {kind for point in self._points for kind in point["stability"].data.flat}
        self.key = {"flow, darker where faster": Line2D([], [], color=COLOURS[0], linewidth=0.7)}
        self.key |= fixed_point_key(present)

    @classmethod
    def suit(cls, plotted: Plotted) -> bool:
        """Say whether a result is a whole flow of three strategies."""
        result = plotted.result
        whole = set(cls.names) <= set(plotted.names) and "stability" in result
        return whole and result.sizes.get("strategy") == 3 and plotted.is_simplex

    def _draw_panel(self, ax: Axes, point: xr.Dataset) -> None:
        dims = self._plotted.strategies[:2]
        first, second = (point[dim].values for dim in dims)
        places = simplex.shares_of(first[:, None], second, 1) @ simplex.CORNERS
        speeds = point["flow"].transpose(*dims, "strategy").values @ simplex.CORNERS
        known = np.isfinite(speeds).all(axis=-1)
        if known.sum() >= 3 and (fastest := abs(speeds[known]).max()) > _STILL:
            mesh = Triangulation(*places[known].T)
            x, y = np.meshgrid(np.linspace(0, 1, 101), np.linspace(0, simplex.CORNERS[2, 1], 88))
            u, v = (LinearTriInterpolator(mesh, own / fastest)(x, y) for own in speeds[known].T)
            pace = np.ma.hypot(u, v)
            look: Any = {"cmap": "Blues", "linewidth": 0.7, "arrowsize": 0.7, "density": 1.1}
            shades = Normalize(-0.5 * pace.max(), pace.max())  # the slowest must still show
            ax.streamplot(x, y, u, v, color=pace, norm=shades, zorder=1, **look)
        shares = point["fixed_point"].transpose(..., "strategy").values.reshape(-1, 3)
        for place, kind in zip(shares @ simplex.CORNERS, point["stability"].data.flat, strict=True):
            if kind:
                draw_fixed_point(ax, place[0], place[1], kind, "black")
        simplex.frame(ax, point["strategy"].values.tolist())


class Invasions(_Slices):
    """An arrow from each resident to each mutant that fixes more often than a neutral one."""

    names = ("invasion_probability",)

    def __init__(self, plotted: Plotted) -> None:
        super().__init__(plotted, {"resident", "mutant"})
        arrow = Line2D([], [], color="0.25", marker=">", markersize=4, linewidth=0.9)
        self.key = {"resident to a favoured mutant: N × its chance to fix": arrow}
        if any((abs(_advantages(point)) <= _NEUTRAL).any() for point in self._points):
            self.key["neutral"] = Line2D([], [], **_NEUTRAL_LINE)

    @classmethod
    def suit(cls, plotted: Plotted) -> bool:
        """Say whether a result has every pair of a few strategies, and no axis was asked for."""
        result, choices = plotted.result, plotted.choices
        if cls.names[0] not in plotted.names or "N" not in result.coords or plotted.others:
            return False
        if not {"resident", "mutant"} <= set(result.dims) or {choices.x, choices.y} & {
            *plotted.follows
        }:
            return False
        square = np.array_equal(result["resident"], result["mutant"])
        return square and result.sizes["mutant"] <= len(COLOURS)

    def _draw_panel(self, ax: Axes, point: xr.Dataset) -> None:
        names, advantages = point["resident"].values, _advantages(point)
        turns = (
            np.pi / 2
            - 2 * np.pi * np.arange(len(names)) / len(names)
            + np.pi / 2 * (len(names) == 2)
        )
        places = np.c_[np.cos(turns), np.sin(turns)]
        shares = np.full(len(names), np.nan)
        if "abundance" in point and "strategy" in point.dims:
            shares = point["abundance"].reindex(strategy=names).values
        radii = 4 + 12 * np.sqrt(np.nan_to_num(shares, nan=0.25))  # in points
        for n, (name, place, share) in enumerate(zip(names, places, shares, strict=True)):
            ax.plot(*place, "o", color=COLOURS[n], markersize=2 * radii[n], clip_on=False)
            label = as_text(name) + f"\n{100 * share:.3g} %" * bool(np.isfinite(share))
            side = np.round(place * [0.55, 1.1]).astype(int)  # it goes outwards, or else up or down
            beside: Any = {
                "ha": ("center", "left", "right")[side[0]],
                "va": ("center", "bottom", "top")[side[1]],
            }
            offset = side * (radii[n] + 2)
            ax.annotate(label, place, offset, textcoords="offset points", fontsize=7, **beside)
        favoured = advantages > _NEUTRAL
        for a, b in np.argwhere(np.triu(abs(advantages) <= _NEUTRAL)):
            ax.plot(*places[[a, b]].T, zorder=1, **_NEUTRAL_LINE)
        for a, b in np.argwhere(favoured):
            bend = 0.2 * favoured[b, a]  # arrows both ways would hide each other
            look: Any = {"arrowstyle": "-|>", "mutation_scale": 8, "color": "0.25"}
            look |= {"shrinkA": radii[a] + 1, "shrinkB": radii[b] + 1}
            look |= {"connectionstyle": f"arc3,rad={bend}"}
            width = 0.5 + 0.7 * min(advantages[a, b], 2)
            ax.add_patch(FancyArrowPatch(places[a], places[b], linewidth=width, **look))
            if favoured.sum() <= _MOST_NUMBERED_ARROWS:
                dx, dy = way = places[b] - places[a]
                x, y = places[a] + 0.42 * way + bend / 2 * np.array([dy, -dx])
                box = {"facecolor": "white", "linewidth": 0, "pad": 0.6}
                ratio = f"{10 ** advantages[a, b]:.3g}"
                ax.text(x, y, ratio, ha="center", va="center", fontsize=6.5, bbox=box)
        ax.set(xlim=(-1.5, 1.5), ylim=(min(places[:, 1].min(), -0.5) - 0.5, 1.55), aspect="equal")
        ax.set_axis_off()


def _advantages(point: xr.Dataset) -> Any:
    """Give log10 of each chance over the neutral 1/N, as [resident, mutant]."""
    chances = point["invasion_probability"].transpose("resident", "mutant").values
    with np.errstate(divide="ignore"):
        return np.log10(chances * point["N"].item())
