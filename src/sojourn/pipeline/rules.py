"""What the rules ask of a config: targets, settings and resources. It stays light.

A job's settings are a small file that is named by the fingerprint of its output. While the output
has that fingerprint the file is ancient. Otherwise it is written afresh, and so the job runs.
"""

import json
import os
import re
import shlex
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import yaml
from snakemake.io import ancient

from sojourn.config.building import ConfigError
from sojourn.config.catalogue import QUESTIONS
from sojourn.pipeline import scratch, shelf, tables
from sojourn.pipeline.fingerprints import PACKAGE
from sojourn.pipeline.internals import Host
from sojourn.pipeline.products import Product
from sojourn.pipeline.session import Session, stopping
from sojourn.pipeline.summary import tell

RuleFunction: TypeAlias = Callable[[Any], Any]  # of the wildcards

_MOST_LOCAL_THREADS = 8
_UNMADE = {
    "results/claims.md": "the claims need all nine of the paper's figures under the key figures",
    **dict.fromkeys(
        ["results/validation/passed.txt", "results/validation/z_scores.md"],
        "the target validation needs the key validation in the config",
    ),
}


class Rules:
    """Gives the rules their functions. In a cluster's job it reads no config."""

    def __init__(self, workflow: Any, config: dict[str, Any], home: Path) -> None:
        if PACKAGE.parent.name == "src":  # jobs import the copy of the package that we are in
            paths = [str(PACKAGE.parent), *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
            os.environ["PYTHONPATH"] = os.pathsep.join(dict.fromkeys(filter(None, paths)))
        self.host = Host(workflow)
        self._is_settled = cache(self._settled)
        if self.host.is_in_a_job:
            return
        with stopping():
            self._session = Session(self.host, config, home)
            self._project = self._session.project
            self._sharded = [path for path, x in self._project.products.items() if x.is_sharded]
            for path in self._sharded:  # so that a result which is in place needs no shards
                shelf.shelve(Path(path))
        if self.host.is_the_main_file:  # for the report
            given = self._project.config.model_dump(exclude_unset=True)
            config["sojourn_text"] = yaml.safe_dump(
                given, allow_unicode=True, sort_keys=False, default_flow_style=None
            )

    def matching(self, kind: str) -> str:
        """Give the constraint on a wildcard, so that no rule claims a file of someone else's."""
        if self.host.is_in_a_job:  # the job's rule is given
            return ".+"
        project = self._project
        computed = {name for study in project.studies.values() for name in study.plans}
        choices: Mapping[str, Iterable[str]] = {
            "study": project.studies,
            "figure": project.config.figures,
            "result": ["game", *computed],
            "sharded": (path.removeprefix("results/")[:-3] for path in self._sharded),
            "unmerged": (
                project.fingerprints[path]
                for path in self._sharded
                if project.state(self._on_shelf(path)) != "current"
            ),
        }
        names = choices.get(kind, (name for name in computed if _rule_of(name) == kind))
        return "|".join(map(re.escape, sorted(names))) or "(?!)"

    def target(self, name: str) -> RuleFunction:
        """Give the files of a named target. A report takes in all others that are current."""

        def files(wildcards: Any) -> list[str]:
            with stopping():
                wanted = self._project.target(name)
            if not (name == "all" and self.host.is_reporting):
                return wanted
            shown = (path for path, made in self._project.products.items() if not made.is_result)
            built = [path for path in shown if self._is_settled(path, True)]
            return [path for path in wanted if Path(path).exists() or not built] + built

        return files

    def inputs_of(self, pattern: str) -> RuleFunction:
        """Give the results that a file is made from, which the config chooses."""

        def files(wildcards: Any) -> list[str]:
            if not self.host.is_in_a_job:
                return list(self._product(pattern, wildcards).inputs.values())
            settings = scratch.settings_file("merge", wildcards.fingerprint)
            return list(json.loads(settings.read_bytes())["inputs"])

        return files

    def merged(self, wildcards: Any) -> Any:
        """Give the place on the shelf where a result's shards are joined."""
        return ancient(self._on_shelf(f"results/{wildcards.result}.nc"))

    def _on_shelf(self, path: str) -> str:
        return shelf.shelved(Path(path), self._project.fingerprints[path]).as_posix()

    def table(self, wildcards: Any) -> list[Any]:
        """Give the copy of a study's table of rates, which later edits cannot reach; or nothing."""
        digest = self._project.studies[wildcards.study].rates_digest
        return [ancient(tables.copy_of(digest).as_posix())] if digest else []

    def settings_of(self, pattern: str) -> RuleFunction:
        """Give the settings of the job that writes a file, so dated that it runs if it must."""

        def file(wildcards: Any) -> Any:
            if self.host.is_in_a_job:
                task = "solve" if wildcards.get("shard") else "merge"
                return scratch.settings_file(task, wildcards.fingerprint).as_posix()
            with stopping():
                return self._settings(self._product(pattern, wildcards))

        return file

    def _settings(self, product: Product) -> Any:
        project, path, reporting = self._project, product.outputs[0], self.host.is_reporting
        running = self._session.begin()
        if running and product.is_visible and path not in self._session.asked:
            self._session.asked.add(path)
            tell(project.protect(product))
        file = scratch.settings_file(product.task, project.fingerprints[path])
        settled = self._is_settled(path, reporting)
        if not (settled and file.exists()):
            # Another run may be using those of a merge, with shards that are cut in another way.
            in_use = product.task == "merge" and file.exists() and not running
            settings = json.loads(file.read_bytes()) if in_use else project.settings(path)
            scratch.write_settings(file, settings)
        if settled:
            return ancient(file.as_posix())
        if reporting:
            raise ConfigError(
                f"{path} is not current, so a report would show other numbers than its "
                "parameters give; run the config first"
            )
        if self.host.is_touching and (state := project.state(path)) in ("stale", "damaged"):
            tell([f"notice: {path} is {state}, which --touch cannot mend; the next run remakes it"])
        for output in product.outputs:
            with suppress(OSError):  # a date is only a signal to Snakemake, and may lie ahead
                if Path(output).stat().st_mtime > time.time() - 2:
                    os.utime(output, (time.time() - 10,) * 2)
        return file.as_posix()

    def _settled(self, path: str, reporting: bool) -> bool:
        """Say whether a job's outputs are current, and so is all that they were made from.

        A report may follow a run, and so asks again.
        """
        product = self._project.products[path]
        inputs = product.inputs.values() if product.is_visible and not product.is_sharded else ()
        current = all(self._project.state(output) == "current" for output in product.outputs)
        return current and all(self._is_settled(source, reporting) for source in inputs)

    def job(self, wildcards: Any, threads: int) -> str:
        """Give the start of a job's command.

        Snakemake does not track a param that takes `threads`, so another Python redoes nothing.
        """
        python = "python" if self.host.deploys_software else sys.executable
        quoted = f'"{python}"' if os.name == "nt" else shlex.quote(python)
        return f"{quoted} -m sojourn.pipeline.job --threads {threads}"

    def caption(self, wildcards: Any) -> str:
        """Give the caption of a result's plot."""
        question = QUESTIONS.get(wildcards.name)
        return question.caption if question else "The flow and its fixed points, or the rates."

    def threads(self, wildcards: Any) -> int:
        """Give a small result several threads only if it outlasts its own start-up."""
        work = self._product("results/{study}/{name}.nc", wildcards).work
        return _MOST_LOCAL_THREADS if work and work.seconds > 2 else 1

    def estimated(self, resource: str, pattern: str) -> Callable[[Any, int], int]:
        """Give what the job for a file asks for, such as `memory_mb`. A retry doubles it."""

        def amount(wildcards: Any, attempt: int) -> int:
            if self.host.is_in_a_job:  # the scheduler has granted it already
                return 1
            return int(getattr(self._product(pattern, wildcards).work, resource)) << (attempt - 1)

        return amount

    def _product(self, pattern: str, wildcards: Any) -> Product:
        with stopping():
            if (path := pattern.format(**wildcards)) not in self._project.products:
                raise ConfigError(_UNMADE.get(path, f"the config does not make {path}"))
        return self._project.products[path]


def _rule_of(name: str) -> str:
    """Name the rule that answers a question."""
    if name.startswith("sojourn") or name.endswith("probabilities"):
        return "compute_sojourns"
    finite = {"t", "q"} & set(QUESTIONS[name].keys) and "objective" not in QUESTIONS[name].keys
    return "analyse_finite_time" if finite and name != "simulate" else "solve_grid"
