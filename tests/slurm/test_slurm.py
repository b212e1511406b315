"""A sharded study on a real Slurm. `make test-slurm` starts the cluster."""

import os
import subprocess

import pytest
import xarray as xr
from workflow_helpers import SOJOURN, compute, run, write_config

pytestmark = pytest.mark.slurm

STUDY = {"N": 1000, "switching": "{period: {from: 10, to: 1e6, points: 400}, delta: [0.3, 0.9]}"}


def test_shards_on_slurm_merge_to_the_local_result(tmp_path):
    config = write_config(tmp_path, top="shard_seconds: 0.025", **STUDY)
    # The cache starts empty, so the first two jobs compile at once. This Slurm has no accounting.
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    flags = ["--profile", "workflow/profiles/slurm", "--slurm-status-command", "squeue"]
    flags += ["--slurm-no-account", "--slurm-init-seconds-before-status-checks", "3"]
    run(SOJOURN, tmp_path, "run", config, *flags, env=environment)

    listing = ["squeue", "--states=all", "--noheader", "--format=%T %k"]
    jobs = [line.split() for line in subprocess.check_output(listing, text=True).splitlines()]
    assert {state for state, _ in jobs} == {"COMPLETED"}
    assert sorted(rule.split("_")[1] for _, rule in jobs) == ["merge", "solve", "solve", "solve"]

    expected = compute(write_config(tmp_path, "local.yaml", **STUDY))["fixation"]
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "results/mine/fixation.nc"), expected)
    assert (tmp_path / "results/mine/fixation.png").exists()
