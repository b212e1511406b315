"""Simulated runs: against time, with the environment shaded behind, and in the plane of counts."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from sojourn.model.checks import Floats
from sojourn.plots import captions, simplex
from sojourn.plots.layout import spread
from sojourn.plots.plotted import Plotted
from sojourn.plots.style import COLOURS, PAGE_WIDTH, as_text, settings

_MOST_PANELS = 3
_MOST_IN_THE_PLANE = 12
_SHADE = 0.22
_INKS = ("black", "#AA3377", "#117733", "#332288", "#999933", "#CC6677")  # dark, to lie on shades
_START: Any = {"marker": "o", "color": "black", "markerfacecolor": "white", "markersize": 4}
_END: Any = {"marker": "s", "color": "black", "markersize": 3}


class Run(NamedTuple):
    """The states of one run, in order."""

    title: str
    time: Floats
    environment: Any
    counts: Floats  # [state, count]


class Runs:
    """A few runs, each in a panel of its own, as each has its own environments."""

    def __init__(
        self, simulation: xr.Dataset, strategies: list[str], environments: Sequence[Any]
    ) -> None:
        self._unit = simulation["trajectory_time"].attrs.get("units", "steps")
        self._in_the_plane: list[Run] = []
        self._triangle = False
        self.notes: list[str] = []
        if "trajectory_mutants" in simulation:
            self._names, self._top = ["mutants i"], simulation["N"].item()
            self._runs = _fixing_and_not(simulation)
        else:
            self._names, self._top = np.ravel(simulation["count"]).tolist(), None
            runs = _every_run(simulation, "trajectory_counts", ["trajectory", "env"])
            if self._names == strategies[:-1] and "N" in simulation.coords:
                N, self._names = simulation["N"].item(), strategies
                runs = [x._replace(counts=np.c_[x.counts, N - x.counts.sum(axis=1)]) for x in runs]
            self._triangle = len(strategies) == 3 and self._names == strategies
            if len(self._names) > 1:
                self._in_the_plane = [runs[n] for n in spread(len(runs), _MOST_IN_THE_PLANE)]
            # Runs come outcome by outcome. Of each part, the longest shows the most.
            most = min(_MOST_PANELS - bool(self._in_the_plane), len(runs))
            parts = np.array_split(np.arange(len(runs)), most)
            self._runs = [max((runs[n] for n in x), key=lambda run: len(run.time)) for x in parts]
        if len(self._names) > len(_INKS):
            self.notes.append(f"{len(_INKS)} of the {len(self._names)} counts shown")
        seen = 1 + int(simulation["trajectory_env"].max())
        self._environments = environments if len(environments) >= seen else range(seen)
        self.shape = 1, len(self._runs) + bool(self._in_the_plane)

    @property
    def key(self) -> captions.Key:
        """The entries of its legend."""
        key: captions.Key = {}
        if len(self._environments) > 1:
            for k, name in enumerate(self._environments):
                key[f"environment {as_text(name)}"] = Patch(color=_colour(k), alpha=2 * _SHADE)
        if self._in_the_plane:
            key["start of a run"] = Line2D([], [], linestyle="", **_START)
            key["its end"] = Line2D([], [], linestyle="", **_END)
            for name, ink in zip(self._names, _INKS, strict=False):
                key[as_text(name)] = Line2D([], [], color=ink)
        return key

    def draw(self, figure: SubFigure) -> None:
        """Draw the panels."""
        axes = list(figure.subplots(*self.shape, squeeze=False)[0])
        if self._in_the_plane:
            self._draw_plane(axes.pop(0))
        top = self._top or 1.05 * max(1, *(run.counts.max() for run in self._runs))
        for ax, run in zip(axes, self._runs, strict=True):
            self._draw_run(ax, run, top)
            ax.tick_params(labelleft=ax is axes[0])
        axes[0].set_ylabel("count" if self._in_the_plane else as_text(self._names[0]))

    def _draw_run(self, ax: Axes, run: Run, top: float) -> None:
        time, environment = run.time, run.environment
        changes = np.r_[0, np.flatnonzero(np.diff(environment)) + 1]
        spans = np.c_[time[changes], np.diff(np.r_[time[changes], time[-1]])]
        for k in range(len(self._environments)) if len(self._environments) > 1 else ():
            own = [tuple(span) for span in spans[environment[changes] == k]]
            ax.broken_barh(own, (0, top), color=_colour(k), alpha=_SHADE, linewidth=0)
        for counts, ink in zip(run.counts.T, _INKS, strict=False):
            ax.step(time, counts, where="post", color=ink, linewidth=0.6)
        ax.set(xlim=(0, time[-1] or 1), ylim=(0, top), xlabel=f"time t ({self._unit})")
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
        ax.set_title(run.title)

    def _draw_plane(self, ax: Axes) -> None:
        ranges = np.ptp(np.concatenate([run.counts for run in self._in_the_plane]), axis=0)
        x, y = sorted(np.argsort(-ranges, kind="stable")[:2])  # the two that vary most
        for n, run in enumerate(self._in_the_plane):
            places = run.counts[:, [x, y]]
            if self._triangle:
                places = run.counts / run.counts[0].sum() @ simplex.CORNERS
            turns = np.r_[0, np.flatnonzero(np.diff(run.environment)) + 1, len(places)]
            pieces = [places[a : b + 1] for a, b in pairwise(turns)]
            shades = run.environment[turns[:-1]] if len(self._environments) > 1 else [n]
            colours = [_colour(k) for k in shades]
            ax.add_collection(LineCollection(pieces, colors=colours, linewidths=0.5, alpha=0.6))
            ax.plot(*places[0], zorder=4, **_START)
            ax.plot(*places[-1], zorder=3, **_END)
        count = len(self._in_the_plane)
        ax.set_title(f"{count} run{'s' * (count > 1)}")
        if self._triangle:
            simplex.frame(ax, self._names)
            return
        ax.set(xlabel=as_text(self._names[x]), ylabel=as_text(self._names[y]))
        ax.locator_params(nbins=5, integer=True)


def runs_of(plotted: Plotted) -> Runs | None:
    """Give the section for a result that holds whole runs."""
    result = plotted.result
    if not {"trajectory_time", "trajectory_env"} <= result.keys() or "state" not in result.dims:
        return None
    whole = "trajectory_counts" in result and "count" in result.coords
    whole |= {"trajectory_mutants", "N"} <= set(result.variables) and result.sizes.get(
        "outcome"
    ) == 2
    if not whole or not result["trajectory_time"].count():
        return None
    times = plotted.in_unit(result["trajectory_time"])
    return Runs(result.assign(trajectory_time=times), plotted.strategies, plotted.environments)


def draw_trajectories(figure: SubFigure, simulation: xr.Dataset) -> None:
    """Draw runs, with their legend, in a part of a page."""
    runs = Runs(simulation, [], np.ravel(simulation["env"]).tolist())
    runs.draw(figure)
    captions.add_legend(figure, runs.key, PAGE_WIDTH)


def _colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def _every_run(simulation: xr.Dataset, counts: str, order: list[str]) -> list[Run]:
    """List the runs along the dimensions `order`, of which the first changes most slowly."""
    paths = simulation[["trajectory_time", "trajectory_env", counts]]
    sizes = {dim: paths.sizes[dim] for dim in order if dim in paths.dims}
    runs = []
    for index in np.ndindex(*sizes.values()):
        path = paths.isel(dict(zip(sizes, index, strict=True))).transpose("state", ...)
        time, environment, values = (x.values for x in path.values())
        if length := int(np.isfinite(time).sum()):
            ending = as_text(path["outcome"].item()) if "outcome" in paths.dims else ""
            title = ": ".join(filter(None, [settings(path, "env"), ending]))
            values = values[:length].reshape(length, -1)
            runs.append(Run(title, time[:length], environment[:length].astype(int), values))
    return runs


def _fixing_and_not(simulation: xr.Dataset) -> list[Run]:
    fixing, others = (
        _every_run(
            simulation.isel(outcome=[n]), "trajectory_mutants", ["outcome", "trajectory", "env"]
        )
        for n in (0, 1)
    )
    # Most runs that die do so at once, so the longest one shows the most.
    return fixing[: _MOST_PANELS - 1] + sorted(others, key=lambda run: -len(run.time))[:1]
