"""Follows a run through Snakemake's log records, for the summary."""

import logging
import time
from collections.abc import Callable

from sojourn.pipeline import internals, job_log


class Watch(logging.Handler):
    """What has happened so far. `at_end` is called once, when Snakemake is done."""

    def __init__(self, host: internals.Host, at_end: Callable[[], None]) -> None:
        super().__init__()
        self.began, self.own_log = time.monotonic(), host.log
        self.logs: dict[str, list[str]] = {}  # of the job that made each file
        self.failures: dict[int, tuple[list[str], str]] = {}  # their logs, and Snakemake's reason
        self.errors: list[str] = []  # Snakemake's own
        self._active: dict[int, dict[str, list[str]]] = {}
        self._to_call = [at_end]
        internals.listen(self)

    def emit(self, record: logging.LogRecord) -> None:
        """Take in one record."""
        about, text = vars(record), str(record.msg)
        match about.get("event"):
            case "job_info":
                self._active[about["jobid"]] = dict.fromkeys(about["output"], about["log"])
            case "job_finished":
                self.logs |= self._active.pop(about["job_id"], {})
                if self.failures.pop(about["job_id"], None):  # a retry has succeeded
                    self.errors.clear()
            case "job_error":
                reason = (about["rule_msg"] or "").partition(internals.CLUSTER_ADVICE)[0]
                self.failures[about["jobid"]] = about["log"], " ".join(reason.split())
            case _ if text.startswith(internals.STOPPING):
                internals.INTERRUPTED.set()
            case _ if record.levelno >= logging.ERROR:
                self.errors.append(text)

    @property
    def interrupted(self) -> bool:
        """Whether the run was told to stop."""
        return internals.INTERRUPTED.is_set()

    def close(self) -> None:
        """End the run."""
        super().close()
        while self._to_call:
            self._to_call.pop()()

    def said(self, path: str, label: str = "") -> list[str]:
        """Give what the job that made a file has logged."""
        return [line for log in self.logs.get(path, ()) for line in job_log.said(log, label)]
