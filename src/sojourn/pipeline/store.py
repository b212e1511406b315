"""Writes files whole or not at all, and reads results back. docs/results.md gives the format."""

import errno
import glob
import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
_LIBRARIES = ("numpy", "scipy", "numba")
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


def open_result(path: str | Path) -> "xr.Dataset":
    """Open a result lazily, unless a later release wrote it."""
    import xarray as xr  # noqa: PLC0415 (the command line writes text without it)

    dataset = xr.open_dataset(path, engine="netcdf4", decode_timedelta=False)
    stored = dataset.attrs.get("format_version")
    if stored != FORMAT_VERSION:
        dataset.close()
        raise ValueError(
            f"{path} has format version {stored}, and this release reads {FORMAT_VERSION}: "
            "upgrade sojourn, or delete the file to compute it again"
        )
    return dataset
