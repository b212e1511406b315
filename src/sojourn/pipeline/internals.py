"""All that sojourn needs of Snakemake beyond its documented interfaces.

pyproject.toml caps Snakemake's version for this file. Run the tests before raising the cap.
"""

import logging
import threading
import traceback
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from snakemake import cli
from snakemake.logging import logger

from sojourn.config.building import ConfigError

INTERRUPTED = threading.Event()  # by Ctrl-C, or by a request to terminate
STOPPING = ("Terminating processes on user request", "Will exit after finishing")
CLUSTER_ADVICE = "For further error details"  # what follows the cause of a remote job's failure


class Host:
    """The Snakemake that reads our Snakefile. Make it while that is being read."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.is_in_a_job: bool = not workflow.is_main_process
        self.is_a_module: bool = not workflow.modifier.is_main_snakefile()
        self.is_included: bool = len(workflow.included_stack) > 1 and not self.is_a_module
        self.is_the_main_file = not (self.is_a_module or self.is_included)
        self.has_a_prefix: bool = workflow.modifier.path_modifier.modify("a/b") != "a/b"
        self.flagged_files = list(map(Path, workflow.config_settings.configfiles))
        self.flagged_values: dict[str, Any] = workflow.config_settings.config
        named = (path for path in map(Path, workflow.configfiles) if path not in self.flagged_files)
        self.config_files = [*named, *self.flagged_files]  # those of `configfile:` too
        self.deploys_software = bool(workflow.deployment_settings.deployment_method)
        self.log: str | None = next(iter(workflow.logger_manager.get_logfile()), None)

    @property
    def is_touching(self) -> bool:
        """Whether it only marks files as made."""
        return bool(self._workflow.touch)

    @property
    def is_running(self) -> bool:
        """Whether it is to run jobs, and not to list, draw or report on them."""
        executing = self._workflow.execution_settings is not None and not self.is_reporting
        return executing and not (self._workflow.dryrun or self.is_touching)

    @property
    def has_planned(self) -> bool:
        """Whether a run got as far as knowing its jobs."""
        return self.is_running and self._workflow.scheduler is not None

    @property
    def is_reporting(self) -> bool:
        """Whether it is writing a report. No setting says so."""
        return any(x.f_code.co_name == "create_report" for x, _ in traceback.walk_stack(None))


def listen(handler: logging.Handler) -> None:
    """Pass a handler the log's records. Snakemake closes it at the end, which no hook marks."""
    logger.addHandler(handler)


def argument_parser() -> ArgumentParser:
    """Give the parser of Snakemake's flags."""
    return cli.get_argument_parser()  # type: ignore[no-any-return]


def parse_flags(words: list[str]) -> tuple[ArgumentParser, Namespace]:
    """Parse as Snakemake does, profiles included."""
    return cli.parse_args(words)  # type: ignore[no-any-return]


def run_here(parser: ArgumentParser, options: Namespace) -> bool:
    """Run Snakemake in this process, which spares importing it twice, and say if it succeeded."""
    if options.cores is None and options.jobs is None and options.executor in (None, "local"):
        options.cores = cli.parse_cores("all")
    if not options.verbose:
        logger.addFilter(lambda record: not str(record.msg).startswith("Assuming unrestricted"))
    wordy = options.verbose or options.printshellcmds or options.debug_dag
    if not (wordy or options.show_failed_logs or options.dryrun or options.logger):
        options.logger = ["sojourn"]
    try:
        return bool(cli.args_to_api(options, parser))
    except cli.CliException as error:
        raise ConfigError(str(error)) from None
    except Exception as error:
        if not INTERRUPTED.is_set():  # else Snakemake has tripped over a job that was starting
            cli.print_exception(error)
        return False
