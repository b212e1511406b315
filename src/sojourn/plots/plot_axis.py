"""How the values of a dimension lie along an axis of a panel."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator, NullLocator

from sojourn.model.checks import Floats
from sojourn.plots.layout import is_text, spread
from sojourn.plots.plotted import LEVELS, Plotted
from sojourn.plots.style import axis_label, scale_of, value_text

MOST_LABELS = 16


class PlotAxis:
    """The axis for one dimension: linear, logarithmic, or a row of labels."""

    def __init__(self, plotted: Plotted, dim: str) -> None:
        result, self._subject, self.dim = plotted.result, plotted, dim
        chosen = [n for n in (plotted.choices.x, plotted.choices.y) if n]
        self._name = next((name for name in chosen if plotted.follows.get(name) == dim), dim)
        self.is_count = dim in plotted.counts
        if dim in LEVELS and "x" in result.coords and not plotted.of_events:
            # Shares compare populations of different sizes. A reflecting top is no full population.
            whole = result.attrs.get("top") != "reflecting" and dim not in chosen
            self._name = "x" if whole or result["x"].ndim > 1 else self._name
        self.coordinate = result[self._name]
        self.is_text = is_text(result[dim] if dim in LEVELS else self.coordinate)
        in_steps = self.coordinate.attrs.get("units") == "steps" and not self.is_text
        self._in_generations = in_steps and plotted.choices.time == "generations"
        values = self.coordinate.values if self._name == dim or dim not in LEVELS else np.zeros(1)
        self._log = False
        if not self.is_text:
            values = np.unique(values[np.isfinite(values)])
            self._log = values[0] >= 0 and scale_of(values[values > 0]) == "log"
            if len(values) < 5 and values[0] == 0:
                self._log = False

    def places(self, part: xr.DataArray) -> xr.DataArray:
        """Give the position of each value of a slice."""
        if self.is_text:
            found = self._subject.result.get_index(self.dim).get_indexer(part.get_index(self.dim))
            return xr.DataArray(found.astype(float), dims=self.dim)
        if self._name == "x" and self.dim in LEVELS and "N" in part.coords:
            return (part[self.dim] / part["N"]).assign_attrs(part["x"].attrs)  # padding included
        coordinate = part[self._name]
        if "N" in part.coords and self._in_generations:
            coordinate = coordinate.broadcast_like(part["N"]).assign_coords(N=part["N"])
        return self._subject.in_unit(coordinate.astype(float))

    def edges(self, centres: Floats) -> Any:
        """Give the bounds of cells around ascending centres."""
        if self._log and centres[0] == 0 and len(centres) > 2:
            return np.r_[0, self.edges(centres[1:])]
        even = np.log(centres) if self._log and centres[0] > 0 else centres
        middles = (even[1:] + even[:-1]) / 2
        edges = np.r_[2 * even[0] - middles[0], middles, 2 * even[-1] - middles[-1]]
        return np.exp(edges) if even is not centres else edges

    def apply(self, ax: Any, which: str, places: Floats, width: int) -> None:
        """Scale and label the axis "x" or "y", on which `places` are drawn."""
        axis, rescale = getattr(ax, f"{which}axis"), getattr(ax, f"set_{which}scale")
        shown = self.coordinate
        shown = shown.assign_attrs(units="generations") if self._in_generations else shown
        axis.set_label_text(axis_label(shown, width))
        if self.is_text:
            ticks = spread(shown.size, MOST_LABELS)
            labels = [_wrapped(label) for label in shown.values[ticks].tolist()]
            crowded = which == "x" and sum(min(len(x), 14) + 2 for x in labels) > width
            axis.set_ticks(ticks, labels, rotation=90 * crowded)
            ax.set(**{f"{which}lim": (-0.5, shown.size - 0.5)})
        elif self._log and (places > 0).all():
            rescale("log")
            if places.max() > 1e3 * places.min():
                axis.set_minor_locator(NullLocator())  # a blur, and most of the time to draw
        elif self._log and (places > 0).any():
            rescale("symlog", linthresh=places[places > 0].min(), linscale=0.5)
            ax.set(**{f"{which}lim": (0, 1.2 * places.max())})
        else:
            whole = shown.dtype.kind in "iu" and not self._in_generations
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10], integer=whole))


def _wrapped(label: Any) -> str:
    return value_text(textwrap.fill(label, 14) if isinstance(label, str) else label)
