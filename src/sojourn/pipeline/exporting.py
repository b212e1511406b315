"""Writes a result as a CSV table, with one row for each combination of its coordinates."""

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from sojourn.pipeline.store import open_result

_ROWS_IN_MEMORY = 2 * 10**5
# A spreadsheet runs what starts so, unless it is a number or a sign alone.
_FORMULA = re.compile(r"[\t\r\n]|\s*[=@+-]")
_HARMLESS = re.compile(r"[+-]+|[+-]([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def export_csv(inputs: Mapping[str, str], outputs: Sequence[Path]) -> None:
    """Convert a result. Trajectories have a shape of their own, and stay in the NetCDF file."""
    with open_result(inputs["result"]) as dataset:
        kept = [name for name, x in dataset.items() if x.size and "state" not in x.dims]
        table = _without_formulas(_by_resident(dataset[kept]))
        dims = list(dict.fromkeys(dim for name in table for dim in table[name].dims))
        if not dims:  # a single row, or none
            table, dims = table.expand_dims("row"), ["row"]
        # Before Python 3.13 a carriage return is not quoted, and would start a row of its own.
        returns = any("\r" in text for x in _labels(table).values() for text in x.values.flat)
        quoting = csv.QUOTE_NONNUMERIC if returns else csv.QUOTE_MINIMAL
        with outputs[0].open("w", encoding="utf-8", newline="") as file:
            for n, piece in enumerate(_pieces(table, list(map(str, dims)))):
                frame = piece.to_dataframe(dim_order=dims)
                frame.to_csv(file, header=n == 0, quoting=quoting)


def _by_resident(dataset: xr.Dataset) -> xr.Dataset:
    """Give an abundance in the rows of its resident, so that there is one row for each pair."""
    if not {"strategy", "resident"} <= set(dataset.dims):
        return dataset
    return dataset.drop_vars("strategy").isel(
        strategy=dataset["resident"].copy(data=range(dataset.sizes["resident"]))
    )


def _as_text(label: object) -> str:
    """Put the apostrophe that marks text in front of what a spreadsheet would run."""
    text = str(label)
    return f"'{text}" if _FORMULA.match(text) and not _HARMLESS.fullmatch(text) else text


def _labels(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    return {str(name): x for name, x in dataset.variables.items() if x.dtype.kind in "OUT"}


def _without_formulas(dataset: xr.Dataset) -> xr.Dataset:
    as_text = np.vectorize(_as_text, otypes=[object])
    for name, labels in _labels(dataset).items():
        dataset = dataset.assign({name: (labels.dims, as_text(labels.values))})
    names = {name: _as_text(name) for name in (*dataset.variables, *dataset.dims)}
    return dataset.rename({old: new for old, new in names.items() if old != new})


def _pieces(dataset: xr.Dataset, dims: list[str]) -> Iterator[xr.Dataset]:
    rows = math.prod(dataset.sizes.values())
    if rows <= _ROWS_IN_MEMORY:
        yield dataset
        return
    length = dataset.sizes[dims[0]]
    step = max(_ROWS_IN_MEMORY * length // rows, 1)
    for first in range(0, length, step):
        yield from _pieces(dataset.isel({dims[0]: slice(first, first + step)}), dims[1:])
