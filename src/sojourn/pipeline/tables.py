"""Parses each table of rates once, and keeps a copy that later edits cannot reach."""

import contextlib
import hashlib
import sys
import zipfile
from pathlib import Path

import numpy as np

from sojourn.config.rate_table import Hints, RateTable, read_table
from sojourn.config.text import read_bytes
from sojourn.model import limits
from sojourn.pipeline import scratch
from sojourn.pipeline.fingerprints import code, fingerprint
from sojourn.pipeline.store import atomically


def parsed(path: Path, environments: list[str] | None, hints: Hints) -> RateTable:
    """Read a table, from its copy if these bytes have been parsed before, and give its notices."""
    fresh: list[RateTable] = []
    before = _bytes_of(path)

    def parse() -> tuple[str, tuple[str, ...]]:
        fresh.append(table := read_table(path, environments, hints))
        if _bytes_of(path) != before:
            raise ValueError("the file changed while it was read; run again")
        if scratch.FOLDER.parent.is_dir():
            with contextlib.suppress(OSError):
                freeze(table)
        return table.digest, table.notices

    key = fingerprint(before, environments, hints, code("numbers"))
    digest, notices = scratch.remembered("tables", key, parse)
    for notice in notices:
        print(f"{path.name}: {notice}", file=sys.stderr)
    if not fresh:
        try:
            return frozen(copy_of(digest))
        except ValueError:
            parse()
    return fresh[0]


def _bytes_of(path: Path) -> str:
    return hashlib.sha256(read_bytes(path, limits.RATE_TABLE_BYTES)).hexdigest()


def freeze(table: RateTable) -> None:
    """Write the copy that jobs read."""
    with atomically(copy_of(table.digest), tidy=False) as partial, partial.open("wb") as file:
        np.savez(file, first=table.first, names=table.names or [], rates=table.rates)


def frozen(path: Path) -> RateTable:
    """Give the table in a copy, which is named by its digest."""
    try:
        with np.load(path) as copy:
            table = RateTable(int(copy["first"]), copy["names"].tolist() or None, copy["rates"])
    except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
        table = None
    if table is None or table.digest != path.stem:
        raise ValueError(f"{path}, the copy of the table, is gone or damaged; run again")
    return table


def copy_of(digest: str) -> Path:
    """Give the place of a table's copy."""
    return scratch.FOLDER / "tables" / f"{digest}.npz"
