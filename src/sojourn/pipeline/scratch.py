"""Files under .snakemake/ that save time or brief a job. None of them decides what is current."""

import contextlib
import json
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from sojourn.pipeline.store import write_text

FOLDER = Path(".snakemake", "sojourn")


def settings_file(task: str, fingerprint: str) -> Path:
    """Give the place for a job's settings.

    Each has a folder, since Snakemake overlooks a new file in one that it has already listed.
    """
    return FOLDER / "jobs" / f"{task}.{fingerprint}" / "settings.json"


def write_settings(path: Path, settings: Mapping[str, Any]) -> None:
    """Write them with the time, since Snakemake takes a newer file with the same bytes for old."""
    write_text(json.dumps({**settings, "written": time.time()}, indent=1), path)


def remembered(kind: str, key: str, compute: Callable[[], Any]) -> Any:
    """Give what `compute` gave for this key before, if that is known. It must be JSON."""
    path = FOLDER / kind / key
    with contextlib.suppress(OSError, ValueError):
        return json.loads(path.read_bytes())
    value = compute()
    if FOLDER.parent.is_dir():  # `sojourn check` leaves no folder behind
        with contextlib.suppress(OSError):
            write_text(json.dumps(value), path)
    return value
