"""Writes files whole or not at all, and reads results back. docs/results.md gives the format."""

import glob
import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1


@contextmanager
def atomically(target: str | Path) -> Iterator[Path]:
    """Give a path to write to, which becomes `target` only once it is complete and on disk."""
    path = Path(target)
    path.parent.mkdir(parents=True, exist_ok=True)
    for left_by_a_killed_job in path.parent.glob(f".{glob.escape(path.name)}.*.partial"):
        left_by_a_killed_job.unlink(missing_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(text: str, target: str | Path) -> None:
    """Write UTF-8 text."""
    with atomically(target) as path:
        path.write_text(text, encoding="utf-8")


def write_result(dataset: "xr.Dataset", settings: Mapping[str, Any], target: str | Path) -> None:
    """Write NetCDF, with the settings that made it."""
    stamped = dataset.assign_attrs(
        parameters=json.dumps(settings, ensure_ascii=False), format_version=FORMAT_VERSION
    )
    with atomically(target) as path:
        stamped.to_netcdf(path, engine="netcdf4")


def open_result(path: str | Path) -> "xr.Dataset":
    """Open a result lazily, unless a later release wrote it."""
    import xarray as xr  # noqa: PLC0415 (the command line writes text without it)

    dataset = xr.open_dataset(path, engine="netcdf4", decode_timedelta=False)
    version = dataset.attrs.get("format_version")
    if version != FORMAT_VERSION:
        dataset.close()
        raise ValueError(
            f"{path} has format version {version}, and this release reads {FORMAT_VERSION}: "
            "upgrade sojourn, or delete the file to compute it again"
        )
    return dataset
