"""Opens results, hands them to a function that draws, and saves the figure."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from sojourn.paper.catalogue import FIGURES
from sojourn.pipeline.slices import open_slice
from sojourn.pipeline.store import atomically
from sojourn.plots import automatic
from sojourn.plots.style import journal_style
from sojourn.plots.validation import plot_validation


def plot_result(inputs: Mapping[str, str], outputs: Iterable[str]) -> None:
    """Draw any result."""
    _draw(automatic.plot_result, inputs, {}, outputs)


def draw_figure(
    inputs: Mapping[str, str], outputs: Iterable[str], figure: str, select: Mapping[str, str]
) -> None:
    """Draw one of the shipped figures."""
    _draw(FIGURES[figure], inputs, select, outputs)


def draw_validation(inputs: Mapping[str, str], outputs: Iterable[str]) -> None:
    """Draw simulation over theory."""
    _draw(plot_validation, inputs, {}, outputs)


def _draw(
    function: Callable[..., Figure],
    inputs: Mapping[str, str],
    select: Mapping[str, str],
    targets: Iterable[str],
) -> None:
    """Call `function` with each input under its name, and save in each target's format."""
    datasets: dict[str, xr.Dataset] = {n: open_slice(path, select) for n, path in inputs.items()}
    with journal_style():
        figure = function(**datasets)
        for target in targets:
            kind = Path(target).suffix[1:]
            undated = {"CreationDate": None} if kind == "pdf" else None  # so that runs agree
            with atomically(target) as path:
                figure.savefig(path, format=kind, metadata=undated)
            figure.set_layout_engine("none")  # the first save has settled the layout
