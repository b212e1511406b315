"""One run of Snakemake over one config: it loads the config, holds the lock, and sums up."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from functools import reduce
from pathlib import Path
from typing import Any

import yaml

from sojourn.config.building import ConfigError
from sojourn.config.loading import merged
from sojourn.model.notices import Notice
from sojourn.paper.schema import Config
from sojourn.pipeline import scratch
from sojourn.pipeline.internals import Host
from sojourn.pipeline.loading import CONFIG_VARIABLE, config_name, load_config
from sojourn.pipeline.locking import claim_results
from sojourn.pipeline.project import Project
from sojourn.pipeline.summary import summary, tell, warning_lines
from sojourn.pipeline.watching import Watch


class Session:
    """`asked` collects the files that the run's targets need."""

    def __init__(self, host: Host, config: dict[str, Any], home: Path) -> None:
        self.host, self.asked = host, set[str]()
        self._folder = Path.cwd()
        self._lock: Any = None
        with warnings.catch_warnings(record=True) as heard:
            scratch.FOLDER.mkdir(parents=True, exist_ok=True)
            self.project = _project(host, config, home)
        self._heard = [Notice.of(warning.message) for warning in heard]
        self._watch = Watch(host, self._end)

    def begin(self) -> bool:
        """Claim results/ if jobs are about to run, and say whether they are."""
        if (running := self.host.is_running) and self._lock is None:
            self._lock = claim_results()
        return running

    def _end(self) -> None:
        try:
            with chdir(self._folder):
                if self._lock and self.host.has_planned:
                    set_aside = self.project.tidy(self.asked)
                    tell(summary(self.project, self.asked, self._watch, self._heard, set_aside))
                else:
                    tell(warning_lines([], self._heard))
        except OSError as error:
            tell([f"error: {error.filename}: {error.strerror}"])
        finally:
            if self._lock:
                self._lock.release()


def _project(host: Host, config: dict[str, Any], home: Path) -> Project:
    """Read config files again, because Snakemake takes `no` for false and hides duplicate keys."""
    if host.is_a_module:
        if host.has_a_prefix:
            raise ConfigError("as a module, sojourn takes no prefix; it writes to results/")
        return Project(load_config([] if config else [home / "config.yaml"], config), "")
    files, flags = host.flagged_files, host.flagged_values
    if named := os.environ.pop(CONFIG_VARIABLE, None):
        files = [Path(named)]
    elif host.is_included and "studies" in config:
        files = host.config_files
        layers = [*(yaml.safe_load(path.read_bytes()) or {} for path in files), flags]
        read: dict[str, Any] = reduce(merged, layers)
        if any(read.get(key) != config.get(key) for key in Config.model_fields):
            files, flags = [], config  # the Snakefile has changed it
    elif host.is_included or not files:
        own = Path("config.yaml")
        files = [own if own.exists() and not host.config_files else home / own]
    return Project(load_config(files, flags, shared=host.is_included), config_name(files))


@contextmanager
def stopping() -> Iterator[None]:
    """End the run with one line. Snakemake would add a traceback to an exception."""
    try:
        yield
    except ConfigError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"{error.filename}: {error.strerror}", file=sys.stderr)
        sys.exit(2)
