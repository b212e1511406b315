"""Writes files whole or not at all, and reads results back. docs/results.md gives the format."""

import errno
import glob
import hashlib
import json
import math
import mmap
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 2
_LIBRARIES = ("numpy", "scipy", "numba")
_VALUES_A_SLAB = 2**21
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def atomically(target: str | Path, tidy: bool = True) -> Iterator[Path]:
    """Give a path to write to, which becomes `target` only once it is complete and on disk.

    Without `tidy`, other processes may be writing the same file.
    """
    path = Path(target)
    path.parent.mkdir(parents=True, exist_ok=True)
    if tidy:
        for left_by_a_killed_job in path.parent.glob(f".{glob.escape(path.name)}.*.partial"):
            left_by_a_killed_job.unlink(missing_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        yield partial
        if partial.stat().st_nlink == 1:  # a second name for a file has nothing to write
            with partial.open("rb+") as file:
                os.fsync(file)
        partial.replace(path)
    except (OSError, RuntimeError) as error:
        if cause := _lack_of_room(error, partial):
            raise OSError(
                cause.errno,
                f"{cause.strerror}; free some space (`sojourn clean` deletes earlier results), "
                "and run again",
                str(path),
            ) from error
        raise
    finally:
        partial.unlink(missing_ok=True)


def _lack_of_room(error: Exception, partial: Path) -> OSError | None:
    """HDF5 does not say why a write failed, so try one more."""
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        return error
    try:
        if partial.exists() and partial.stat().st_nlink > 1:
            return None
        with partial.open("ab") as file:
            file.write(bytes(2**20))
    except OSError as probe:
        return probe if probe.errno in _NO_ROOM else None
    return None


def write_text(text: str, target: str | Path) -> None:
    """Write UTF-8 text."""
    with atomically(target, tidy=False) as path:
        path.write_text(text, encoding="utf-8")


def write_result(dataset: "xr.Dataset", settings: Mapping[str, Any], path: Path) -> None:
    """Write NetCDF, with the settings and the libraries that made it."""
    stamped = dataset.assign_attrs(
        parameters=json.dumps(settings, ensure_ascii=False),
        format_version=FORMAT_VERSION,
        **{f"{name}_version": version(name) for name in _LIBRARIES},
    )
    stamped.to_netcdf(path, engine="netcdf4")


def stamp(path: Path, fingerprint: str, warnings: list[Any]) -> None:
    """Add the attributes that say what a result is, and whether its numbers have been changed."""
    import netCDF4  # noqa: PLC0415 (slow to import, and a run with nothing to do does without)

    with netCDF4.Dataset(path, "r+") as dataset:
        dataset.setncatts({"fingerprint": fingerprint, "warnings": json.dumps(warnings)})
        dataset.checksum = _checksum(dataset)


def read_stamp(path: Path) -> tuple[str, list[Any]] | None:
    """Give the fingerprint and the warnings of a whole NetCDF file. It may have none."""
    import netCDF4  # noqa: PLC0415

    try:
        with (
            path.open("rb") as file,
            # Read as memory, it needs no lock, which its user may hold.
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
            netCDF4.Dataset(path, memory=data) as dataset,
        ):
            if "checksum" not in dataset.ncattrs():
                return "", []
            whole = dataset.checksum == _checksum(dataset)
            return (dataset.fingerprint, json.loads(dataset.warnings)) if whole else None
    except (OSError, RuntimeError, ValueError, AttributeError, BufferError):
        return None


def _checksum(dataset: Any) -> str:
    """Hash the values, and the attributes that define them. A note changes nothing."""
    dataset.set_auto_maskandscale(False)
    hashed = hashlib.sha256(f"{dataset.fingerprint}{dataset.parameters}".encode())
    for name, variable in sorted(dataset.variables.items()):
        hashed.update(json.dumps([name, variable.dimensions, variable.shape]).encode())
        shape = variable.shape  # read it in slabs that fit in memory
        cut = next(n for n in range(len(shape) + 1) if math.prod(shape[n + 1 :]) <= _VALUES_A_SLAB)
        rows = _VALUES_A_SLAB // math.prod(shape[cut + 1 :])
        for *outer, first in product(*map(range, shape[:cut]), range(0, (*shape, 1)[cut], rows)):
            values = variable[(*outer, slice(first, first + rows))] if shape else variable[...]
            hashed.update(np.asarray(values, str if variable.dtype is str else None).tobytes())
    return hashed.hexdigest()


def open_result(path: str | Path) -> "xr.Dataset":
    """Open a result lazily, unless a later release wrote it."""
    import xarray as xr  # noqa: PLC0415 (the command line writes text without it)

    dataset = xr.open_dataset(path, engine="netcdf4", decode_timedelta=False)
    stored = dataset.attrs.get("format_version")
    if stored not in range(1, FORMAT_VERSION + 1):
        dataset.close()
        raise ValueError(
            f"{path} has format version {stored}, and this release reads up to {FORMAT_VERSION}: "
            "upgrade sojourn, or delete the file to compute it again"
        )
    return dataset
