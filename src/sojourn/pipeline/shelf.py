"""results/.shelf/, which has every solve under its fingerprint; and .kept/, for a user's files."""

import os
import shutil
from itertools import count
from pathlib import Path

from sojourn.pipeline import records
from sojourn.pipeline.records import RESULTS
from sojourn.pipeline.store import atomically

SHELF, KEPT = RESULTS / ".shelf", RESULTS / ".kept"


def shelved(path: Path, fingerprint: str) -> Path:
    """Give the place on the shelf for one version of a result, of whichever study."""
    return SHELF / "solves" / f"{path.name.partition('.')[0]}.{fingerprint}.nc"


def link(source: Path, target: Path) -> None:
    """Give a file a second name, and its record too.

    It is copied where there are no hard links, and so that no two studies share one file.
    """
    record = records.as_written(source)
    if not (target.exists() and target.samefile(source)):
        with atomically(target, tidy=SHELF not in target.parents) as partial:
            try:
                (os.link if source.stat().st_nlink == 1 else shutil.copyfile)(source, partial)
            except OSError:
                shutil.copyfile(source, partial)
    records.write(target, record)


def shelve(path: Path) -> None:
    """See that the shelf has a whole result as it is now, with any note of its user's."""
    record = records.described(path) if path.suffix == ".nc" else None
    if not (record and record.fingerprint):
        return
    entry = shelved(path, record.fingerprint)
    if entry.exists() and entry.samefile(path):
        return
    whole = records.state_of(entry, record.fingerprint) == "current"
    if not whole or not (record.sha256 or records.digest(entry) == records.digest(path)):
        link(path, entry)


def set_aside(path: Path) -> None:
    """Move a file of the workflow's to the shelf, which holds one version of a plot or table."""
    if path.suffix == ".nc":
        shelve(path)
    else:
        link(path, SHELF / path.relative_to(RESULTS))
    path.unlink()
    records.write(path, None)


def keep_for_user(path: Path) -> Path:
    """Copy a file to where nothing deletes it, and say where that is."""
    first = KEPT / path.relative_to(RESULTS)
    places = (first.with_stem(f"{path.stem}.{n}") if n > 1 else first for n in count(1))
    place = next(x for x in places if not x.exists() or records.digest(x) == records.digest(path))
    with atomically(place) as partial:
        shutil.copy2(path, partial)
    return place


def size() -> int:
    """Count the bytes that only the shelf holds."""
    stats = (path.stat() for path in SHELF.rglob("*") if path.is_file())
    return sum(stat.st_size for stat in stats if stat.st_nlink == 1)


def empty() -> None:
    """Delete the shelf, and the shards of unfinished results."""
    for folder in (SHELF, RESULTS / ".records" / SHELF.name, *RESULTS.glob("*/*.shards")):
        shutil.rmtree(folder, ignore_errors=True)
