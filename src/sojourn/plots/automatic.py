"""A plot for any result, chosen by its shape: dots, curves or maps, variable by variable."""

import itertools
import math
import textwrap
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from sojourn.plots import maps
from sojourn.plots.flow import plot_flow
from sojourn.plots.style import COLOURS, PAGE_WIDTH, as_text, axis_label, scale_of, settings
from sojourn.plots.trajectories import draw_trajectories

_MOST_CURVES = 6
_MOST_PANELS = 6
_MOST_POINTS_ALONG = {"curve": 4000, "map": 500}
_STYLES = ("-", "--", ":", "-.")
_PREFERRED_X = ("j", "i", "t")
_NOT_DRAWN = ("on_boundary", "flat", "fixed_runs", "extinct_runs", "cut_off_runs")

# What one panel shows: an index along each panel dimension, and several along those of curves.
_Slice: TypeAlias = dict[str, int | list[int]]


class _Layout(NamedTuple):
    """The role of each dimension of a variable."""

    x: str | None
    y: str | None  # the second axis of a map
    curves: list[str]  # told apart by colour, then by dashes
    panels: list[str]


def plot_result(result: xr.Dataset) -> Figure:
    """Draw every variable. Where there are too many slices, the heading says so."""
    if "flow" in result:
        return plot_flow(result)
    names = [
        name
        for name in map(str, result)
        if not (name.startswith(("log10_", "trajectory_")) or name.endswith("_stderr"))
        and name not in _NOT_DRAWN
    ]
    layouts = {name: _layout(result[name]) for name in names}
    slices = {name: _slices(result[name], layouts[name]) for name in names}
    tallest, widest = np.max([_arrangement(len(chosen)) for chosen in slices.values()], axis=0)
    across = 1 if widest > 1 else 3 if len(names) in (3, 5, 6) else min(len(names), 2)
    down = math.ceil(len(names) / across)
    extra_rows = int("trajectory_time" in result)
    size = (max(PAGE_WIDTH, 3.1 * widest * across), 2.7 * (tallest * down + extra_rows) + 0.3)
    figure = Figure(size, layout="constrained")
    grid = figure.add_gridspec(down + extra_rows, across)
    for n, name in enumerate(names):
        part = figure.add_subfigure(grid[divmod(n, across)])
        _draw_variable(part, result, name, layouts[name], slices[name])
    if extra_rows:
        draw_trajectories(figure.add_subfigure(grid[-1, :]), result)
    omissions = [note for name in names for note in _omissions(result, slices[name])]
    figure.suptitle(_heading(result, omissions))
    return figure


