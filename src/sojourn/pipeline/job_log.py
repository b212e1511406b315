"""Keeps what a job says in its log as well as on the screen."""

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
    """Show warnings and refusals as one line each. The log also gets the traceback."""
    atexit.register(gc.freeze)  # sweeping the imported modules at exit costs 0.3 s
    with io.TextIOWrapper(Path(path).open("wb", buffering=0), "utf-8", write_through=True) as log:

        def say(text: str) -> None:
            print(f"{text} ({path})", file=sys.stderr)
            with suppress(OSError):  # the disk may be full
                print(text, file=log)

        def show_warning(message: Any, *details: Any, **more: Any) -> None:
            say(f"warning: {message}")

        warnings.showwarning = show_warning
        try:
            yield
        except Exception as error:
            named = isinstance(error, OSError) and error.filename
            say(f"error: {error.filename}: {error.strerror}" if named else f"error: {error}")  # type: ignore[attr-defined]
            with suppress(OSError):
                traceback.print_exc(file=log)
            sys.exit(1)
        with suppress(OSError):
            print("done", file=log)
