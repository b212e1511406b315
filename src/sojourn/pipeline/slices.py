"""Opens the slice of a result that a figure's `select` names."""

from collections.abc import Mapping

import xarray as xr

from sojourn.config.text import parse_number
from sojourn.pipeline.store import open_result


def open_slice(path: str, select: Mapping[str, str]) -> xr.Dataset:
    """Select where the result has the dimension. `env` stays one."""
    dataset = open_result(path)
    for dim, value in select.items():
        if dim == "env":
            dataset = dataset.isel(env=dataset["env"].values.astype(str) == value)
        elif dim in dataset.dims:
            matches = dataset[dim].values == float(parse_number(value))
            dataset = dataset.isel({dim: matches.argmax()}) if matches.any() else dataset
    return dataset
