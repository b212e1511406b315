"""Joins shards into one file, holding one variable of one shard at a time."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import netCDF4

from sojourn.config.shards import Region


def merge(paths: Sequence[str], regions: Sequence[Region], target: Path, identity: str) -> None:
    """Copy each shard to its region of `target`. What no shard covers stays NaN."""
    sizes: dict[str, int] = {}
    for path, region in zip(paths, regions, strict=True):
        with netCDF4.Dataset(path) as shard:
            for dim, place in _places(shard, region).items():
                sizes[dim] = max(sizes.get(dim, 0), place.stop)

    with netCDF4.Dataset(target, "w") as whole:
        with netCDF4.Dataset(paths[0]) as shard:
            _lay_out(whole, shard, sizes)
        whole.fingerprint = identity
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
