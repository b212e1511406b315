"""What the rules ask of a project: inputs, tickets and resources. It stays light.

Snakemake's own triggers decide nothing. The inputs of a job whose files are current are marked
ancient, and any other job gets an input that is newer than its files.
"""

import atexit
import json
import os
import re
import shlex
import sys
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

import yaml
from snakemake.io import ancient

from sojourn.config.building import ConfigError
from sojourn.config.catalogue import QUESTIONS
from sojourn.config.shards import Plan, Shard
from sojourn.model.notices import Notice
from sojourn.pipeline import hearing, scratch
from sojourn.pipeline.fingerprints import PACKAGE
from sojourn.pipeline.loading import CONFIG_VARIABLE, config_name, load_config
from sojourn.pipeline.locking import claim_results
from sojourn.pipeline.products import Result
from sojourn.pipeline.project import Project
from sojourn.pipeline.store import write_text
from sojourn.pipeline.summary import notice_lines, summary, tell, warning_lines
from sojourn.pipeline.watching import Watch, is_running

RuleFunction: TypeAlias = Callable[[Any], Any]  # of the wildcards

_NOW = scratch.FOLDER / "now"
_MOST_LOCAL_THREADS = 8
_GAME = Shard({}, 1, 1e8, 2e8)


def jobs_of(workflow: Any, config: dict[str, Any], home: Path) -> "Jobs | RemoteJobs":
    """Give the jobs of the config that Snakemake was given, however it was."""
    if PACKAGE.parent.name == "src":  # jobs import the copy of the package that the Snakefile did
        paths = [str(PACKAGE.parent), *filter(None, [os.environ.get("PYTHONPATH")])]
        os.environ["PYTHONPATH"] = os.pathsep.join(paths)
    if not workflow.is_main_process:
        return RemoteJobs()
    default = Path("config.yaml") if Path("config.yaml").exists() else home / "config.yaml"
    with _stopping(), hearing.collected(Warning, shown=False) as heard:
        scratch.FOLDER.mkdir(parents=True, exist_ok=True)
        if not workflow.modifier.is_main_snakefile():
            if workflow.modifier.path_modifier.modify("results/a") != "results/a":
                raise ConfigError("as a module, sojourn takes no prefix; it writes to results/")
            files, given = ([], config) if config else ([home / "config.yaml"], {})
            return Jobs(
                Project(load_config(files, given), "a module"), workflow, heard, brief=False
            )
        # The files are read again, because Snakemake takes `no` for false and hides duplicate keys.
        named = os.environ.pop(CONFIG_VARIABLE, None)
        files = [Path(named)] if named else workflow.config_settings.configfiles or [default]
        checked = load_config(files, workflow.config_settings.config)
        jobs = Jobs(Project(checked, config_name(files)), workflow, heard, brief=bool(named))
    config.clear()
    given = checked.config.model_dump(exclude_unset=True)
    config["text"] = yaml.safe_dump(
        given, allow_unicode=True, sort_keys=False, default_flow_style=None
    )
    return jobs


def job_command(workflow: Any, shard: str = "") -> str:
    """Give the shell command of a rule. All that a job prints goes to its log."""
    # An environment that Snakemake deploys has a Python of its own.
    python = "python" if workflow.deployment_settings.deployment_method else sys.executable
    quoted = (
        (f'"{python}"' if os.name == "nt" else shlex.quote(python))
        .replace("{", "{{")
        .replace("}", "}}")
    )
    job = "-m sojourn.pipeline.job {params.task} {params.ticket:q} {log:q} {threads}"
    return " ".join(filter(None, [quoted, job, shard, ">> {log:q} 2>&1"]))


class RemoteJobs:
    """What a job on a cluster sees of the workflow: its own ticket, and no config."""

    def matching(self, rule: str) -> str:
        """Match anything, since the job's rule is given."""
        return ".+"

    def target(self, name: str) -> RuleFunction:
        """Give nothing, as for every rule that is local."""
        return lambda wildcards: []

    inputs = ticket = target

    def shards(self, wildcards: Any) -> list[str]:
        """Give the inputs of the merge."""
        return list(json.loads(Path(self.solver_ticket(wildcards)).read_bytes())["shards"])

    def solver_ticket(self, wildcards: Any) -> str:
        """Give the ticket that the wildcards name."""
        return _solver_ticket(wildcards).as_posix()

    def memory_mb(self, wildcards: Any, attempt: int) -> int:
        """Ask for nothing: the scheduler has granted it already."""
        return 1

    minutes = merge_memory_mb = merge_minutes = memory_mb

    def threads(self, wildcards: Any) -> int:
        """Use one core."""
        return 1

    caption = threads


def _solver_ticket(wildcards: Any) -> Path:
    name = wildcards.get("key") or wildcards.identity
    return scratch.FOLDER / "tickets" / f"{wildcards.result}.{name}.json"


