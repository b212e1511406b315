"""Simulated runs, with the environment shaded behind them."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.patches import Patch

from sojourn.plots.style import COLOURS, as_text, settings

_MOST_RUNS = 3
_SHADE = 0.22
_NAMES = ("trajectory_time", "trajectory_mutants", "trajectory_env")


def has_trajectories(result: xr.Dataset) -> bool:
    """Say whether a result holds whole runs, and the names of their environments."""
    if not {*_NAMES, "N"} <= result.variables.keys():
        return False
    known = result["trajectory_env"].fillna(0).max() < result.sizes.get("env", 1)
    whole = result.sizes.get("outcome") == 2 and "state" in result.dims
    return bool(whole and known and result["trajectory_time"].count())


def draw_trajectories(figure: SubFigure, simulation: xr.Dataset) -> None:
    """Draw a few runs, each in a panel of its own, as each has its own environments."""
    simulation = simulation[list(_NAMES)]
    simulation = simulation.expand_dims(
        [d for d in ("env", "trajectory") if d not in simulation.dims]
    )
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
    if len(names) > 1:
        figure.legend(patches, names, loc="outside lower center", ncols=min(len(names), 4))


def _draw_run(ax: Axes, run: xr.Dataset, environments: int) -> None:
    time, mutants, environment = (run[name].dropna("state").values for name in _NAMES)
    N = run["N"].item()
    changes = np.r_[0, np.flatnonzero(np.diff(environment)) + 1]
    spans = np.c_[time[changes], np.diff(np.r_[time[changes], time[-1]])]
    for k in range(environments):
        own = [tuple(span) for span in spans[environment[changes] == k]]
        ax.broken_barh(own, (0, N), color=COLOURS[k % len(COLOURS)], alpha=_SHADE, linewidth=0)
    ax.step(time, mutants, where="post", color="black", linewidth=0.6)
    xlabel = f"time t ({run['trajectory_time'].attrs['units']})"
    ax.set(xlim=(0, time[-1] or 1), ylim=(0, N), xlabel=xlabel, ylabel="mutants i")
    ax.set_title(": ".join(filter(None, [settings(run, "env"), run["outcome"].item()])))
