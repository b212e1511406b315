"""How the best switching, and what it gains, change with N and beta."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sojourn.plots.style import COLOURS, axis_label, letter, panels, setting


def plot_survival(optimal_switching: xr.Dataset) -> Figure:
    """Draw the optimum from one starting environment."""
    optimum = optimal_switching.isel(env=0).sortby("N")
    figure, grid = panels(2, 2, height=2.5, sharex=True)
    axes = list(grid.flat)
    axes[0].set_yscale("log")
    for ax in grid[1]:
        ax.set_yscale("symlog", linthresh=0.01, linscale=0.5)  # no gain at all is 0
    names = ["optimal_period", "optimal_delta", "log10_gain_over_fast", "log10_gain_over_slow"]
    for ax, name in zip(axes, names, strict=True):
        for n, beta in enumerate(optimum["beta"]):
            curve, colour = optimum.isel(beta=n), COLOURS[n % len(COLOURS)]
            interior = curve[name].where(~curve["on_boundary"])
            ax.plot(curve["N"], interior, color=colour, label=setting(beta))
            fills = np.where(curve["on_boundary"], "white", colour)
            ax.scatter(curve["N"], curve[name], 11, facecolors=fills, edgecolors=colour, zorder=3)
        ax.set(xscale="log", ylabel=axis_label(optimum[name], 30))
    for ax in grid[1]:
        ax.set_xlabel(axis_label(optimum["N"]))
    if optimum["on_boundary"].any():
        axes[0].scatter([], [], 11, facecolors="white", edgecolors="0.3", label="on a bound")
    axes[0].legend(ncols=2)
    goal = {"min": "least", "max": "greatest"}[optimum.attrs["goal"]]
    objective = optimum[optimum.attrs["objective"]].attrs["long_name"]
    figure.suptitle(f"The switching with the {goal} {objective}; {setting(optimum['env'])}")
    letter(axes, ["period", "share", "against fast switching", "against slow switching"])
    return figure
