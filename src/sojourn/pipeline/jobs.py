"""What the Snakefile asks of a config: targets, inputs, params and resources. It stays light."""

import hashlib
import html
import json
import os
import re
import sys
from collections.abc import Container, Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

import yaml
from filelock import FileLock, Timeout

from sojourn.config.building import ConfigError
from sojourn.config.catalogue import QUESTIONS
from sojourn.config.checking import CheckedStudy
from sojourn.config.shards import Plan, Region, Shard
from sojourn.paper.figure_inputs import PAPER_FIGURES, VALIDATED, figure_inputs
from sojourn.pipeline.loading import load_config

_PACKAGE = Path(__file__).parent.parent
_MOST_LOCAL_THREADS = 8
_READING = ("pipeline/store.py", "pipeline/slices.py")
_CODE = {
    "solver": (
        *("__init__.py", "model/*.py", "kernels/**/*.py", "engine/*.py", "questions/*.py"),
        "config/*.py",
        *(f"pipeline/{name}.py" for name in ("merging", "solving", "store")),
    ),
    "plots": ("plots/*.py", "paper/figures.py", "paper/survival.py", "pipeline/drawing.py"),
    "claims": ("pipeline/claims.py", "paper/statements.py", "pipeline/markdown.py", *_READING),
    "csv": ("pipeline/exporting.py", *_READING),
    "validation": ("pipeline/validation.py", "pipeline/markdown.py", *_READING),
}


@cache
def code(part: str) -> str:
    """Hash one part of the package. As a param, it re-runs the rules that use that part."""
    paths = sorted(path for pattern in _CODE[part] for path in _PACKAGE.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:16]


def any_of(names: Iterable[str]) -> str:
    """Give a wildcard constraint that matches these names, and nothing if there are none."""
    return "|".join(map(re.escape, names)) or "(?!)"


def pictures(*stems: str) -> list[str]:
    """Give each figure in both formats."""
    return [f"{stem}.{suffix}" for stem in stems for suffix in ("png", "pdf")]


