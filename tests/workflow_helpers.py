"""Runs studies: in this process for speed, or through Snakemake as a user does."""

import contextlib
import json
import re
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import xarray as xr

from sojourn.model.notices import warn
from sojourn.pipeline import job, records, scratch, shelf, tables
from sojourn.pipeline.job_log import RESTORED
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
    """Give the jobs that Snakemake would run, in order, as (task, settings, inputs, outputs)."""
    jobs, seen = [], set()

    def visit(path):
        product = project.products[path]
        if path in seen:
            return
        seen.update(product.outputs)
        task, inputs = product.task, list(product.inputs.values())
        if product.is_visible:
            list(project.protect(product))
        if product.is_sharded:
            entry = shelf.shelved(Path(path), project.fingerprints[path])
            task, inputs = "publish", [entry.as_posix()]
        current = all(project.state(output) == "current" for output in product.outputs)
        for source in () if current and not product.is_visible else inputs:
            visit(source)
        settings = json.loads(json.dumps(project.settings(path)))
        if "table" in settings["inputs"]:
            inputs = [str(tables.copy_of(product.options["study"]["rates_sha256"]))]
        if not current:
            jobs.append((task, settings, inputs, product.outputs))

    for target in targets:
        visit(target)
    return jobs


def execute(task, settings, inputs, outputs):
    """Run a job as Snakemake does, which deletes its outputs before and temporary inputs after.

    Its warnings are given again, so that a test hears them.
    """
    for path in outputs:
        Path(path).unlink(missing_ok=True)
    with warnings.catch_warnings():
        warnings.simplefilter("default", RuntimeWarning)
        warnings.filterwarnings("ignore", "numpy.ndarray size changed")
        job.run(task, settings, inputs, outputs)
    for path in inputs if task == "merge" else ():
        Path(path).unlink()
    for notice in records.described(Path(outputs[0])).notices:
        warn(notice)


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
        paths = [f"results/{study}/{name}.nc" for name in ("game", *project.studies[study].plans)]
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


def solved_since(folder, earlier=None):
    """Give the logs of the jobs that computed a study's numbers, but for `earlier` ones."""
    logs = {path: path.read_text("utf-8") for path in folder.glob("results/logs/**/*.log")}
    return {
        (path.relative_to(folder / "results/logs").as_posix(), path.stat().st_mtime_ns)
        for path, text in logs.items()
        if re.search(r" (construct|solve|merge) ", text) and RESTORED not in text
    } - (earlier or set())


def names(logs):
    return sorted(name.removesuffix(".log") for name, _ in logs)
