"""What a file says of itself: its fingerprint, and a checksum of its bytes.

A result's seal is its last line, after the end of the NetCDF data, so that the two cannot part.
Pictures and tables have no room for one, and keep theirs in a hidden file beside them.
"""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from sojourn.model.notices import Notice, by_kind, gravest
from sojourn.pipeline.fingerprints import fingerprint
from sojourn.pipeline.scratch import remembered
from sojourn.pipeline.store import write_text

State: TypeAlias = Literal["current", "stale", "missing", "damaged"]

_MARK = b"\nsojourn seal "
_LONGEST_SEAL = 2**17
_ALWAYS_READ = 2**23  # a larger file is read again only if the file system says it has changed


class Seal(NamedTuple):
    """`sha256` covers the first `size` bytes. `inputs` has the fingerprint of each file shown."""

    fingerprint: str
    size: int
    sha256: str
    inputs: Mapping[str, str] = {}
    warnings: Sequence[Any] = ()  # the records of those that the file was made with

    @property
    def notices(self) -> list[Notice]:
        """The warnings, but for the bare words that release 0.2 kept."""
        return [Notice.from_record(x) for x in self.warnings if isinstance(x, dict)]


def _records(notices: Sequence[Notice]) -> list[Any]:
    return [gravest(alike).record for alike in by_kind(notices)]


def beside(path: Path) -> Path:
    """Give the hidden file that holds a derived file's seal."""
    return path.with_name(f".{path.name}.seal")


def seal_result(path: Path, identity: str, notices: Sequence[Notice] = ()) -> None:
    """Append a seal to a NetCDF file."""
    size = path.stat().st_size
    seal = Seal(identity, size, checksum(path, size), {}, _records(notices))
    with path.open("ab") as file:
        file.write(_MARK + json.dumps(seal).encode() + b"\n")


def seal_derived(
    path: Path, identity: str, inputs: Mapping[str, str], notices: Sequence[Notice] = ()
) -> None:
    """Write the seal of a file that shows other files."""
    size = path.stat().st_size
    write_text(
        json.dumps(Seal(identity, size, checksum(path, size), inputs, _records(notices))),
        beside(path),
    )


def read_seal(path: Path) -> Seal | None:
    """Give a file's seal, without checking its bytes against it."""
    try:
        size = path.stat().st_size
        if beside(path).exists():
            return Seal(*json.loads(beside(path).read_bytes()))
        with path.open("rb") as file:
            file.seek(max(size - _LONGEST_SEAL, 0))
            _, mark, text = file.read().rpartition(_MARK)
        seal = Seal(*json.loads(text))
        return seal if mark and seal.size == size - len(mark + text) else None
    except (OSError, ValueError, TypeError):
        return None


def state_of(path: Path, identity: str) -> State:
    """Say whether a file is whole, and is what `identity` describes."""
    if not path.is_file():
        return "missing"
    seal = read_seal(path)
    if seal is None:
        return "damaged" if path.suffix == ".nc" and not _is_plain_netcdf(path) else "stale"
    if seal.fingerprint != identity:
        return "stale"
    return "current" if is_whole(path, seal) else "damaged"


def is_whole(path: Path, seal: Seal) -> bool:
    """Check a file's bytes against its seal."""
    stat = path.stat()
    if beside(path).exists() and stat.st_size != seal.size:
        return False
    if seal.size <= _ALWAYS_READ:
        return checksum(path, seal.size) == seal.sha256
    version = fingerprint(stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
    return bool(remembered("checksums", version, lambda: checksum(path, seal.size)) == seal.sha256)


def checksum(path: Path, size: int) -> str:
    """Hash the first `size` bytes of a file."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(min(size - file.tell(), 2**22)):
            digest.update(block)
    return digest.hexdigest()


def _is_plain_netcdf(path: Path) -> bool:
    """Say whether a file ends where its HDF5 header says, as results of format 1 do."""
    with path.open("rb") as file:
        header = file.read(48)
        size = file.seek(0, os.SEEK_END)
    if len(header) < 48 or not header.startswith(b"\x89HDF"):
        return False
    end = header[28:36] if header[8] >= 2 else header[40:48]
    return int.from_bytes(end, "little") == size
