"""A figure for any result: a heading, then a section for each shape of variable."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sojourn.plots import captions
from sojourn.plots.choices import Choices
from sojourn.plots.flow import is_flow, plot_flows
from sojourn.plots.layout import is_text, layout_of, sample, varies
from sojourn.plots.panels import PanelGroup
from sojourn.plots.plotted import MOVE, Plotted, plotted_of
from sojourn.plots.style import PAGE_WIDTH, StyledFigure, as_text, own_style
from sojourn.plots.trajectories import draw_trajectories, has_trajectories

_MOST_PANELS = 12  # each map costs a PDF the memory of a whole page
_PANEL_HEIGHT = 2.35  # inches
_WIDTHS = {1: 4.6, 2: PAGE_WIDTH, 3: 9.0, 4: 11.0}  # by the number of columns


def draw(result: Any, others: Sequence[Any], choices: Choices) -> Figure:
    """Do the work of `plot`."""
    plotted = plotted_of(result, others, choices)
    with own_style():
        return plot_flows(plotted) if is_flow(plotted) else _figure(plotted)


def _figure(plotted: Plotted) -> Figure:
    samples, remarks = _worth_drawing(plotted)
    groups: dict[frozenset[Any], list[str]] = {}
    for name, values in samples.items():
        groups.setdefault(frozenset(values.dims), []).append(name)
    room = min(max(_MOST_PANELS // max(len(samples), 1), 2), 6)
    sections = [_section(plotted, {n: samples[n] for n in own}, room) for own in groups.values()]
    notes = [*captions.about_the_model(plotted), *remarks]
    sections = [section for section in sections if section.shape[0]]
    notes += [x for own in sections for x in own.notes if all(x in s.notes for s in sections)]
    with_runs = has_trajectories(plotted.result) and plotted.choices.y is None

    width = _WIDTHS[max([1 + with_runs, *(section.shape[1] for section in sections)])]
    keys, heading = [section.key for section in sections], captions.heading(notes, width)
    titles = [captions.heading([x for x in s.notes if x not in notes], width) for s in sections]
    heights = [
        (_PANEL_HEIGHT + 0.6 * (width < PAGE_WIDTH)) * section.shape[0]
        + captions.LINE_HEIGHT
        * (captions.legend_shape(list(key), width)[0] + len(title.splitlines()))
        for section, key, title in zip(sections, keys, titles, strict=True)
    ] + [_PANEL_HEIGHT] * with_runs
    height = sum(heights) + captions.LINE_HEIGHT * (heading.count("\n") + 2)
    figure = StyledFigure((width, height), layout="constrained")
    figure.suptitle(heading, fontsize=8.5)
    if heights:
        parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        for part, section, key, title in zip(parts, sections, keys, titles, strict=False):
            if title:
                part.suptitle(title, fontsize=7.5)
            section.draw(part)
            captions.add_legend(part, key, width)
        if with_runs:
            times = plotted.in_unit(plotted.result["trajectory_time"])
            draw_trajectories(parts[-1], plotted.result.assign(trajectory_time=times))
    return figure


def _section(plotted: Plotted, samples: dict[str, xr.DataArray], room: int) -> PanelGroup:
    layout = layout_of(plotted, list(samples.values()), room)
    section = PanelGroup(plotted, list(samples), layout)
    if layout.curves and layout.x and not is_text(plotted.result[layout.x]):
        apart = layout.unstacked()
        if len(apart.panels) <= room and MOVE not in layout.curves and section.is_stacked:
            return PanelGroup(plotted, list(samples), apart)
    return section


def _worth_drawing(plotted: Plotted) -> tuple[dict[str, xr.DataArray], list[str]]:
    """Sample each variable. One that is a single number, or none, gets words and no panel."""
    result, samples, remarks = plotted.result, {}, []
    for name in plotted.names:
        values = sample(result[name])
        if f"log10_{name}" in result:
            logarithms = sample(result[f"log10_{name}"])
            values = logarithms if (abs(logarithms) > 300).any() else values
        if values.notnull().any():
            samples[name] = values
        else:
            remarks.append(f"no value of {as_text(name)}")
    constant = [name for name, values in samples.items() if not varies(values, values.dims)]
    if len(constant) == len(samples) or plotted.others:
        return samples, remarks
    for name in constant:
        # The sample may have missed a change, and generations may differ where steps do not.
        if samples[name].size == result[name].size:
            values = plotted.in_unit(result[name])
            known = values.values[np.isfinite(values.values)].astype(float)
            in_range = known.size and (known[0] or not np.nanmax(abs(samples[name].values)))
            if in_range and np.ptp(known) <= 1e-9 * abs(known[0]):
                units = values.attrs.get("units", "1").replace("1/", "per ")
                remarks.append(
                    as_text(f"{values.attrs.get('long_name', name)} = {known[0]:.4g}")
                    + f" {units}" * (units != "1")
                    + " throughout" * (values.size > 1)
                )
                del samples[name]
    return samples, remarks
