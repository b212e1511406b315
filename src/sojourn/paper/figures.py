"""Figures 2 to 9 of Baron & Galla. Arguments are named after the results that they take."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from sojourn.paper import maps
from sojourn.plots.style import axis_label, letter, panels, setting, settings

_FIXED = ("env", "beta", "period", "delta")


def conditional_time(fixation: xr.Dataset, optimal_switching: xr.Dataset) -> Figure:
    """Figure 2: the conditional fixation time, and its minimum, from each environment."""
    times = fixation["conditional_time"]
    figure, axes = _panel_for_each_start(times)
    norm, ticks = maps.norm_near_minimum(times)
    for k, ax in enumerate(axes):
        mesh = switching_map(ax, times.isel(env=k), norm, ticks)
        _mark_optimum(ax, optimal_switching.isel(env=k))
        ax.label_outer()
    maps.add_colour_bar(axes, mesh, axis_label(times), ticks)
    return figure


def conditional_sojourn(sojourn_times: xr.Dataset) -> Figure:
    """Figures 3 and 4: conditional sojourns, rescaled to sum to 1 over the states."""
    shares = sojourn_times["conditional_sojourn"]
    shares = shares / shares.sum("j", skipna=False)
    figure, axes = _panel_for_each_start(shares)
    norm = maps.linear_norm(shares)
    for k, ax in enumerate(axes):
        mesh = maps.draw_map(ax, shares.isel(env=k), _swept(shares), "x", norm)
        ax.label_outer()
    maps.add_colour_bar(axes, mesh, "share of the time to fixation")
    return figure


def unconditional_sojourn(sojourn_times: xr.Dataset) -> Figure:
    """Figures 6 and 7: unconditional sojourns, with the starting state's drawn on its own.

    The paper discusses how that one changes, which is too little to see on the map's scale.
    """
    times = sojourn_times["unconditional_sojourn"]
    swept = _swept(times)
    figure, axes = panels(
        times.sizes["env"], 2, 1.95, sharex=True, sharey="row", height_ratios=[2.4, 1]
    )
    norm = maps.log_norm(times)
    start = times.sel(j=times["start"].item(), method="nearest")
    for k, (above, below) in enumerate(axes.T):
        mesh = maps.draw_map(above, times.isel(env=k), swept, "x", norm)
        below.plot(start[swept], start.isel(env=k))
        below.set(xlabel=axis_label(times[swept]), ylabel=f"at {setting(start['j'])} (steps)")
        above.label_outer()
        below.label_outer()
    letter(axes[0], [settings(times.isel(env=k), *_FIXED) for k in range(axes.shape[1])])
    maps.add_colour_bar(axes[0], mesh, axis_label(times))
    return figure


def fixation_probability(fixation: xr.Dataset) -> Figure:
    """Figure 5: the fixation probability from each environment."""
    chances = fixation["fixation_probability"]
    figure, axes = _panel_for_each_start(chances)
    norm = maps.log_norm(chances)
    for k, ax in enumerate(axes):
        mesh = switching_map(ax, chances.isel(env=k), norm)
        ax.label_outer()
    maps.add_colour_bar(axes, mesh, axis_label(chances))
    return figure


def strong_selection(fixation: xr.Dataset, optimal_switching: xr.Dataset) -> Figure:
    """Figure 8: the fixation probability and the conditional time, from one environment."""
    fixation = fixation.isel(env=0)
    figure, ((left, right),) = panels(2, sharey=True)
    chances, times = fixation["fixation_probability"], fixation["conditional_time"]
    mesh = switching_map(left, chances, maps.linear_norm(chances))
    maps.add_colour_bar(left, mesh, axis_label(chances))
    norm, ticks = maps.norm_near_minimum(times)
    maps.add_colour_bar(right, switching_map(right, times, norm, ticks), axis_label(times), ticks)
    _mark_optimum(right, optimal_switching.isel(env=0))
    right.label_outer()
    letter([left, right], [settings(fixation, *_FIXED)] * 2)
    return figure


def finite_time(
    fixed_by: xr.Dataset, curves_fixed_by: xr.Dataset, curves_fixation: xr.Dataset
) -> Figure:
    """Figure 9: Q at one time over the switching, and over time at the points marked by crosses."""
    chances = fixed_by["fixed_by"].isel(env=0)
    curves, limits = curves_fixed_by["fixed_by"].isel(env=0), curves_fixation.isel(env=0)
    figure, ((left, right),) = panels(2)
    mesh = switching_map(left, chances, maps.linear_norm(chances))
    maps.add_colour_bar(left, mesh, f"fixed by {setting(chances['t'])}")
    maps.mark(left, *xr.broadcast(curves["period"], curves["delta"]), "x")
    for n, period in enumerate(curves["period"]):
        (line,) = right.plot(curves["t"], curves.isel(period=n), label=setting(period))
        eventually = limits["fixation_probability"].isel(period=n).item()
        right.axhline(eventually, color=line.get_color(), linestyle=":", linewidth=0.8)
    right.plot([], [], ":", color="0.3", linewidth=0.8, label="t → ∞")
    right.axvline(chances["t"].item(), color="0.75", linewidth=0.6, zorder=0)
    right.set(xlabel=axis_label(curves["t"]), ylabel="probability of fixation by time t, Q(t)")
    right.set(xlim=(curves["t"].min(), curves["t"].max()), ylim=(0, None))
    right.legend(loc="lower right")
    letter([left, right], [settings(chances, *_FIXED), settings(curves, *_FIXED)])
    return figure


def _panel_for_each_start(values: xr.DataArray) -> tuple[Figure, list[Axes]]:
    figure, (axes,) = panels(values.sizes["env"], sharey=True)
    letter(axes, [settings(values.isel(env=k), *_FIXED) for k in range(len(axes))])
    return figure, list(axes)


def switching_map(
    ax: Axes, values: xr.DataArray, norm: Normalize, levels: list[float] | None = None
) -> QuadMesh:
    """Colour a map over the period and the share, with contours."""
    mesh = maps.draw_map(ax, values, "period", "delta", norm)
    evenly = norm.inverse(np.linspace(0.1, 0.9, 9))
    maps.add_contours(ax, values, "period", "delta", levels or sorted(set(evenly)))
    return mesh


def _swept(values: xr.DataArray) -> str:
    return "period" if "period" in values.dims else "delta"


def _mark_optimum(ax: Axes, optimum: xr.Dataset) -> None:
    maps.mark(ax, optimum["optimal_period"], optimum["optimal_delta"], "o")
