"""Simulation over theory."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sojourn.plots.style import COLOURS, as_text, axis_label, letter, setting, settings
from sojourn.plots.trajectories import draw_trajectories

_NUMBERS = ("fixation_probability", "unconditional_time", "conditional_time")
_CURVES = {"unconditional_sojourn": "x", "conditional_sojourn": "x", "fixed_by": "t"}


def plot_validation(comparison: xr.Dataset, simulation: xr.Dataset) -> Figure:
    """Draw theory as lines, simulation as dots with two standard errors, and then some runs."""
    with_runs = "trajectory_time" in simulation
    figure = Figure((8.6, 5 + 2.4 * with_runs), layout="constrained")
    parts = figure.subfigures(
        1 + with_runs, 1, squeeze=False, height_ratios=[2, 1][: 1 + with_runs]
    )
    numbers, curves = parts[0, 0].subplots(2, 3)
    for ax, name in zip(numbers, _NUMBERS, strict=True):
        _draw_numbers(ax, comparison[name], comparison[f"{name}_stderr"])
    for ax, (name, along) in zip(curves, _CURVES.items(), strict=True):
        for k, start in enumerate(comparison["env"]):
            values, colour = comparison[name].isel(env=k), COLOURS[k % len(COLOURS)]
            errors = 2 * comparison[f"{name}_stderr"].isel(env=k)
            ax.plot(values[along], values.sel(source="theory"), color=colour, label=setting(start))
            simulated = values.sel(source="simulation")
            ax.errorbar(values[along], simulated, errors, fmt="o", color=colour, markersize=2)
        ax.set(xlabel=axis_label(values[along]), ylabel=axis_label(values, 30))
    curves[0].set_yscale("log")
    curves[-1].legend()
    letter([*numbers, *curves], [""] * 6)
    model = settings(comparison, "N", "beta", "period", "delta", "start")
    figure.suptitle(
        f"Theory (lines) and {simulation.attrs['runs']:,} runs from each environment "
        f"(dots, ±2 standard errors)\n{model}"
    )
    if with_runs:
        draw_trajectories(parts[1, 0], simulation)
    return figure


def _draw_numbers(ax: Axes, values: xr.DataArray, errors: xr.DataArray) -> None:
    positions = np.arange(values.sizes["env"])
    colours = [COLOURS[k % len(COLOURS)] for k in positions]
    ax.hlines(values.sel(source="theory"), positions - 0.3, positions + 0.3, colors=colours)
    simulated = values.sel(source="simulation")
    ax.errorbar(positions, simulated, 2 * errors, fmt="o", color="black", markersize=3, capsize=2)
    ax.set_xticks(positions, list(map(as_text, values["env"].values)))
    ax.set(xlabel=axis_label(values["env"]), ylabel=axis_label(values, 30))
