"""Writes a result as a CSV table, with one row for each combination of its coordinates."""

import math
from collections.abc import Iterator, Mapping, Sequence

import xarray as xr

from sojourn.pipeline.store import atomically, open_result

_ROWS_IN_MEMORY = 2 * 10**5


def export_csv(inputs: Mapping[str, str], outputs: Sequence[str]) -> None:
    """Convert a result. Trajectories have a shape of their own, and stay in the NetCDF file."""
    with open_result(inputs["result"]) as dataset, atomically(outputs[0]) as path:
        table = dataset.drop_dims(["outcome", "trajectory", "state"], errors="ignore")
        dims = list(dict.fromkeys(dim for name in table for dim in table[name].dims))
        with path.open("w", encoding="utf-8", newline="") as file:
            for n, piece in enumerate(_pieces(table, list(map(str, dims)))):
                piece.to_dataframe(dim_order=dims).to_csv(file, header=n == 0)


def _pieces(dataset: xr.Dataset, dims: list[str]) -> Iterator[xr.Dataset]:
    rows = math.prod(dataset.sizes.values())
    if rows <= _ROWS_IN_MEMORY:
        yield dataset
        return
    length = dataset.sizes[dims[0]]
    step = max(_ROWS_IN_MEMORY * length // rows, 1)
    for first in range(0, length, step):
        yield from _pieces(dataset.isel({dims[0]: slice(first, first + step)}), dims[1:])