def _arrangement(panels: int) -> tuple[int, int]:
    """Give the rows and the columns."""
    return (2, panels // 2) if panels == _MOST_PANELS else (1, panels)


def _omissions(result: xr.Dataset, slices: list[_Slice]) -> list[str]:
    shown = {dim: np.unique([chosen[dim] for chosen in slices]).size for dim in slices[0]}
    return [
        f"{count} of the {result.sizes[dim]} values of {dim} shown"
        for dim, count in shown.items()
        if count < result.sizes[dim]
    ]


def _heading(result: xr.Dataset, omissions: list[str]) -> str:
    notes = [settings(result, *map(str, result.coords)), *dict.fromkeys(omissions)]
    if "objective" in result.attrs:
        notes.append(f"{result.attrs['goal']} of {result.attrs['objective']}")
        for flag, note in (("on_boundary", "on a bound"), ("flat", "undefined, the surface flat,")):
            if count := int(result[flag].sum()):
                notes.append(f"optimum {note} in {count} of {result[flag].size} cases")
    if "cut_off_runs" in result and (count := int(result["cut_off_runs"].sum())):
        notes.append(f"{count:,} runs were cut off")
    return textwrap.fill("; ".join(filter(None, notes)), 100)


def _layout(variable: xr.DataArray) -> _Layout:
    dims = list(map(str, variable.dims))
    environments = [dim for dim in dims if dim.endswith("env")]
    numeric = sorted(
        (dim for dim in dims if dim not in environments and variable.sizes[dim] > 1),
        key=lambda dim: (
            variable.sizes[dim] <= _MOST_CURVES,
            dim not in _PREFERRED_X,
            -variable.sizes[dim],
        ),
    )
    single = [dim for dim in dims if dim not in environments + numeric]
    if not numeric:
        return _Layout(None, None, [], environments[1:] + single)
    x, *others = numeric
    # Populations of different sizes share no axis of states, so they are curves, not a map.
    if others and variable.sizes[others[0]] > _MOST_CURVES and {x, others[0]} - {"i", "j"} != {"N"}:
        return _Layout(x, others[0], [], others[1:] + environments + single)
    # A result that is split by a second environment is about that split, so it gets the colours.
    candidates = environments[1:] + others[:1] + environments[:1]
    dashed = [dim for dim in candidates[1:2] if variable.sizes[dim] <= (2 if dim == "env" else 4)]
    curves = candidates[:1] + dashed
    return _Layout(x, None, curves, [d for d in others + environments if d not in curves] + single)


def _spread(length: int, most: int) -> list[int]:
    """Pick evenly spaced indices; the middle one if only one is wanted."""
    if most == 1:
        return [length // 2]
    return sorted({round(x) for x in np.linspace(0, length - 1, min(length, most))})


def _slices(variable: xr.DataArray, layout: _Layout) -> list[_Slice]:
    chosen, room = {}, _MOST_PANELS
    for dim in sorted(layout.panels, key=lambda dim: dim != "env"):
        chosen[dim] = _spread(variable.sizes[dim], room)
        room //= len(chosen[dim])
    curves = {dim: _spread(variable.sizes[dim], len(COLOURS)) for dim in layout.curves}
    return [
        dict(zip(chosen, picks, strict=True)) | curves
        for picks in itertools.product(*chosen.values())
    ]


def _draw_variable(
    figure: SubFigure, result: xr.Dataset, name: str, layout: _Layout, slices: list[_Slice]
) -> None:
    related = result[[n for n in (name, f"log10_{name}", f"{name}_stderr") if n in result]]
    most = _MOST_POINTS_ALONG["map" if layout.y else "curve"]
    thinned: dict[str, Any] = {
        dim: slice(None, None, math.ceil(related.sizes[dim] / most))
        for dim in (layout.x, layout.y)
        if dim
    }
    parts = [related.isel(thinned | chosen).load() for chosen in slices]
    if any(_saturates(part, name) for part in parts):
        name = f"log10_{name}"
    elif layout.y and name.endswith("_pmf"):
        # The mass at one time can dwarf the rest, so show a fixed range below it, in decades.
        floor = 1e-5 * max(float(part[name].fillna(0).max()) for part in parts)
        parts = [part.assign({name: part[name].clip(min=floor)}) for part in parts]
    everything = xr.DataArray(np.concatenate([part[name].values.ravel() for part in parts]))
    finite = everything.values[np.isfinite(everything.values)]
    logarithmic = finite.size > 0 and 0 < 300 * finite.min() < finite.max()

    axes = figure.subplots(*_arrangement(len(parts)), sharey=True, squeeze=False).ravel()
    label = axis_label(related[name], 34)
    norm = maps.log_norm(everything) if logarithmic else maps.linear_norm(everything)
    for ax, part in zip(axes, parts, strict=True):
        ax.set_title(textwrap.fill(settings(part, *layout.panels), 40))
        if layout.x and layout.y:
            mesh = maps.draw_map(ax, part[name], layout.x, layout.y, norm)
        else:
            ax.set(ylabel=label, yscale="log" if logarithmic else "linear")
            _draw_curves(ax, part, name, layout)
        if not np.isfinite(part[name]).any():
            ax.text(0.5, 0.5, "no finite value", ha="center", transform=ax.transAxes)
        ax.label_outer()
    if layout.y:
        maps.add_colour_bar(axes, mesh, label)
    elif len(axes[-1].get_legend_handles_labels()[0]) > 1:
        _add_legend(axes[-1], parts[-1], layout.curves)


def _saturates(part: xr.Dataset, name: str) -> bool:
    """Say whether the values are too extreme for an axis, which overflows before float64 does."""
    logarithms = part[f"log10_{name}"].values if f"log10_{name}" in part else np.zeros(1)
    return bool((np.abs(logarithms[np.isfinite(logarithms)]) > 100).any())


def _draw_curves(ax: Axes, part: xr.Dataset, name: str, layout: _Layout) -> None:
    error = f"{name}_stderr"
    if not part[name].ndim:
        ax.plot(part[name], "o")
        ax.set_xticks([])
        return
    if layout.x is None:
        positions = np.arange(part.sizes["env"])
        ax.errorbar(positions, part[name], part.get(error), fmt="o", capsize=2)
        labels = [textwrap.fill(as_text(label), 14) for label in part["env"].values]
        ax.set_xticks(positions, labels, rotation=90 if len(labels) > 4 else 0)
        ax.set(xlabel=axis_label(part["env"]), xlim=(-0.5, len(positions) - 0.5))
        return
    part = part.sortby(layout.x)
    along = "x" if layout.x in ("i", "j") and "x" in part.coords else layout.x
    for picks in np.ndindex(*(part.sizes[dim] for dim in layout.curves)):
        curve = part.isel(dict(zip(layout.curves, picks, strict=True)))
        colour, style = (*picks, 0, 0)[:2]
        marker = "o" if curve[name].count() <= 25 else ""
        look: Any = {"color": COLOURS[colour], "linestyle": _STYLES[style], "marker": marker}
        ax.plot(curve[along], curve[name], markersize=2.5, label=str(picks), **look)
        if error in curve:
            band = (curve[name] - curve[error], curve[name] + curve[error])
            ax.fill_between(curve[along], *band, color=COLOURS[colour], alpha=0.25, linewidth=0)
    ax.set(xlabel=axis_label(part[along], 42), xscale=scale_of(part[layout.x].values))
    if ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(MaxNLocator(5))


def _add_legend(ax: Axes, part: xr.Dataset, dims: list[str]) -> None:
    """Give each colour and each dash one entry, not each of their combinations."""
    looks: Any = (
        [{"color": c} for c in COLOURS],
        [{"color": "0.3", "linestyle": s} for s in _STYLES],
    )
    entries = [
        (ax.plot([], [], **look)[0], settings(part.isel({dim: n}), dim))
        for dim, choices in zip(dims, looks, strict=False)
        for n, look in zip(range(part.sizes[dim]), choices, strict=False)
        if part.sizes[dim] > 1
    ]
    ax.legend(*zip(*entries, strict=True), fontsize=6.5)
