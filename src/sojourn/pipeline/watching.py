"""Follows a run through Snakemake's log records, and may show it in place of Snakemake."""

import logging
import threading
import time
from typing import Any

from snakemake.logging import logger

from sojourn.pipeline import job_log
from sojourn.pipeline.display import Display, interject

INTERRUPTED = threading.Event()  # by Ctrl-C, or by a request to terminate

_STOPPING = ("Terminating processes on user request", "Will exit after finishing")
_CLUSTER_ADVICE = "For further error details"


def is_running(workflow: Any) -> bool:
    """Say whether Snakemake is to run jobs, and not to list, draw or report on them."""
    return workflow.execution_settings is not None and not workflow.dryrun


class Watch(logging.Handler):
    """What has happened so far. If `brief`, Snakemake's account of it goes only to its log."""

    def __init__(self, workflow: Any, brief: bool) -> None:
        super().__init__()
        self.began = time.monotonic()
        self.made: set[str] = set()
        self.logs: list[str] = []  # of the jobs that have ended
        self.failures: dict[int, tuple[list[str], str]] = {}  # their logs, and Snakemake's reason
        self.errors: list[str] = []  # Snakemake's own, once jobs have started
        self.own_log = next(iter(workflow.logger_manager.get_logfile()), None)
        self._workflow, self._done = workflow, 0
        self._active: dict[int, tuple[list[str], list[str]]] = {}
        self._display: Display | None = None
        self._interjected: set[str] = set()
        screen = [handler for handler in logger.handlers if handler.name == "DefaultStreamHandler"]
        wishes = workflow.output_settings
        wordy = wishes.verbose or wishes.printshellcmds or wishes.debug_dag
        self._brief = brief and bool(screen) and not (wordy or wishes.show_failed_logs)
        if self._brief:
            screen[0].addFilter(self._is_for_the_screen)
        logger.addHandler(self)

    @property
    def planned(self) -> bool:
        """Whether the run got as far as knowing its jobs."""
        return is_running(self._workflow) and self._workflow.scheduler is not None

    def _is_for_the_screen(self, record: logging.LogRecord) -> bool:
        if not is_running(self._workflow):
            return True
        return record.levelno >= logging.WARNING and not self.planned

    def emit(self, record: logging.LogRecord) -> None:
        """Take in one record."""
        if not self.planned:
            return
        about, text = vars(record), str(record.msg)
        match about.get("event"):
            case "run_info" if self._brief and not self._workflow.output_settings.quiet:
                self._display = self._display or Display(about["stats"]["total"])
            case "job_info":
                self._active[about["jobid"]] = about["output"], about["log"]
            case "job_finished":
                outputs, logs = self._active.pop(about["job_id"], ([], []))
                if self.failures.pop(about["job_id"], None):  # a retry has succeeded
                    self.errors.clear()
                self.made.update(outputs)
                self.logs += logs
                self._done += 1
            case "job_error":
                reason = (about["rule_msg"] or "").partition(_CLUSTER_ADVICE)[0]
                self.failures[about["jobid"]] = about["log"], " ".join(reason.split())
                self._active.pop(about["jobid"], None)
            case _ if text.startswith(_STOPPING):
                INTERRUPTED.set()
                self._interject("Stopping; jobs that have begun may take a moment to end")
            case _ if record.levelno >= logging.ERROR:
                self.errors.append(text)
            case _ if record.levelno == logging.WARNING:  # as of a cluster that does not answer
                self._interject(text)
        if self._display:
            oldest = next((logs[0] for _, logs in self._active.values() if logs), "")
            self._display.show(self._done, oldest.removeprefix("results/logs/").partition(".")[0])

    def _interject(self, text: str) -> None:
        if self._brief and text not in self._interjected:
            self._interjected.add(text)
            interject(text)

    def said(self, label: str) -> list[str]:
        """Give what the jobs that finished have logged under a label."""
        return [line for log in self.logs for line in job_log.said(log, label)]

    def finish(self) -> None:
        """Clear the screen for the summary."""
        if self._display:
            self._display.close()
