"""Files under .snakemake/ that save time or brief a job. None of them decides what is current."""

import contextlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sojourn.pipeline.store import write_text

FOLDER = Path(".snakemake", "sojourn")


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
