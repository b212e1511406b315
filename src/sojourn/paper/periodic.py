"""The paper's maps under random and under periodic switching, side by side."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sojourn.paper import maps
from sojourn.paper.figures import switching_map
from sojourn.plots.style import COLOURS, axis_label, letter, panels, setting, settings

_KINDS = ("random", "periodic")
_MAP = ["period", "delta"]


def conditional_time(fixation: xr.Dataset, periodic_fixation: xr.Dataset) -> Figure:
    """Figure 2, with the least time of each map."""
    times = [x["conditional_time"] for x in (fixation, periodic_fixation)]
    return _side_by_side(times, maps.norm_near_minimum, -1, axis_label(times[0]))


def fixation_probability(fixation: xr.Dataset, periodic_fixation: xr.Dataset) -> Figure:
    """Figure 5, with the greatest probability of each map."""
    chances = [x["fixation_probability"] for x in (fixation, periodic_fixation)]
    return _side_by_side(chances, lambda x: (maps.log_norm(x), None), 1, axis_label(chances[0]))


def finite_time(fixed_by: xr.Dataset, periodic_fixed_by: xr.Dataset) -> Figure:
    """The left of figure 9, with the greatest probability of each map."""
    chances = [x["fixed_by"] for x in (fixed_by, periodic_fixed_by)]
    label = f"fixed by {setting(chances[0]['t'])}"
    return _side_by_side(chances, lambda x: (maps.linear_norm(x), None), 1, label)


def gain(
    fixation: xr.Dataset,
    fast_switching_limit: xr.Dataset,
    slow_switching_limit: xr.Dataset,
    periodic_fixation: xr.Dataset,
) -> Figure:
    """Draw how far the least conditional time on the grid beats both limits, against N."""
    name = "log10_conditional_time"
    fast, slow = (x[name].isel(env=0) for x in (fast_switching_limit, slow_switching_limit))
    figure, (axes,) = panels(3, height=2.6, sharex=True)
    for kind, result, colour in zip(_KINDS, (fixation, periodic_fixation), COLOURS, strict=False):
        times = result[name].isel(env=0)
        best: Any = times.argmin(_MAP)
        least = times.isel(best)
        limit = fast.max("period").sel(delta=least["delta"], method="nearest")
        for ax, values in zip(
            axes, (10 ** (limit - least), 10 ** (slow - least), least["period"]), strict=True
        ):
            ax.loglog(times["N"], values, "o-", color=colour, markersize=3, label=kind)
    labels = (
        "gain over fast switching",
        "gain over slow switching",
        axis_label(fixation["period"]),
    )
    for ax, label in zip(axes, labels, strict=True):
        ax.set(xlabel=axis_label(fixation["N"]), ylabel=label)
        ticks = [
            n
            for n in (10, 20, 50, 100, 200, 500, 1000)
            if times["N"].min() <= n <= times["N"].max()
        ]
        ax.set_xticks(ticks, list(map(str, ticks)))
        ax.set_xticks([], minor=True)
    axes[0].yaxis.set_major_formatter("{x:g}")
    axes[0].yaxis.set_minor_formatter("{x:g}")
    axes[0].legend()
    letter(axes, ["against fast switching", "against slow switching", "the best period"])
    figure.suptitle(f"The least mean fixation time; {settings(times, 'env', 'beta')}")
    return figure


def _side_by_side(
    pair: list[xr.DataArray], scale: Callable[[xr.DataArray], Any], sign: int, label: str
) -> Figure:
    """Give a row to each starting environment, and mark the best cell of each map."""
    figure, axes = panels(2, pair[0].sizes["env"], 2.7, sharex=True, sharey=True)
    norm, ticks = scale(xr.DataArray(np.concatenate([x.values.ravel() for x in pair])))
    titles = []
    for (k, n), ax in np.ndenumerate(axes):
        values = pair[n].isel(env=k)
        mesh = switching_map(ax, values, norm, ticks)
        ties: Any = np.abs(values / (sign * (sign * values).max()) - 1) < 1e-9
        best = values.isel(ties.argmax(_MAP))
        maps.mark(ax, best["period"], best["delta"], "o")
        ax.lines[-1].set_clip_on(False)  # it may lie on an edge
        ax.label_outer()
        where = f"T = {best['period'].item():,.0f}, δ⁺ = {best['delta'].item():.2f}"
        where += ", a plateau" * bool(ties.mean() > 0.01)
        titles.append(
            f"{_KINDS[n]}, {settings(values, 'env', 'beta')}\n{best.item():.4g} at {where}"
        )
    letter(list(axes.flat), titles)
    maps.add_colour_bar(axes, mesh, label, ticks)
    return figure
