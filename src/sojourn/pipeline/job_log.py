"""A job's log: what the job writes there, and what the summary reads back."""

import atexit
import gc
import io
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any


@contextmanager
def logged(path: str) -> Iterator[None]:
    """Write warnings and refusals as one line each, and after a refusal its traceback."""
    atexit.register(gc.freeze)  # sweeping the imported modules at exit costs 0.3 s
    # The shell appends to it too, so that even a crash of Python is kept.
    with io.TextIOWrapper(Path(path).open("ab", buffering=0), "utf-8", write_through=True) as log:

        def say(label: str, text: object) -> None:
            with suppress(OSError):  # the disk may be full
                print(f"{label}: {' '.join(str(text).split())}", file=log)

        def show_warning(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
            # One about the numbers is kept with its file; the summary reads any other from here.
            say("warning" if issubclass(category, RuntimeWarning) else "remark", message)

        warnings.showwarning = show_warning
        sys.stdout, usual = log, sys.stdout
        try:
            yield
        except Exception as error:
            named = isinstance(error, OSError) and error.filename
            cause = f"{error.filename}: {error.strerror}" if named else str(error)  # type: ignore[attr-defined]
            say("error", cause or type(error).__name__)
            with suppress(OSError):
                traceback.print_exc(file=log)
            sys.exit(1)
        finally:
            sys.stdout = usual
        with suppress(OSError):
            print("done", file=log)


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
