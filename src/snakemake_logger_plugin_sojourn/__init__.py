"""`snakemake --logger sojourn`: one progress bar on a terminal, and very few lines elsewhere.

Snakemake imports every plugin before the Snakefile has chosen its copy of sojourn, so this imports
none.
"""

import logging
import sys
import threading
import time
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase

_SECONDS_BETWEEN_LINES = 60


class LogHandler(LogHandlerBase):
    """Shows a run's warnings and its progress. Errors among jobs are left to the summary."""

    writes_to_stream, writes_to_file = True, False
    has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        self._executing = False
        self._total = self._done = self._quarters = 0
        self._last = time.monotonic()
        self._active: dict[int, str] = {}
        self._said: set[str] = set()
        self._bar: Any = None
        self._ended = threading.Event()

    def emit(self, record: logging.LogRecord) -> None:
        """Take in one record."""
        about = vars(record)
        match about.get("event"):
            case "workflow_started":
                self._executing = True
            case "run_info":
                self._begin(about["stats"]["total"])
            case "job_info":
                self._active[about["jobid"]] = next(iter(about["output"]), "")
            case "job_finished" | "job_error" as event:
                self._active.pop(about.get("job_id", about.get("jobid", 0)), None)
                self._done += event == "job_finished"
            case _ if not self._executing or (not self._total and record.levelno >= logging.ERROR):
                print(self.format(record), file=sys.stderr)
            case _ if record.levelno == logging.WARNING:  # as of a cluster that does not answer
                self._say(record.getMessage())
        self._show()

    def _begin(self, total: int) -> None:
        self._total = total
        if not sys.stderr.isatty():
            self._say(f"Running {total:,} job{'s' * (total != 1)}")
            return
        from tqdm import tqdm  # noqa: PLC0415 (every call of Snakemake imports this module)

        # Jobs differ too much in length for a forecast.
        layout = "{n_fmt}/{total_fmt} jobs |{bar:20}| {elapsed} {desc}"
        self._bar = tqdm(total=total, leave=False, dynamic_ncols=True, bar_format=layout)
        self._clock = threading.Thread(target=self._tick, daemon=True)
        self._clock.start()

    def _tick(self) -> None:
        while not self._ended.wait(0.25):
            self._bar.refresh()

    def _show(self) -> None:
        if self._bar is not None:
            oldest = next(iter(self._active.values()), "")
            self._bar.n = self._done
            self._bar.set_description_str(oldest.removeprefix("results/"), refresh=False)
            return
        quarters, now = 4 * self._done // max(self._total, 1), time.monotonic()
        if self._quarters < quarters < 4 and now - self._last > _SECONDS_BETWEEN_LINES:
            self._quarters, self._last = quarters, now
            self._say(f"{self._done:,} of {self._total:,} jobs done")

    def _say(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            (print if self._bar is None else self._bar.write)(text, file=sys.stderr)

    def close(self) -> None:
        """Take the bar away."""
        super().close()
        self._ended.set()
        if self._bar is not None:
            self._clock.join()
            self._bar.close()
