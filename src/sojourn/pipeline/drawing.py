"""Opens results, hands them to a function that draws, and saves the figure."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from sojourn.paper.catalogue import FIGURES
from sojourn.paper.validation_plot import plot_validation
from sojourn.pipeline.slices import open_slice
from sojourn.pipeline.store import open_result
from sojourn.plots.choices import Choices
from sojourn.plots.plot import plot
from sojourn.plots.plotted import contents_of
from sojourn.plots.style import journal_style


def plot_result(
    inputs: Mapping[str, str], outputs: Iterable[Path], sampled: bool, **given: Any
) -> None:
    """Draw any result, with the further inputs over it."""
    result, *others = map(open_result, inputs.values())
    others = [other for other in others if other.keys() & result.keys()]
    choices = Choices(**given)
    if sampled:  # as game.nc is, which may lack the values that are selected
        choices = choices.leniently(contents_of(result))
    _save(plot(result, *others, **asdict(choices)), outputs)


def draw_figure(
    inputs: Mapping[str, str], outputs: Iterable[Path], figure: str, select: Mapping[str, str]
) -> None:
    """Draw one of the shipped figures."""
    _draw(FIGURES[figure], inputs, select, outputs)


def draw_validation(inputs: Mapping[str, str], outputs: Iterable[Path]) -> None:
    """Draw simulation over theory."""
    _draw(plot_validation, inputs, {}, outputs)


def _draw(
    function: Callable[..., Figure],
    inputs: Mapping[str, str],
    select: Mapping[str, str],
    targets: Iterable[Path],
) -> None:
    """Call `function` with each input under its name, and save the figure."""
    datasets: dict[str, xr.Dataset] = {n: open_slice(path, select) for n, path in inputs.items()}
    with journal_style():
        _save(function(**datasets), targets)


def _save(figure: Figure, targets: Iterable[Path]) -> None:
    for path, kind in zip(targets, ("png", "pdf"), strict=True):
        undated = {"CreationDate": None} if kind == "pdf" else None  # so that runs agree
        figure.savefig(path, format=kind, metadata=undated)
        figure.set_layout_engine("none")  # the first save has settled the layout
