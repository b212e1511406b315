"""A sharded study on a real Slurm. `make test-slurm` starts the cluster."""

import os
import re
import subprocess
import time

import pytest
import xarray as xr
from workflow_helpers import ROOT, SNAKEMAKE, SOJOURN, compute, run, write_config

pytestmark = pytest.mark.slurm

PROFILE = "workflow/profiles/slurm"
FLAGS = ["--slurm-status-command", "squeue", "--slurm-no-account"]  # this Slurm has no accounting
FLAGS += ["--slurm-init-seconds-before-status-checks", "3", "--seconds-between-status-checks", "2"]
STUDY = {"N": 1000, "switching": "{period: {from: 10, to: 1e6, points: 400}, delta: [0.3, 0.9]}"}


def test_shards_on_slurm_merge_to_the_local_result(tmp_path):
    config = write_config(tmp_path, top="shard_seconds: 0.005", **STUDY)
    # The cache starts empty, so the first two jobs compile at once.
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    log = run(SOJOURN, tmp_path, "run", "--profile", PROFILE, *FLAGS, config, env=environment)
    assert len(log.splitlines()) <= 20
    assert "2 results (mine/game, mine/fixation), 2 plots" in log

    listing = ["squeue", "--states=all", "--noheader", "--format=%T %k"]
    jobs = [line.split() for line in subprocess.check_output(listing, text=True).splitlines()]
    assert {state for state, _ in jobs} == {"COMPLETED"}
    assert sorted(rule.split("_")[1] for _, rule in jobs) == ["merge", "solve", "solve", "solve"]

    expected = compute(write_config(tmp_path, "local.yaml", **STUDY))["fixation"]
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "results/mine/fixation.nc"), expected)
    assert (tmp_path / "results/mine/fixation.png").exists()


def test_a_failure_on_a_node_gives_its_cause_and_its_log(tmp_path):
    config = write_config(tmp_path, top="shard_seconds: 0.005", **STUDY)
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\nif 'solve' in sys.orig_argv: sys.modules['xarray'] = None\n"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT / "src")])}
    words = ["run", config, "results/mine/fixation.nc", "--profile", PROFILE, "--retries", "0"]
    log = run(SOJOURN, tmp_path, *words, *FLAGS, env=environment, succeeds=False)
    assert len(log.splitlines()) <= 20
    assert log.count("error: import of xarray halted") == 1
    assert "Traceback" in (tmp_path / re.search(r"error: see ([^\s,]+)", log)[1]).read_text()


def test_an_edit_in_mid_run_changes_nothing_that_the_jobs_write(tmp_path):
    config = write_config(tmp_path, top="shard_seconds: 0.005", **STUDY)
    command = [*SNAKEMAKE, "--snakefile", ROOT / "Snakefile", "--profile", ROOT / PROFILE, *FLAGS]
    command += ["--jobs", "1", "--configfile", config, "--", "results/mine/fixation.nc"]
    with subprocess.Popen(command, cwd=tmp_path) as process:
        while not list(tmp_path.glob("results/mine/fixation.shards/*.nc")):
            assert process.poll() is None
            time.sleep(0.05)
        write_config(tmp_path, beta=2, **STUDY)
    assert process.returncode == 0

    expected = compute(write_config(tmp_path, "local.yaml", **STUDY))["fixation"]
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "results/mine/fixation.nc"), expected)
