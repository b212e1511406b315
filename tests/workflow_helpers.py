"""Runs studies: in this process for speed, or through Snakemake as a user does."""

import contextlib
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import xarray as xr

from sojourn.pipeline import job, scratch
from sojourn.pipeline.loading import config_name, load_config
from sojourn.pipeline.project import Project

ROOT = Path(__file__).parent.parent
SNAKEMAKE = [sys.executable, "-m", "snakemake"]
SOJOURN = [Path(sys.executable).with_name("sojourn")]

BASE = {
    "game": "{fixed_points: [0.3, 0.7], c0: [1, -1]}",
    "N": "12",
    "beta": "0.5",
    "switching": "{period: 100, delta: 0.5}",
    "compute": "[fixation]",
}


def config_text(name="mine", top="", **changes):
    """Give one study, as YAML. A value of None removes the key."""
    lines = [
        f"    {key}: {value}\n" for key, value in (BASE | changes).items() if value is not None
    ]
    return f"{top}\nstudies:\n  {name}:\n{''.join(lines)}"


def write_config(folder, file="mine.yaml", **changes):
    path = folder / file
    path.write_text(config_text(**changes), encoding="utf-8")
    return path


def project_of(config):
    """Plan in the working folder, as the Snakefile does."""
    scratch.FOLDER.mkdir(parents=True, exist_ok=True)
    return Project(load_config([config]), config_name([config]))


def planned(project, targets):
    """Give the jobs that Snakemake would run, in order, as (task, ticket, shard, outputs)."""
    jobs, seen = [], set()

    def visit(path):
        if path in seen or project.is_settled(path):
            return
        ticket = json.loads(json.dumps(project.ticket(path)))
        if product := project.derived.get(path):
            seen.update(product.outputs)
            for source in product.inputs.values():
                visit(source)
            jobs.append((product.task, ticket, None, product.outputs))
            return
        seen.add(path)
        project.protect(result := project.results[path])
        project.discard_damaged_parts(result)
        if not Path(result.on_shelf).exists():
            missing = [(n, x) for n, x in enumerate(result.shards) if not Path(x).exists()]
            jobs.extend(("solve", ticket, n, [shard]) for n, shard in missing)
            jobs.append(("merge" if result.shards else "solve", ticket, None, [result.on_shelf]))
        jobs.append(("publish", ticket, None, [path]))

    for target in targets:
        visit(target)
    return jobs


def execute(task, ticket, shard, outputs):
    """Run a job as Snakemake does, which deletes its outputs before and temporary inputs after."""
    for path in outputs:
        Path(path).unlink(missing_ok=True)
    job.run(task, ticket, shard)
    for path in {"merge": ticket.get("shards"), "publish": [ticket.get("on_shelf")]}.get(task, ()):
        Path(path).unlink()


def build(config, targets):
    """Make files or named targets in the working folder, without Snakemake."""
    project = project_of(config)
    paths = [x for name in targets for x in ([name] if "/" in name else project.target(name))]
    for planned_job in planned(project, paths):
        execute(*planned_job)


def compute(config, study="mine"):
    """Do what the rules do, in a fresh folder, and give each result of a study by name."""
    with contextlib.chdir(tempfile.mkdtemp(dir=config.parent)):
        project = project_of(config)
        paths = [path for path in project.results if Path(path).parent.name == study]
        for planned_job in planned(project, paths):
            execute(*planned_job)
        return {Path(path).stem: xr.load_dataset(path) for path in paths}


def run(command, folder, *words, succeeds=True, **options):
    """Give all that a command printed."""
    done = subprocess.run(
        [*command, *words],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        check=False,
        **options,
    )
    assert (done.returncode == 0) == succeeds, done.stdout
    return done.stdout


def outputs_in(log):
    """Give the files that the jobs in a Snakemake log make, without `results/` or the shelf's."""
    lines = re.findall(r"^ +output: (.*)$", log, re.MULTILINE)
    paths = {path.removeprefix("results/") for line in lines for path in line.split(", ")}
    return {path for path in paths if not path.startswith(".shelf/")}


def solves_in(log):
    """Count the jobs in a Snakemake log that compute numbers."""
    return len(re.findall(r"^ +output: results/(?:\.shelf/|\S+\.shards/)", log, re.MULTILINE))
