"""What is known of a file: its fingerprint, its warnings, and whether it is as it was written.

A job notes all that in results/.records/. A result also says it itself, in its attributes, and so
is still known after a user has added a note to it.
"""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from sojourn.model.notices import Notice, by_kind, gravest
from sojourn.pipeline import store
from sojourn.pipeline.fingerprints import fingerprint
from sojourn.pipeline.scratch import remembered

State: TypeAlias = Literal["current", "stale", "missing", "damaged"]

RESULTS = Path("results")
_RECORDS = RESULTS / ".records"
_ALWAYS_READ = 2**23  # a larger file is read again only if the file system says it has changed


class Record(NamedTuple):
    """One version of a file. `inputs` has the fingerprint of each file that it shows."""

    fingerprint: str
    warnings: Sequence[Any] = ()
    inputs: Mapping[str, str] = {}
    sha256: str = ""
    size: int | None = None  # of the bytes that `sha256` covers, if not all

    @property
    def notices(self) -> list[Notice]:
        """The warnings that the file was made with."""
        return list(map(Notice.from_record, self.warnings))


def as_warnings(heard: Iterable[Warning | str]) -> list[Any]:
    """Give one record for each kind of warning."""
    return [gravest(alike).record for alike in by_kind(map(Notice.of, heard))]


def write(path: Path, record: Record | None) -> None:
    """Note what a job has written; or with None, forget what is known of a file."""
    _seal_beside(path).unlink(missing_ok=True)
    if not path.is_relative_to(RESULTS):  # as from a command that was run by hand
        return
    if record:
        sha256 = record.sha256 or digest(path)
        store.write_text(json.dumps(record._replace(sha256=sha256)), _place(path))
    else:
        _place(path).unlink(missing_ok=True)


def recorded(path: Path) -> Record | None:
    """Give what was noted of a file, without reading the file to check."""
    with suppress(OSError, ValueError, TypeError):
        return Record(*json.loads(_place(path).read_bytes()))
    return _from_format_1(path)


def as_written(path: Path) -> Record | None:
    """Give the record of a file that the workflow wrote, and that nobody has changed."""
    record = recorded(path) if path.is_file() else None
    return record if record and digest(path, record.size) == record.sha256 else None


def described(path: Path) -> Record | None:
    """Give the record of a file whose numbers are whole."""
    if (record := as_written(path)) or path.suffix != ".nc" or not path.is_file():
        return record
    stamp = _once(path, "stamp", lambda: store.read_stamp(path))
    return Record(*stamp) if stamp else None


def state_of(path: Path, wanted: str) -> State:
    """Say whether a file is whole, and has the fingerprint that is wanted."""
    if not path.is_file():
        return "missing"
    if record := described(path):
        return "current" if record.fingerprint == wanted else "stale"
    return "damaged" if path.suffix == ".nc" or recorded(path) else "stale"


def digest(path: Path, size: int | None = None) -> str:
    """Hash a file, or its first bytes."""

    def read() -> str:
        hashed, end = hashlib.sha256(), size or path.stat().st_size
        with path.open("rb") as file:
            while block := file.read(min(end - file.tell(), 2**22)):
                hashed.update(block)
        return hashed.hexdigest()

    return str(_once(path, size, read))


def _once(path: Path, what: Any, read: Callable[[], Any]) -> Any:
    stat = path.stat()
    if stat.st_size <= _ALWAYS_READ:
        return read()
    version = fingerprint(what, stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
    return remembered("files", version, read)


def _place(path: Path) -> Path:
    return _RECORDS / f"{path.relative_to(RESULTS)}.json"


def _seal_beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.seal")


def _from_format_1(path: Path) -> Record | None:
    """Read a seal: a hidden file beside a plot or a table, or a line after a result's data."""
    with suppress(OSError, ValueError, TypeError):
        if _seal_beside(path).exists():
            own, _, sha256, inputs, *_ = json.loads(_seal_beside(path).read_bytes())
            return Record(own, (), inputs, sha256)
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - 2**17, 0))
            own, size, sha256, *_ = json.loads(file.read().rpartition(b"\nsojourn seal ")[2])
        return Record(own, (), {}, sha256, size)
    return None
