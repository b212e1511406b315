"""results/.shelf/, where a result waits until it is shown, and stays once it has been replaced."""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from sojourn.pipeline.fingerprints import fingerprint
from sojourn.pipeline.seals import beside, is_whole, read_seal
from sojourn.pipeline.store import atomically

RESULTS = Path("results")
SHELF = RESULTS / ".shelf"


def shelved(path: Path, identity: str) -> Path:
    """Give the place on the shelf for one version of a result."""
    return SHELF / path.relative_to(RESULTS).with_suffix(f".{identity}{path.suffix}")


def link(source: Path, target: Path) -> None:
    """Give a file a second name, or a copy where the file system has no hard links."""
    if target.exists() and target.samefile(source):
        return
    with atomically(target, tidy=SHELF not in target.parents) as partial:
        try:
            os.link(source, partial)
        except OSError:
            shutil.copyfile(source, partial)


def keep(path: Path) -> None:
    """Put a result on the shelf, and leave it in place too."""
    if (seal := read_seal(path)) and is_whole(path, seal):
        identity = seal.fingerprint
    else:
        stat = path.stat()
        identity = f"unsealed-{fingerprint(stat.st_size, stat.st_mtime_ns)[:8]}"
    link(path, shelved(path, identity))


def set_aside(paths: Iterable[Path], why: str) -> list[str]:
    """Move files to the shelf, with a notice for each. Of a plot or table it holds one version."""
    present = sorted({path for path in paths if path.is_file()})
    for path in present:
        try:
            if path.suffix == ".nc" and not beside(path).exists():
                keep(path)
            else:
                link(path, SHELF / path.relative_to(RESULTS))
        except FileNotFoundError:  # another job was quicker
            continue
        path.unlink(missing_ok=True)
        beside(path).unlink(missing_ok=True)
    names = (path.relative_to(RESULTS).as_posix() for path in present)
    return [f"set aside in {SHELF}, as {why}: {name}" for name in names]


def outdated_by(result: Path, identity: str | None) -> list[Path]:
    """Give the sealed files that show another version of a result, and those that show them."""
    found = []
    for folder in {result.parent, RESULTS, RESULTS / "figures", RESULTS / "validation"}:
        for hidden in folder.glob(".*.seal"):
            path = hidden.with_name(hidden.name[1:].removesuffix(".seal"))
            shown = seal.inputs.get(result.as_posix()) if (seal := read_seal(path)) else None
            if shown not in (None, identity):
                found += [path, *(outdated_by(path, None) if path.suffix == ".nc" else ())]
    return found


def size() -> int:
    """Count the bytes that only the shelf holds."""
    stats = (path.stat() for path in SHELF.rglob("*") if path.is_file())
    return sum(stat.st_size for stat in stats if stat.st_nlink == 1)


def empty() -> None:
    """Delete all that was set aside, and the shards of unfinished results."""
    for folder in (SHELF, *RESULTS.glob("*/*.shards")):
        shutil.rmtree(folder, ignore_errors=True)
