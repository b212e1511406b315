"""Keeps what a job says in its log as well as on the screen."""

import gc
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def logged(path: str) -> Iterator[None]:
    """Show warnings and refusals as one line each. The log also gets the traceback."""
    gc.freeze()  # sweeping the imported modules, during the job and at exit, costs 0.3 s
    with Path(path).open("w", encoding="utf-8", buffering=1) as log:

        def say(text: str) -> None:
            print(text, file=log)
            print(f"{text} ({path})", file=sys.stderr)

        def show_warning(message: Any, *details: Any, **more: Any) -> None:
            say(f"warning: {message}")

        warnings.showwarning = show_warning
        try:
            yield
        except Exception as error:
            traceback.print_exc(file=log)
            say(f"error: {error}")
            sys.exit(1)
        print("done", file=log)
