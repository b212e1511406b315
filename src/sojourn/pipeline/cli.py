"""The `sojourn` command."""

import argparse
import io
import json
import shutil
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from sojourn import __version__
from sojourn.config.building import ConfigError
from sojourn.config.shards import START_UP_SECONDS
from sojourn.engine.costs import duration
from sojourn.paper.schema import Config
from sojourn.pipeline import records, scratch, shelf
from sojourn.pipeline.loading import config_name, load_config, workflow_folder
from sojourn.pipeline.locking import claim_results
from sojourn.pipeline.project import Project
from sojourn.pipeline.running import run
from sojourn.pipeline.store import write_text

_SCHEMA_FILE = "sojourn.schema.json"
_CHECK_ROW = "  {:<23}{:>12}{:>12}{:>10}{:>10}{:>10}  {}"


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
                sys.exit(run(passed_on))
            case "check":
                _check(options.config)
            case "clean":
                _clean()
            case "init":
                _init(options.config)
            case "schema":
                print(json_schema(), end="")
    except ConfigError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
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
        epilog="Flags may come first. -n shows the plan, --verbose shows Snakemake's own output, "
        "and `sojourn run -n --help` lists all of its flags.",
    )
    check = commands.add_parser(
        "check", help="validate a config and print the size and the state of each result"
    )
    check.add_argument("config", type=Path)
    init = commands.add_parser("init", help="write a commented starter config, and its schema")
    init.add_argument("config", type=Path, nargs="?", default=Path("mine.yaml"))
    commands.add_parser("clean", help="delete the earlier results that were kept, to free the disk")
    commands.add_parser("schema", help="print the JSON schema of a config")
    return parser


def _check(path: Path) -> None:
    with warnings.catch_warnings(record=True) as heard:
        project = Project(load_config([path]), config_name([path]))
    for text in dict.fromkeys(str(x.message) for x in heard):
        print(f"warning: {text}", file=sys.stderr)
    print(_CHECK_ROW.format("", "points", "file, MB", "time", "jobs", "MB a job", "state"))
    for name, study in project.studies.items():
        named = f", with the environments {', '.join(study.environments)}"
        print(name + named * (len(study.environments) > 1))
        for compute, plan in study.plans.items():
            stem, points = f"results/{name}/{compute}", f"{plan.points:,}"
            jobs = "1, local" if plan.is_small else f"{len(plan.shards):,}"
            seconds = plan.seconds + START_UP_SECONDS * len(plan.shards)
            work = duration(seconds), jobs, f"{plan.memory_mb:,}"
            size = f"{plan.result_bytes / 1e6:,.2f}"
            state = project.state(f"{stem}.nc")
            print(_CHECK_ROW.format(compute, points, size, *work, state))
            if state == "current" and (record := records.described(Path(f"{stem}.nc"))):
                print(*(f"    warning: {text}\n" for text in record.notices), sep="", end="")
            if study.study.csv:
                size, time = (
                    f"{plan.csv_bytes / 1e6:,.2f}",
                    duration(plan.csv_seconds + START_UP_SECONDS),
                )
                state = project.state(f"{stem}.csv")
                print(_CHECK_ROW.format("  as CSV", "", size, time, "1, local", "1,000", state))
    print(f"{path} is valid. Times are rough estimates for one core; a plot takes a few seconds.")
    if kept := shelf.size():
        print(
            f"Earlier results take {kept / 1e6:,.1f} MB in {shelf.SHELF}; `sojourn clean` frees it."
        )


def _clean() -> None:
    if not records.RESULTS.is_dir():
        raise ConfigError("there is no folder results here; run this where you ran the config")
    lock, freed = claim_results(), shelf.size()
    shelf.empty()
    shutil.rmtree(scratch.FOLDER, ignore_errors=True)
    lock.release()
    print(f"Deleted {freed / 1e6:,.1f} MB of earlier results, and the shards of unfinished ones.")


def _init(path: Path) -> None:
    if path.exists():
        raise ConfigError(
            f"{path} exists already; give another name, as in: sojourn init other.yaml"
        )
    write_text((workflow_folder() / "workflow" / "starter.yaml").read_text("utf-8"), path)
    write_text(json_schema(), path.with_name(_SCHEMA_FILE))
    print(f"Wrote {path} and {_SCHEMA_FILE}. Edit the first, then: sojourn run {path}")
