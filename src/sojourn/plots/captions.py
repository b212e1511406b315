"""Headings, titles and legends."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.figure import Figure, SubFigure

from sojourn.plots.plotted import MARGINAL, MOVE, Plotted
from sojourn.plots.style import as_text, setting, short_name

Key: TypeAlias = dict[str, Artist]  # the entries of a legend

LINE_HEIGHT = 0.17  # inches
_LETTERS_AN_INCH = 14.5
_UNSAID = ("turn_length", "trajectory")


def said(plotted: Plotted, coordinate: xr.DataArray) -> str:
    """Say a scalar coordinate with its unit. Times stay in steps if N is not one number."""
    if coordinate.name == MOVE:
        return str(coordinate.item())
    if coordinate.name == MARGINAL:
        return f"{MARGINAL} {as_text(coordinate.item())}"
    coordinate = plotted.in_unit(coordinate)
    units = as_text(coordinate.attrs.get("units", "1"))
    if coordinate.dtype.kind == "f" and units != "1" and coordinate.item() < 1e4:
        coordinate = coordinate.copy(data=float(f"{coordinate.item():.4g}"))
    return setting(coordinate) + (f" {units}" if units != "1" and coordinate != np.inf else "")


def said_at(plotted: Plotted, index: dict[str, int], held: dict[str, int]) -> str:
    """Say where a slice lies."""
    where = plotted.result.coords.to_dataset().isel(held | index)
    return ", ".join(said(plotted, where[dim]) for dim in index)


def about_the_model(plotted: Plotted) -> list[str]:
    """Say the parameters that are one number, and what else a reader needs to know."""
    result = plotted.result
    scalars = [x for name, x in result.coords.items() if not x.ndim and name not in _UNSAID]
    if any(x.name in ("i", "j") for x in scalars) and not plotted.of_events:
        scalars = [x for x in scalars if x.name != "x"]
    notes = [", ".join(said(plotted, x) for x in scalars)]
    if result.attrs.get("switching") == "periodic":
        notes.append("periodic switching")
    if "turn_length" in result.coords and result["turn_length"].dims == ("env",):
        turns = plotted.in_unit(result["turn_length"])
        lengths = ", ".join(f"{length:.4g}" for length in turns.values.tolist())
        notes[-1] += f" in turns of {lengths} {turns.attrs.get('units', '')}"
    if {"objective", "goal"} <= result.attrs.keys():
        notes.append(f"{result.attrs['goal']} of {result.attrs['objective']}")
    for flag, note in (("on_boundary", "on a bound"), ("flat", "undefined, the surface flat,")):
        if flag in result.data_vars and (count := int(result[flag].sum())):
            notes.append(f"optimum {note} in {count} of {result[flag].size} cases")
    if "cut_off_runs" in result and (count := int(result["cut_off_runs"].sum())):
        notes.append(f"{count:,} runs were cut off")
    return [*notes, *plotted.notes]


def omissions(plotted: Plotted, held: dict[str, int], shown: dict[str, int]) -> list[str]:
    """Say which dimensions are `held` at an index, and of which only so many values are `shown`."""
    result = plotted.result
    return [
        f"{said_at(plotted, {dim: index}, held)} (1 of {result.sizes[dim]} values)"
        for dim, index in held.items()
    ] + [
        f"{count} of the {result.sizes[dim]} values of {as_text(short_name(result[dim]))} shown"
        for dim, count in shown.items()
        if count < result.sizes[dim]
    ]


def heading(notes: Iterable[str], width: float) -> str:
    """Join notes into lines for a figure so many inches wide, without breaking "N = 50"."""
    text = "; ".join(dict.fromkeys(filter(None, notes))).replace(" = ", "\0=\0")
    return textwrap.fill(text, int(width * _LETTERS_AN_INCH)).replace("\0", " ")


def legend_shape(labels: Sequence[str], width: float) -> tuple[int, int]:
    """Give the rows and columns of a legend that fits the width."""
    if not labels:
        return 0, 0
    lengths = [len(label) + 9 for label in labels]
    for rows in range(1, len(labels)):
        columns = math.ceil(len(labels) / rows)
        needed = sum(part.max() for part in np.array_split(lengths, columns))
        if needed <= width * (_LETTERS_AN_INCH + 2):
            return rows, columns
    return len(labels), 1


def add_legend(figure: Figure | SubFigure, key: Key, width: float) -> None:
    """Put a legend under the panels, where it can cover nothing."""
    if key:
        columns = legend_shape(list(key), width)[1]
        legend = figure.legend(
            list(key.values()), ["-"] * len(key), loc="outside lower center", ncols=columns
        )
        for text, label in zip(legend.get_texts(), key, strict=True):
            text.set_text(label)  # Matplotlib would hide one that starts with an underscore
