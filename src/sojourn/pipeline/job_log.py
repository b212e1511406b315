"""A job's log: what the job writes there, and what the summary reads back."""

import atexit
import gc
import io
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

RESTORED = "restored from the shelf"


@contextmanager
def logged() -> Iterator[None]:
    """Print a refusal as one line, and then its traceback."""
    atexit.register(gc.freeze)  # sweeping the imported modules at exit costs 0.3 s
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", line_buffering=True)
    try:
        yield
    except Exception as error:
        named = isinstance(error, OSError) and error.filename
        cause = f"{error.filename}: {error.strerror}" if named else str(error)  # type: ignore[attr-defined]
        say("error", cause or type(error).__name__)
        with suppress(OSError):
            traceback.print_exc(file=sys.stdout)
        sys.exit(1)
    with suppress(OSError):
        print("done")


def say(label: str, text: object) -> None:
    """Print one labelled line."""
    with suppress(OSError):  # the disk may be full
        print(f"{label}: {' '.join(str(text).split())}")


def said(path: str, label: str = "") -> list[str]:
    """Give the lines of a log that have a label, without it; or else all that are not empty."""
    try:
        lines = Path(path).read_text("utf-8", errors="replace").splitlines()
    except OSError:
        return []
    prefix = label and f"{label}: "
    return [line.removeprefix(prefix) for line in lines if line.strip() and line.startswith(prefix)]


def cause_of_failure(path: str, reported: str) -> str:
    """Say why a job failed: in its own words, or else in those `reported` by its scheduler."""
    if errors := said(path, "error"):
        return errors[-1]
    lines = said(path)
    if any(line.startswith("Traceback") for line in lines):
        return lines[-1]
    cause = reported or "the job was killed, perhaps for lack of memory"
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        with Path(path).open("a", encoding="utf-8") as log:
            print(f"\nerror: {cause}", file=log)
    except OSError as error:  # then the job could not write its cause either
        return f"{error.strerror}; the job could not write its log"
    return cause
