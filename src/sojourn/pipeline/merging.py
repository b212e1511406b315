"""Joins shards into one file, holding one variable of one shard at a time."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import netCDF4

from sojourn.config.shards import Region
from sojourn.model.notices import Notice, of_parts, warn


def merge(
    inputs: Mapping[str, str], outputs: Sequence[Path], regions: Sequence[Region], cells: int
) -> None:
    """Copy each shard to its region, and merge their warnings. What no shard covers stays NaN."""
    paths, notices, sizes = list(inputs.values()), [], dict[str, int]()
    for path, region in zip(paths, regions, strict=True):
        with netCDF4.Dataset(path) as shard:
            notices += [Notice.from_record(record) for record in json.loads(shard.warnings)]
            for dim, place in _places(shard, region).items():
                sizes[dim] = max(sizes.get(dim, 0), place.stop)
    for notice in of_parts(notices, cells):
        warn(notice)

    with netCDF4.Dataset(outputs[0], "w") as whole:
        with netCDF4.Dataset(paths[0]) as shard:
            _lay_out(whole, shard, sizes)
        for path, region in zip(paths, regions, strict=True):
            with netCDF4.Dataset(path) as shard:
                shard.set_auto_mask(False)
                places = _places(shard, region)
                for name, variable in shard.variables.items():
                    whole[name][tuple(places[dim] for dim in variable.dimensions)] = variable[...]


def _places(shard: netCDF4.Dataset, region: Region) -> dict[str, slice]:
    firsts = {dim: region[dim][0] if dim in region else 0 for dim in shard.dimensions}
    return {dim: slice(first, first + len(shard.dimensions[dim])) for dim, first in firsts.items()}


def _lay_out(whole: netCDF4.Dataset, shard: netCDF4.Dataset, sizes: dict[str, int]) -> None:
    whole.setncatts(_attributes(shard))
    for dim, size in sizes.items():
        whole.createDimension(dim, size)
    for name, variable in shard.variables.items():
        attributes = _attributes(variable)
        fill = attributes.pop("_FillValue", None)
        copy = whole.createVariable(name, variable.dtype, variable.dimensions, fill_value=fill)
        copy.setncatts(attributes)


def _attributes(holder: Any) -> dict[str, Any]:
    return {name: holder.getncattr(name) for name in holder.ncattrs()}
