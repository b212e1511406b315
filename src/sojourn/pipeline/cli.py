"""The `sojourn` command."""

import argparse
import hashlib
import io
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from sojourn import __version__
from sojourn.config.building import ConfigError
from sojourn.config.schema import Config
from sojourn.engine.costs import duration
from sojourn.pipeline.loading import load_config
from sojourn.pipeline.store import write_text

_SCHEMA_FILE = "sojourn.schema.json"
_CHECK_ROW = "  {:<23}{:>12}{:>12}{:>10}{:>10}{:>10}"
_SLURM_PROFILE = "workflow/profiles/slurm"
_CHOOSES_CORES = (
    "-c",
    "-j",
    "-e",
    "--cores",
    "--jobs",
    "--executor",
    "--profile",
    "--workflow-profile",
)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a subcommand. A bad config ends with one line and exit status 2."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    # All that follows `run` is for Snakemake, so argparse must not see it.
    passed_on = words[1:] if words[:1] == ["run"] and words[1:] not in (["-h"], ["--help"]) else []
    options = _parser().parse_args(words[:1] if passed_on else words)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may be beyond the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        match options.command:
            case "run":
                _run(passed_on)
            case "check":
                _check(options.config)
            case "init":
                _init(options.config)
            case "schema":
                print(json_schema(), end="")
    except ConfigError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        sys.exit(f"{error.filename}: {error.strerror}")


def json_schema() -> str:
    """Give the schema that editors use for completion."""
    return json.dumps(Config.model_json_schema(), indent=1, ensure_ascii=False) + "\n"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sojourn", description="Fixation and sojourn times in switching environments."
    )
    parser.add_argument("--version", action="version", version=f"sojourn {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    summary = "run a config's studies, or with none reproduce the paper, into ./results"
    commands.add_parser(
        "run",
        help=summary,
        description=summary,
        usage="sojourn run [CONFIG.yaml] [TARGET ...] [Snakemake flags]",
    )
    check = commands.add_parser("check", help="validate a config and print the size of the work")
    check.add_argument("config", type=Path)
    init = commands.add_parser("init", help="write a commented starter config, and its schema")
    init.add_argument("config", type=Path, nargs="?", default=Path("mine.yaml"))
    commands.add_parser("schema", help="print the JSON schema of a config")
    return parser


def _workflow_folder() -> Path:
    """Find the Snakefile: inside an installed package, or at the top of a checkout."""
    package = Path(__file__).parent.parent
    return package / "_workflow" if (package / "_workflow").is_dir() else package.parent.parent


def _run(words: list[str]) -> None:
    path = _workflow_folder() / "config.yaml"
    if words and _names_a_config(words[0]):
        path, words = Path(words[0]), words[1:]
    if any(word.startswith("--configfile") for word in words):
        raise ConfigError("name the config first, as in: sojourn run mine.yaml")
    # Snakemake reads only UTF-8, and jobs on a cluster should not see later edits.
    text = json.dumps(load_config([path]).config.model_dump(exclude_unset=True), ensure_ascii=False)
    frozen = Path(".snakemake", "sojourn", f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.json")
    write_text(text, frozen)
    if not Path(_SLURM_PROFILE).exists():
        packaged = str(_workflow_folder() / _SLURM_PROFILE)
        words = [packaged if word == _SLURM_PROFILE else word for word in words]
    command = [sys.executable, "-m", "snakemake", "--configfile", str(frozen.absolute())]
    if not any(word.startswith(_CHOOSES_CORES) for word in words):
        command += ["--cores", "all"]
    command += ["--snakefile", str(_workflow_folder() / "Snakefile")]
    os.execv(sys.executable, command + words)


def _names_a_config(word: str) -> bool:
    path = Path(word)
    if path.suffix.lower() in (".yaml", ".yml", ".json"):
        return not word.startswith("-")
    return path.is_file() and path.parts[0] != "results"


def _check(path: Path) -> None:
    checked = load_config([path])
    print(_CHECK_ROW.format("", "points", "file, MB", "time", "jobs", "MB a job"))
    for name, study in checked.studies.items():
        print(f"{name}, with the environments {', '.join(study.environments)}")
        for compute, plan in study.plans.items():
            size = (f"{plan.points:,}", f"{plan.result_bytes / 1e6:,.2f}")
            jobs = "1, local" if plan.is_small else f"{len(plan.shards):,}"
            memory = max(shard.memory_mb for shard in plan.shards)
            time = duration(max(plan.seconds, 0.1))
            print(_CHECK_ROW.format(compute, *size, time, jobs, f"{memory:,}"))
    print(f"{path} is valid. Times are rough estimates for one core.")


def _init(path: Path) -> None:
    if path.exists():
        raise ConfigError(
            f"{path} exists already; give another name, as in: sojourn init other.yaml"
        )
    write_text((_workflow_folder() / "workflow" / "starter.yaml").read_text("utf-8"), path)
    write_text(json_schema(), path.with_name(_SCHEMA_FILE))
    print(f"Wrote {path} and {_SCHEMA_FILE}. Edit the first, then: sojourn run {path}")