class Jobs:
    """A checked config, seen from the rules. Methods that take `wildcards` are rule functions."""

    def __init__(self, paths: Sequence[str | Path], overrides: Mapping[str, Any]) -> None:
        try:
            checked = load_config(list(map(Path, paths)), overrides)
        except ConfigError as error:
            _stop(str(error))
        self.config, self.studies = checked.config, checked.studies
        self.validated = self.config.validation.studies if self.config.validation else []
        self._lock = FileLock("results/.lock", thread_local=False)

    def start(self) -> None:
        """Claim results/ until this process ends, however it ends."""
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            _stop("another run is writing to results/; wait for it, or stop it")

    def default_targets(self) -> list[str]:
        """Give the paper's figures and claims, and every study that no other target is for."""
        figures = self.config.figures
        paper = [name for name in PAPER_FIGURES if name in figures]
        shown = {study for figure in figures.values() for study in (figure.study, figure.curves)}
        return [
            *pictures(*(f"results/figures/{name}" for name in paper)),
            *(["results/claims.md"] if paper == PAPER_FIGURES else []),
            *self.study_targets(n for n in self.studies if n not in {*shown, *self.validated}),
            *(path for path in self.study_targets(self.studies) if path.endswith(".csv")),
        ]

    def study_targets(self, names: Iterable[str]) -> list[str]:
        """Give every file of these studies."""
        targets = []
        for name in names:
            stems = [f"results/{name}/{result}" for result in ("game", *self.studies[name].plans)]
            targets += [f"{stem}.nc" for stem in stems] + pictures(*stems)
            if self.studies[name].study.csv:
                targets += [f"{stem}.csv" for stem in stems[1:]]
        return targets

    def survival_targets(self, wildcards: Any) -> list[str]:
        """Give the figure of the optimum against N, and its numbers."""
        if "survival" not in self.config.figures:
            _stop("the target survival needs the key figures.survival in the config")
        table = f"results/{self.config.figures['survival'].study}/optimal_switching.csv"
        return [*pictures("results/figures/survival"), table]

    def results(
        self, small: bool, among: Container[str] = QUESTIONS, without: Container[str] = ()
    ) -> str:
        """Give the constraint on `study/compute` for the results of one rule."""
        return any_of(
            f"{name}/{compute}"
            for name, checked in self.studies.items()
            for compute, plan in checked.plans.items()
            if plan.is_small == small and compute in among and compute not in without
        )

    def game_settings(self, wildcards: Any) -> dict[str, Any]:
        """Give all that game.nc depends on."""
        checked = self.studies[wildcards.study]
        return checked.study.settings(None) | _digest(checked)

    def settings(self, wildcards: Any) -> dict[str, Any]:
        """Give all that a result depends on."""
        study, compute = wildcards.result.split("/")
        checked = self.studies[study]
        return checked.study.settings(compute) | _digest(checked)

    def threads(self, wildcards: Any) -> int:
        """Give a small result several threads only if it outlasts its own start-up."""
        return _MOST_LOCAL_THREADS if self._plan(wildcards).seconds > 2 else 1

    def memory_mb(self, wildcards: Any, attempt: int) -> int:
        """Give a job's memory request, which doubles with each retry."""
        return self._shard(wildcards).memory_mb << (attempt - 1)

    def minutes(self, wildcards: Any, attempt: int) -> int:
        """Give a job's time request, which doubles with each retry."""
        return self._shard(wildcards).minutes << (attempt - 1)

    def merge_memory_mb(self, wildcards: Any, attempt: int) -> int:
        """Give the merge's memory request, which doubles with each retry."""
        return self._plan(wildcards).merge_memory_mb << (attempt - 1)

    def merge_minutes(self, wildcards: Any, attempt: int) -> int:
        """Give the merge's time request, which doubles with each retry."""
        return self._plan(wildcards).merge_minutes << (attempt - 1)

    def region(self, wildcards: Any) -> Region:
        """Give the part of the grid in one shard."""
        return self._shard(wildcards).region

    def regions(self, wildcards: Any) -> list[Region]:
        """Give the part of the grid in each shard."""
        return [shard.region for shard in self._plan(wildcards).shards]

    def shard_paths(self, wildcards: Any) -> list[str]:
        """Name the shards after what is in them, so that none from an older config is merged."""
        regions = self.regions(wildcards)
        rates = self.studies[wildcards.result.split("/")[0]].rates_digest
        content = json.dumps([self.settings(wildcards), rates, regions, code("solver")])
        key = hashlib.sha256(content.encode()).hexdigest()[:12]
        return [f"results/{wildcards.result}.shards/{key}-{n}.nc" for n in range(len(regions))]

    def figure_inputs(self, wildcards: Any) -> dict[str, str]:
        """Give the results that a shipped figure reads."""
        return figure_inputs(wildcards.figure, self.config.figures[wildcards.figure])

    def figure_slice(self, wildcards: Any) -> Mapping[Any, str]:
        """Give the slice that a shipped figure shows."""
        return _escaped(self.config.figures[wildcards.figure].select)

    def claims_inputs(self, wildcards: Any) -> list[str]:
        """Give the results that the claims are checked on: those of the nine figures."""
        sources = self.figure_sources()
        if len(sources) < len(PAPER_FIGURES):
            _stop("the claims need all nine of the paper's figures under the key figures")
        return sorted({path for source in sources.values() for path in source["inputs"].values()})

    def figure_sources(self) -> dict[str, dict[str, Any]]:
        """Give the files and the slice of each of the paper's figures."""
        return {
            name: {"inputs": figure_inputs(name, figure), "select": _escaped(figure.select)}
            for name, figure in self.config.figures.items()
            if name in PAPER_FIGURES
        }

    def validation_inputs(self, wildcards: Any) -> dict[str, str]:
        """Give the simulation and the theory of a validated study."""
        return {name: f"results/{wildcards.study}/{name}.nc" for name in VALIDATED}

    def comparisons(self, wildcards: Any) -> list[str]:
        """Give the comparison of each validated study."""
        if not self.validated:
            _stop("the target validation needs the key validation in the config")
        return [f"results/validation/{study}.nc" for study in self.validated]

    def false_alarm(self, wildcards: Any) -> float | None:
        """Give the chance that a correct program fails the validation."""
        return self.config.validation.false_alarm if self.config.validation else None

    def as_text(self) -> str:
        """Give the config as it was understood, for the report."""
        given = self.config.model_dump(exclude_unset=True)
        return yaml.safe_dump(given, allow_unicode=True, sort_keys=False, default_flow_style=None)

    def _plan(self, wildcards: Any) -> Plan:
        study, compute = wildcards.result.split("/")
        return self.studies[study].plans[compute]

    def _shard(self, wildcards: Any) -> Shard:
        return self._plan(wildcards).shards[int(wildcards.get("shard", 0))]


def _digest(checked: CheckedStudy) -> dict[str, str]:
    return {"rates_sha256": checked.rates_digest} if checked.rates_digest else {}


def _escaped(select: Mapping[Any, str]) -> dict[str, str]:
    """Snakemake's report pastes a rule's params into a script, which a label could end."""
    return {dim: html.escape(value, quote=False) for dim, value in select.items()}


def _stop(message: str) -> NoReturn:
    """End the run with one line. Snakemake would add a traceback to an exception."""
    print(message, file=sys.stderr)
    sys.exit(2)


def share_import_path() -> None:
    """Make jobs import the copy of the package that the Snakefile did."""
    if _PACKAGE.parent.name == "src":
        paths = [str(_PACKAGE.parent), *filter(None, [os.environ.get("PYTHONPATH")])]
        os.environ["PYTHONPATH"] = os.pathsep.join(paths)
