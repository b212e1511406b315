"""Simulated runs, with the environment shaded behind them."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.patches import Patch

from sojourn.plots.style import COLOURS, as_text, setting

_MOST_RUNS = 3
_SHADE = 0.22


def draw_trajectories(figure: SubFigure, simulation: xr.Dataset) -> None:
    """Draw a few runs, each in a panel of its own, as each has its own environments."""
    times = simulation["trajectory_time"]
    lengths = times.count("state")
    fixing = [
        {"env": k, "outcome": 0, "trajectory": n}
        for n in range(times.sizes["trajectory"])
        for k in range(times.sizes["env"])
    ]
    # Most runs that die do so at once, so the longest one shows the most.
    others = lengths.isel(outcome=1).argmax(...)
    assert isinstance(others, dict)
    longest_other = {"outcome": 1, **{str(dim): int(index) for dim, index in others.items()}}
    kept = [run for run in fixing if lengths.isel(run)][: _MOST_RUNS - 1]
    kept += [longest_other] if lengths.isel(longest_other) else []
    axes = figure.subplots(1, len(kept), sharey=True, squeeze=False)[0]
    for ax, run in zip(axes, kept, strict=True):
        _draw_run(ax, simulation.isel(run), simulation.sizes["env"])
        ax.label_outer()
    names = [f"environment {as_text(name)}" for name in simulation["env"].values]
    patches = [Patch(color=COLOURS[k % len(COLOURS)], alpha=_SHADE) for k in range(len(names))]
    figure.legend(patches, names, loc="outside lower center", ncols=min(len(names), 4))


def _draw_run(ax: Axes, run: xr.Dataset, environments: int) -> None:
    names = ("trajectory_time", "trajectory_mutants", "trajectory_env")
    time, mutants, environment = (run[name].dropna("state").values for name in names)
    N = run["N"].item()
    changes = np.r_[0, np.flatnonzero(np.diff(environment)) + 1]
    spans = np.c_[time[changes], np.diff(np.r_[time[changes], time[-1]])]
    for k in range(environments):
        own = [tuple(span) for span in spans[environment[changes] == k]]
        ax.broken_barh(own, (0, N), color=COLOURS[k % len(COLOURS)], alpha=_SHADE, linewidth=0)
    ax.step(time, mutants, where="post", color="black", linewidth=0.6)
    ax.set(xlim=(0, max(time[-1], 1)), ylim=(0, N), xlabel="time t (steps)", ylabel="mutants i")
    ax.set_title(f"{setting(run['env'])}: {run['outcome'].item()}")
