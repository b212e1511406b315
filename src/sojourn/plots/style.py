"""The look that all figures share, and how text gets into them."""

import io
import string
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from sojourn.engine.labels import described

PAGE_WIDTH = 7.2  # inches, across two journal columns
MASK = "0.88"
# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]

_SYMBOLS = {"period": "T", "delta": "δ⁺", "beta": "β", "p_plus": "p⁺", "p_minus": "p⁻"}
_ROLES = {
    "env": "start in",
    "current_env": "while in",
    "arrival_env": "arrival in",
    "return_env": "return in",
}


def journal_style() -> AbstractContextManager[None]:
    """Give the settings to draw and save under. They need no LaTeX."""
    return mpl.rc_context(
        {
            "font.size": 8,
            "axes.titlesize": 8.5,
            "axes.titlelocation": "left",
            "axes.linewidth": 0.6,
            "axes.formatter.useoffset": False,
            "axes.prop_cycle": cycler(color=COLOURS),
            "lines.linewidth": 1.3,
            "legend.frameon": False,
            "legend.fontsize": 7.5,
            "text.usetex": False,
            "pdf.fonttype": 42,
            "savefig.dpi": 250,
        }
    )


@contextmanager
def own_style() -> Iterator[None]:
    """Put the journal's settings in place of all a user's, except the fonts for their script."""
    fonts = {"font.sans-serif": mpl.rcParams["font.sans-serif"]}
    with matplotlib.style.context(["default", fonts]), journal_style():
        yield


class StyledFigure(Figure):
    """A Figure that keeps the style wherever it is shown, since ticks are made only then."""

    def draw(self, renderer: Any) -> None:
        """Draw in the style."""
        with journal_style():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        """Save in the style."""
        with own_style():
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """Show in a notebook, even one that has not loaded pyplot."""
        self.savefig(picture := io.BytesIO(), format="png", dpi=110)
        return picture.getvalue()


def panels(columns: int, rows: int = 1, height: float = 2.9, **shared: Any) -> tuple[Figure, Any]:
    """Give a page-wide figure, and its axes as [row, column]."""
    figure = StyledFigure((max(PAGE_WIDTH, 2.7 * columns), height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def letter(axes: Sequence[Axes], titles: Sequence[str]) -> None:
    """Title the panels (a), (b) and so on."""
    for ax, mark, title in zip(axes, string.ascii_lowercase, titles, strict=False):
        ax.set_title(f"({mark}) {title}")


def as_text(label: Any) -> str:
    """Stop Matplotlib from reading a user's dollar signs as mathematics."""
    return str(label).replace("$", r"\$")


def axis_label(variable: xr.DataArray, width: int = 60) -> str:
    """Give the long name, with the units."""
    units = variable.attrs.get("units", "1").replace(" ", "\0")  # stays on one line
    name = variable.attrs.get("long_name", str(variable.name))
    label = textwrap.fill(name if units == "1" else f"{name} ({units})", width)
    return as_text(label.replace("\0", " "))


def setting(coordinate: xr.DataArray) -> str:
    """Say which value a scalar coordinate has, as in "T = 100" or "start in wet"."""
    name, value = str(coordinate.name), coordinate.item()
    if name in _ROLES:
        if name == "env" and not coordinate.attrs.get("long_name", "").startswith("start"):
            return f"environment {as_text(value)}"
        label = as_text(value) if isinstance(value, str) else f"environment {value}"
        return f"{_ROLES[name]} {label}"
    return f"{as_text(_SYMBOLS.get(name) or short_name(coordinate))} = {value_text(value)}"


def short_name(coordinate: xr.DataArray) -> str:
    """Give the label that a user chose for an axis, or else its name."""
    name = str(coordinate.name)
    label = str(coordinate.attrs.get("long_name", name))
    return name if label == _usual_label(name) else label


@lru_cache
def _usual_label(name: str) -> str:
    return str(described({}, {name: 0}, {})[name].attrs["long_name"])


def value_text(value: Any) -> str:
    """Write a number briefly, and a label as it is."""
    if isinstance(value, float | int):
        return f"{value:g}".replace("inf", "∞")
    return as_text(value)


def settings(data: xr.Dataset | xr.DataArray, *names: str) -> str:
    """Say the values of those of `names` that are scalar coordinates."""
    return ", ".join(setting(data[n]) for n in names if n in data.coords and data[n].ndim == 0)


def scale_of(values: Any) -> str:
    """Choose "log" for values that are spaced more evenly in their logarithm."""
    values = np.sort(values)
    if len(values) < 3 or values[0] <= 0 or values[-1] < 10 * values[0]:
        return "linear"
    gaps = [np.diff(x).max() / (x[-1] - x[0]) for x in (values, np.log(values))]
    return "log" if gaps[1] < gaps[0] else "linear"
