"""Parses each table of rates once, and keeps a copy that later edits cannot reach."""

import contextlib
import hashlib
import zipfile
from pathlib import Path

import numpy as np

from sojourn.config.rate_table import RateTable, read_table
from sojourn.config.text import read_bytes
from sojourn.model import limits
from sojourn.pipeline import scratch
from sojourn.pipeline.fingerprints import code, fingerprint
from sojourn.pipeline.store import atomically


def parsed(path: Path, environments: list[str] | None) -> RateTable:
    """Read a table, from its copy if these bytes have been parsed before."""
    fresh: list[RateTable] = []

    def parse() -> str:
        fresh.append(read_table(path, environments))
        if scratch.FOLDER.parent.is_dir():
            with contextlib.suppress(OSError):
                freeze(fresh[0])
        return fresh[0].digest

    key = _bytes_of(path), environments, code("numbers")
    digest = scratch.remembered(
        "tables", fingerprint(key), lambda: _unchanged(parse(), path, key[0])
    )
    if not fresh:
        try:
            return frozen(digest)
        except ValueError:
            parse()
    return fresh[0]


def _bytes_of(path: Path) -> str:
    return hashlib.sha256(read_bytes(path, limits.RATE_TABLE_BYTES)).hexdigest()


def _unchanged(digest: str, path: Path, before: str) -> str:
    if _bytes_of(path) != before:
        raise ValueError("the file changed while it was read; run again")
    return digest


def freeze(table: RateTable) -> None:
    """Write the copy that jobs read."""
    with atomically(_copy(table.digest), tidy=False) as partial, partial.open("wb") as file:
        np.savez(file, first=table.first, names=table.names or [], rates=table.rates)


def frozen(digest: str) -> RateTable:
    """Give the table that was planned with."""
    try:
        with np.load(_copy(digest)) as copy:
            table = RateTable(int(copy["first"]), copy["names"].tolist() or None, copy["rates"])
    except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
        table = None
    if table is None or table.digest != digest:
        raise ValueError(f"{_copy(digest)}, the copy of the table, is gone or damaged; run again")
    return table


def _copy(digest: str) -> Path:
    return scratch.FOLDER / "tables" / f"{digest}.npz"
