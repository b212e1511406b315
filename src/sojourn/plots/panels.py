"""The panels for variables that have the same dimensions, and so share a layout and a legend."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.patches import Patch

from sojourn.model.checks import Floats
from sojourn.plots import cells, simplex
from sojourn.plots.captions import Key, omissions, said_at
from sojourn.plots.curves import draw_curves, key_of, read_curves
from sojourn.plots.layout import Layout
from sojourn.plots.plot_axis import PlotAxis
from sojourn.plots.plotted import MARGINAL, MOVE, NUMBER, Plotted
from sojourn.plots.scales import Kind, Scale, finite, scales_for
from sojourn.plots.style import MASK, as_text, axis_label

_LARGEST_POWER = 100  # an axis overflows before float64 does


class _Row(NamedTuple):
    """One variable. Each panel that has a value holds its curves, or its map."""

    label: xr.DataArray  # carries the long name and the units
    panels: dict[int, Any]
    scales: list[Scale]


class PanelGroup:
    """Reads its slices at once, so that the figure can be sized before anything is drawn."""

    def __init__(self, plotted: Plotted, names: Sequence[str], layout: Layout) -> None:
        self._subject, self._layout = plotted, layout
        self._plot_axes = [PlotAxis(plotted, dim) for dim in (layout.x, layout.y) if dim]
        self._plot_axis = next(iter(self._plot_axes), None)
        self._in_a_triangle = plotted.is_simplex and {layout.x, layout.y} == {
            *plotted.strategies[:2]
        }
        self.notes = self._omissions()
        self._rows = [row for name in names if (row := self._row(name)).panels]

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of panels. A variable with several starts a row."""
        most = max((len(row.panels) for row in self._rows), default=0)
        count = len(self._rows) if most == 1 else most
        columns = 2 if count == 4 else min(count, 3) or 1
        if most > 1:
            columns = 4 if most == 8 or (most == 4 and len(self._rows) > 1) else columns
            return sum(math.ceil(len(row.panels) / columns) for row in self._rows), columns
        return math.ceil(count / columns), columns

    @property
    def is_stacked(self) -> bool:
        """Whether the colours lie so far apart that a curve's own variation is flattened."""
        for row in (
            self._rows if not self._layout.y and "strategy" not in self._layout.curves else ()
        ):
            for curves, scale in zip(row.panels.values(), row.scales, strict=True):
                bands: dict[Any, list[Floats]] = {}
                for curve in curves:
                    bands.setdefault(curve.look["color"], []).extend([curve.y] * (not curve.source))
                values = [own for own in map(finite, bands.values()) if own.size]
                spans = [scale.span(x) for x in values if np.ptp(x) > 0.05 * abs(x).max()]
                if spans and min(spans) < 0.15 and sum(spans) < 0.7:
                    return True
        return False

    @property
    def key(self) -> Key:
        """The entries of its legend."""
        panels = [panel for row in self._rows for panel in row.panels.values()]
        if not self._layout.y:
            curves = [curve for panel in panels for curve in panel]
            return key_of(self._subject, self._layout, self._plot_axis, curves)
        if self._in_a_triangle or not any(map(cells.has_gaps, panels)):
            return {}
        label = "no value: outside the model's domain, or undefined"
        return {label: Patch(facecolor=MASK, edgecolor="0.5", linewidth=0.5)}

    def draw(self, figure: SubFigure) -> None:
        """Draw the panels."""
        rows, columns = self.shape
        grid, slot = figure.add_gridspec(rows, columns), 0
        several = any(len(row.panels) > 1 for row in self._rows)
        for row in self._rows:
            axes = [figure.add_subplot(grid[slot + n]) for n in range(len(row.panels))]
            slot += math.ceil(len(axes) / columns) * columns if several else 1
            for ax, n in zip(axes, row.panels, strict=True):
                title = said_at(self._subject, self._layout.panels[n], self._layout.held)
                ax.set_title(textwrap.fill(title, 42 if columns > 2 else 52), fontsize=7.5)
            (self._draw_maps if self._layout.y else self._draw_curves)(axes, row, columns)
            for ax, n in zip(axes, row.panels, strict=True):
                self._name_the_count(ax, self._layout.held | self._layout.panels[n])
            if (
                self._plot_axis
                and not self._subject.of_events
                and self._plot_axis.coordinate.name == "i"
                and not self._plot_axis.is_text
            ):
                self._crop(axes, row)

    def _name_the_count(self, ax: Axes, index: dict[str, int]) -> None:
        for dim, axis in ((self._layout.x, ax.xaxis), (self._layout.y, ax.yaxis)):
            if dim == NUMBER:
                axis.set_label_text(as_text(self._subject.result[MARGINAL][index[MARGINAL]].item()))

    def _crop(self, axes: list[Axes], row: _Row) -> None:
        """End the axis of counts where the values do, if the ceiling is far above them."""
        reached = []
        for panel, scale in zip(row.panels.values(), row.scales, strict=True):
            lines = [(panel["i"].values, panel.values)] if self._layout.y else panel
            reached += [np.broadcast_to(x, y.shape)[scale.place(y) > 1e-4] for x, y, *_ in lines]
        reach = finite(reached).max(initial=0)
        for ax in axes:
            left, right = ax.get_xlim()
            if max(left, 0) < reach < 0.7 * right:
                ax.set_xlim(max(left, -0.03 * reach), 1.05 * reach)

    def _draw_curves(self, axes: list[Axes], row: _Row, columns: int) -> None:
        for n, (ax, curves) in enumerate(zip(axes, row.panels.values(), strict=True)):
            draw_curves(ax, curves, self._plot_axis, row.scales[n])
            if n % columns == 0 or bool(row.scales[n].origin) != bool(row.scales[n - 1].origin):
                ax.set_ylabel(_label(row, row.scales[n]))
            elif len(set(row.scales)) == 1:
                ax.tick_params(which="both", labelleft=False)

    def _draw_maps(self, axes: list[Axes], row: _Row, columns: int) -> None:
        shared = len(set(row.scales)) == 1
        for n, (ax, values) in enumerate(zip(axes, row.panels.values(), strict=True)):
            scale, last = row.scales[n], n == len(axes) - 1
            mass = self._subject.of_events and self._subject.is_mass(str(values.name))
            mesh: Any
            if self._in_a_triangle:
                mesh = simplex.draw_states(ax, values, self._subject.strategies, scale, mass)
            else:
                mesh = cells.draw_cells(ax, values, self._plot_axes, scale, mass)
            if n % columns:
                ax.set_ylabel("")
            if last or not shared:
                beside = axes if shared else [ax]
                aspect = 20 * math.ceil(len(beside) / columns)
                bar = ax.figure.colorbar(
                    mesh, ax=beside, pad=0.03 / min(len(beside), columns), aspect=aspect,
                    extend=scale.cut, panchor=False,
                )  # fmt: skip
                scale.mark(bar.ax.yaxis)
                if last or n % columns == columns - 1:
                    bar.set_label(_label(row, scale))

    def _omissions(self) -> list[str]:
        plotted, layout = self._subject, self._layout
        shown = {dim: len(own) for dim, own in layout.curves.items()}
        shown |= {dim: len({panel[dim] for panel in layout.panels}) for dim in layout.panels[0]}
        notes = [f"the same for every {as_text(dim)}" for dim in layout.idle]
        held = {dim: index for dim, index in layout.held.items() if dim not in layout.idle}
        notes += omissions(plotted, held, shown)
        if layout.y:
            notes += [f"{name} not shown on a map" for name in plotted.others]
            numeric = [plot_axis for plot_axis in self._plot_axes if not plot_axis.is_text]
            notes += [f"{r.dim} = ∞ not shown" for r in numeric if np.isinf(r.coordinate).any()]
        return notes

    def _row(self, name: str) -> _Row:
        plotted, layout = self._subject, self._layout
        axes = {layout.x, layout.y}
        distribution = bool(axes & {"i", "t"}) and MOVE not in plotted.result.dims
        if plotted.of_events:
            distribution = plotted.is_mass(name) or "t" in axes
        logarithm = f"log10_{name}" in plotted.result
        if logarithm:
            panels = self._read(name, logarithm)
            arrays = [finite([x]) for panel in panels.values() for x in self._arrays(panel)]
            # The tail of a profile may vanish, as long as its peak has a place.
            profile = distribution or axes & set(plotted.counts)
            judged = finite([x.max(keepdims=True) if profile else x for x in arrays])
            logarithm = bool((abs(judged) > _LARGEST_POWER).any())
        if not logarithm:
            panels = self._read(name, logarithm)
        label = self._values(plotted.result, name, {str(d): 0 for d in plotted.result.dims}, False)
        if logarithm:
            label = label.assign_attrs(long_name=f"log10 of {label.attrs.get('long_name', name)}")
        if len(panels) < len(layout.panels):
            self.notes.append("slices without a value are left out")
        if not panels:
            return _Row(label, {}, [])
        logarithm |= name.startswith("log10_")
        smooth = not (
            distribution or axes & set(plotted.counts) or f"{name}_stderr" in plotted.result
        )
        smooth &= self._plot_axis is not None and not self._plot_axis.is_text
        shares = name == "abundance" and "strategy" in plotted.result.dims
        kind = Kind(logarithm, distribution and not logarithm, smooth, shares)
        scales = scales_for([self._arrays(panel) for panel in panels.values()], kind)
        return _Row(label, panels, scales if layout.y else self._widened(scales, panels))

    def _values(
        self, source: xr.Dataset, name: str, index: dict[str, Any], logarithm: bool
    ) -> xr.DataArray:
        plain = source[name].isel(index, missing_dims="ignore")
        if logarithm and f"log10_{name}" in source:
            values = source[f"log10_{name}"].isel(index, missing_dims="ignore").values
        else:
            with np.errstate(divide="ignore", invalid="ignore"):
                values = np.log10(plain.values) if logarithm else plain.values.astype(float)
        values = np.where(np.isinf(values), np.nan, values)
        return self._subject.in_unit(plain.copy(deep=False, data=values), logarithm)

    def _read(self, name: str, logarithm: bool) -> dict[int, Any]:
        plotted, layout = self._subject, self._layout

        def read(source: xr.Dataset, index: dict[str, Any], error: bool) -> xr.DataArray | None:
            own = f"{name}_stderr" if error else name
            absent = own not in source or (error and logarithm)
            return None if absent else self._values(source, own, index, logarithm)

        panels: dict[int, Any] = {}
        for n, panel in enumerate(layout.panels):
            if layout.y:
                index = layout.held | panel | cells.window(self._plot_axes, plotted.result)
                values = self._values(plotted.result, name, index, logarithm)
                panels[n] = cells.trimmed(values, self._plot_axes)
            else:
                panels[n] = read_curves(plotted, layout, self._plot_axis, panel, read)
        return {n: panel for n, panel in panels.items() if finite(self._arrays(panel)).size}

    def _arrays(self, panel: Any) -> list[Floats]:
        """Give the values of the result itself."""
        return [panel.values] if self._layout.y else [c.y for c in panel if not c.source]

    def _widened(self, scales: list[Scale], panels: dict[int, Any]) -> list[Scale]:
        """Make room for error bars and other results, unless they would flatten the curves."""
        wider = {scale: scale for scale in scales}
        for scale, curves in zip(scales, panels.values(), strict=True):
            reach = 1 if self._plot_axis and not self._plot_axis.is_text else np.inf
            for curve in curves:
                if not curve.source and curve.error is None:
                    continue
                error = 0 if curve.error is None else np.nan_to_num(curve.error)
                values = finite([curve.y - error, curve.y + error])
                near = values[abs(scale.place(values) - 0.5) <= 0.5 + reach]
                near = near if scale.origin is None else near[near > scale.origin]
                own = wider[scale]
                wider[scale] = own._replace(
                    low=float(near.min(initial=own.low)), high=float(near.max(initial=own.high))
                )
                if curve.source and not near.size:
                    self.notes.append(f"{curve.source} partly off the scale")
        return [wider[scale] for scale in scales]


def _label(row: _Row, scale: Scale) -> str:
    return axis_label(row.label, 30) + ("\n(minimum stretched)" if scale.origin else "")
