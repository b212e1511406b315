"""The progress of a run: one bar on a terminal, and very few lines anywhere else."""

import sys
import threading
import time

from tqdm import tqdm

_SECONDS_BETWEEN_LINES = 60


class Display:
    """Counts the jobs that have finished."""

    def __init__(self, total: int) -> None:
        self._total, self._quarters, self._last = total, 0, time.monotonic()
        self._closed = threading.Event()
        self._bar = None
        if not sys.stderr.isatty():
            print(f"Running {total:,} job{'s' * (total != 1)}", file=sys.stderr)
            return
        # Jobs differ too much in length for a forecast.
        layout = "{n_fmt}/{total_fmt} jobs |{bar:20}| {elapsed} {desc}"
        self._bar = tqdm(total=total, leave=False, dynamic_ncols=True, bar_format=layout)
        self._clock = threading.Thread(target=self._tick, daemon=True)
        self._clock.start()

    def _tick(self) -> None:
        while not self._closed.wait(0.25) and self._bar is not None:
            self._bar.refresh()

    def show(self, done: int, doing: str) -> None:
        """Note how many jobs are done, and what is being made."""
        if self._bar is not None:
            self._bar.n = done
            self._bar.set_description_str(doing, refresh=False)
            return
        quarters, now = 4 * done // self._total, time.monotonic()
        if self._quarters < quarters < 4 and now - self._last > _SECONDS_BETWEEN_LINES:
            self._quarters, self._last = quarters, now
            print(f"{done:,} of {self._total:,} jobs done", file=sys.stderr)

    def close(self) -> None:
        """Take the bar away."""
        self._closed.set()
        if self._bar is not None:
            self._clock.join()
            self._bar.close()


def interject(text: str) -> None:
    """Print a line that cannot wait for the summary, above the bar if there is one."""
    tqdm.write(text, file=sys.stderr)
