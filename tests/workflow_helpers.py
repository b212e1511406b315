"""Runs studies: in this process for speed, or through Snakemake as a user does."""

import re
import subprocess
import sys
from pathlib import Path

import xarray as xr

from sojourn.pipeline.loading import load_config
from sojourn.pipeline.merging import merge
from sojourn.pipeline.solving import solve, write_game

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


def compute(config, study="mine", only=None):
    """Do what the rules do, and give each result of a study by name."""
    checked, folder = load_config([config]).studies[study], config.parent / "computed"
    paths = {name: str(folder / f"{name}.nc") for name in ("game", *(only or checked.plans))}
    write_game(checked.study.settings(None), paths["game"])
    for name in list(paths)[1:]:
        regions = [shard.region for shard in checked.plans[name].shards]
        parts = [str(folder / f"{name}-{n}.nc") for n in range(len(regions))]
        if checked.plans[name].is_small:
            regions, parts = [{}], [paths[name]]
        for region, part in zip(regions, parts, strict=True):
            solve(checked.study.settings(name), region, part, threads=2)
        if not checked.plans[name].is_small:
            merge(parts, regions, paths[name])
    return {name: xr.load_dataset(path) for name, path in paths.items()}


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
    """Give the files that the jobs in a Snakemake log make, without `results/`."""
    lines = re.findall(r"^ +output: (.*)$", log, re.MULTILINE)
    return {path.removeprefix("results/") for line in lines for path in line.split(", ")}
