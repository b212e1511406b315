"""Opens results, hands them to a function of `sojourn.figures`, and saves the figure."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from sojourn.pipeline.slices import open_slice
from sojourn.pipeline.store import atomically
from sojourn.plots.style import journal_style


def draw(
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
            with atomically(target) as path:
                figure.savefig(path, format=Path(target).suffix[1:])
            figure.set_layout_engine("none")  # the first save has settled the layout