class Jobs:
    """A project, seen from the rules. Methods that take `wildcards` are rule functions."""

    def __init__(self, project: Project, workflow: Any, heard: list[Notice], brief: bool) -> None:
        self._project, self._workflow, self._heard = project, workflow, heard
        self._watch = Watch(workflow, brief)
        self._asked: set[str] = set()
        self._lock: Any = None
        self._for_a_report = any(word.startswith("--report") for word in sys.argv)
        self._began = time.time()
        write_text(uuid.uuid4().hex, _NOW)
        # Snakemake calls no hook when there is nothing to do.
        atexit.register(self._end, Path.cwd())

    def matching(self, rule: str) -> str:
        """Give the constraint on the wildcard of a rule: a name, or `study/compute`."""
        names: Any = {"study": self._project.studies, "figure": self._project.config.figures}.get(
            rule
        )
        if names is None:
            results = self._project.results.values()
            names = [_stem(result) for result in results if rule in ("any", _rule_of(result))]
        return "|".join(map(re.escape, names)) or "(?!)"

    def target(self, name: str) -> RuleFunction:
        """Give the files of a named target. A report takes in all others that are current."""

        def files(wildcards: Any) -> list[str]:
            project = self._project
            with _stopping():
                running = self._begin()
                wanted = project.target(name)
            if self._for_a_report and name == "all":
                built = [path for path in project.derived if project.is_settled(path)]
                return [
                    path for path in wanted if running or Path(path).exists() or not built
                ] + built
            return wanted

        return files

    def inputs(self, pattern: str) -> RuleFunction:
        """Give the inputs of the job that writes a file, so marked that it runs only if it must."""

        def files(wildcards: Any) -> list[str]:
            with _stopping():
                return self._inputs(pattern.format(**wildcards))

        return files

    def _inputs(self, path: str) -> list[str]:
        project, running = self._project, self._begin()
        if path not in project.identities:
            raise ConfigError(_UNMADE.get(path, f"the config does not make {path}"))
        self._asked.add(path)
        product = project.derived.get(path) or project.results[path]
        needs = [product.on_shelf] if isinstance(product, Result) else product.inputs.values()
        files = [*dict.fromkeys(needs), _NOW.as_posix()]
        if project.is_settled(path):
            return [ancient(file) for file in files]
        if self._for_a_report and not running:
            raise ConfigError(
                f"{path} is not current, so a report would show other numbers than its "
                "parameters give; run the config first"
            )
        for output in product.outputs:
            with suppress(
                OSError
            ):  # a date is only a signal to Snakemake, and may be in the future
                if Path(output).stat().st_mtime > _NOW.stat().st_mtime - 2:
                    os.utime(output, (self._began - 10,) * 2)
        if isinstance(product, Result):
            if running:
                project.protect(product)
            project.discard_damaged_parts(product)
        return files

    def _begin(self) -> bool:
        """Claim results/ if jobs are about to run, and say whether they are."""
        running = is_running(self._workflow)
        if running and self._lock is None:
            self._lock = claim_results()
        return running

    def _end(self, folder: Path) -> None:
        self._watch.finish()
        try:
            with chdir(folder):  # Snakemake has left its --directory by now
                notices = self._project.tidy(self._asked) if self._lock else []
                if self._watch.planned:
                    tell(summary(self._project, self._asked, self._watch, self._heard, notices))
                else:
                    tell([*warning_lines([], self._heard), *notice_lines(notices)])
        except OSError as error:
            tell([f"error: {error.filename}: {error.strerror}"])

    def ticket(self, pattern: str) -> RuleFunction:
        """Give the ticket of the local job that writes a file."""
        return lambda wildcards: self._project.issue_ticket(pattern.format(**wildcards))

    def solver_ticket(self, wildcards: Any) -> str:
        """Give the ticket of a solve or a merge, under a name that a remote job can work out."""
        result, path = self._result(wildcards), _solver_ticket(wildcards)
        if (
            wildcards.get("key", result.key) != result.key
            or wildcards.get("identity", result.identity) != result.identity
        ):
            with _stopping():
                raise ConfigError(f"the config no longer makes that version of {result.path}")
        if path.as_posix() not in self._asked:
            self._asked.add(path.as_posix())
            # A run that holds the lock may be using this ticket, with shards cut in another way.
            if self._begin():
                write_text(json.dumps(self._project.ticket(result.path)), path)
        return path.as_posix()

    def shards(self, wildcards: Any) -> list[str]:
        """Give the inputs of a merge. Their names hold all that they depend on."""
        return [ancient(path) for path in self._result(wildcards).shards]

    def caption(self, wildcards: Any) -> str:
        """Give the caption of a result's plot."""
        question = QUESTIONS.get(wildcards.name)
        return question.caption if question else "The flow and its fixed points, or the rates."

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

    def _result(self, wildcards: Any) -> Result:
        return self._project.results[f"results/{wildcards.result}.nc"]

    def _plan(self, wildcards: Any) -> Plan:
        return self._result(wildcards).plan or Plan([_GAME], 1)

    def _shard(self, wildcards: Any) -> Shard:
        return self._plan(wildcards).shards[int(wildcards.get("shard", 0))]


_UNMADE: Mapping[str, str] = {
    "results/claims.md": "the claims need all nine of the paper's figures under the key figures",
    **dict.fromkeys(
        ["results/validation/passed.txt", "results/validation/z_scores.md"],
        "the target validation needs the key validation in the config",
    ),
}


def _stem(result: Result) -> str:
    return result.path.removeprefix("results/").removesuffix(".nc")


def _rule_of(result: Result) -> str:
    """Name the rule that solves a result. Several do the same, each with its own resources."""
    if result.plan is None:
        return "construct_game"
    if not result.plan.is_small:
        return "solve_shard"
    name = Path(result.path).stem
    if name.startswith("sojourn") or name.endswith("probabilities"):
        return "compute_sojourns"
    finite = {"t", "q"} & set(QUESTIONS[name].keys) and "objective" not in QUESTIONS[name].keys
    return "analyse_finite_time" if finite and name != "simulate" else "solve_grid"


@contextmanager
def _stopping() -> Iterator[None]:
    """End the run with one line. Snakemake would add a traceback to an exception."""
    try:
        yield
    except ConfigError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"{error.filename}: {error.strerror}", file=sys.stderr)
        sys.exit(2)
