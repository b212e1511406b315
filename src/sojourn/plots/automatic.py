"""A figure for any result: a heading, then a section for each shape of variable."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sojourn.plots import captions
from sojourn.plots.choices import Choices
from sojourn.plots.counts import condensed
from sojourn.plots.flow import is_flow, plot_flows
from sojourn.plots.layout import is_text, layout_of, sample, varies
from sojourn.plots.page import Section, page
from sojourn.plots.panels import PanelGroup
from sojourn.plots.plotted import MOVE, Plotted, plotted_of
from sojourn.plots.strategies import Flows, Invasions, most_abundant
from sojourn.plots.style import as_text, own_style
from sojourn.plots.trajectories import runs_of

_MOST_PANELS = 12  # each map costs a PDF the memory of a whole page


def draw(result: Any, others: Sequence[Any], choices: Choices) -> Figure:
    """Do the work of `plot`."""
    plotted = most_abundant(condensed(plotted_of(result, others, choices)))
    with own_style():
        return plot_flows(plotted) if is_flow(plotted) else _figure(plotted)


def _figure(plotted: Plotted) -> Figure:
    special = [kind(plotted) for kind in (Flows, Invasions) if kind.suit(plotted)]
    drawn = {name for section in special for name in section.names}
    samples, remarks = _worth_drawing(plotted, [x for x in plotted.names if x not in drawn])
    groups: dict[frozenset[Any], list[str]] = {}
    for name, values in samples.items():
        groups.setdefault(frozenset(values.dims), []).append(name)
    room = min(max(_MOST_PANELS // max(len(samples), 1), 2), 6)
    usual = [_section(plotted, {n: samples[n] for n in own}, room) for own in groups.values()]
    sections: list[Section] = [section for section in usual if section.shape[0]]
    sections += special
    notes = [*captions.about_the_model(plotted), *remarks]
    notes += [x for own in sections for x in own.notes if all(x in s.notes for s in sections)]
    if plotted.choices.y is None and (runs := runs_of(plotted)):
        sections.append(runs)

    return page(sections, notes)


def _section(plotted: Plotted, samples: dict[str, xr.DataArray], room: int) -> PanelGroup:
    sizes = plotted.result.sizes
    if "event" in sizes:  # the rates of game.nc, which need no more than one point of a sweep
        room = min(sizes["event"] * sizes.get("env", 1), _MOST_PANELS)
    layout = layout_of(plotted, list(samples.values()), room)
    section = PanelGroup(plotted, list(samples), layout)
    if layout.curves and layout.x and not is_text(plotted.result[layout.x]):
        apart = layout.unstacked()
        if len(apart.panels) <= room and MOVE not in layout.curves and section.is_stacked:
            return PanelGroup(plotted, list(samples), apart)
    return section


def _error_of(plotted: Plotted, name: str) -> str:
    errors = plotted.result.get(f"{name}_stderr")
    largest = 0 if errors is None else plotted.in_unit(errors).fillna(0).values.max()
    return f" ± {largest:.2g}" if largest else ""


def _worth_drawing(plotted: Plotted, names: list[str]) -> tuple[dict[str, xr.DataArray], list[str]]:
    """Sample each variable. One that is a single number, or none, gets words and no panel."""
    result, samples, remarks = plotted.result, {}, []
    for name in names:
        values = sample(result[name])
        if f"log10_{name}" in result:
            logarithms = sample(result[f"log10_{name}"])
            values = logarithms if (abs(logarithms) > 300).any() else values
        if values.notnull().any():
            samples[name] = values
        else:
            remarks.append(f"no value of {as_text(name)}")
    pair = [samples[name] for name in ("stationary", "stationary_marginal") if name in samples]
    if len(pair) == 2 and pair[0].equals(pair[1]):
        del samples["stationary_marginal"]  # there is only one environment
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
                    + _error_of(plotted, name)
                    + f" {units}" * (units != "1")
                    + " throughout" * (values.size > 1)
                )
                del samples[name]
    return samples, remarks
