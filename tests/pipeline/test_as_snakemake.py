"""The workflow among a user's own rules and files: by include, as a module, and through the API."""

import errno
import fcntl
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import netCDF4
import pytest
import xarray as xr
from workflow_helpers import (
    ROOT,
    SNAKEMAKE,
    SOJOURN,
    build,
    config_text,
    names,
    run,
    solved_since,
    write_config,
)

from sojourn.pipeline.locking import claim_results

RESULT = "results/mine/fixation.nc"
RUN = [*SOJOURN, "run", "mine.yaml"]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def solved(here):
    build(write_config(here), [RESULT])


def own_rule():
    """Give the rule that the docs tell users to add."""
    page = (ROOT / "docs/layout.md").read_text("utf-8")
    return re.search(r"```snakemake\n(.*?)```", page, re.DOTALL)[1]


def test_a_rule_added_to_the_snakefile_acts_as_it_does_anywhere(here, solved):
    for name in ("workflow", "profiles"):
        shutil.copytree(ROOT / name, name)
    shutil.copy(ROOT / "environment.yml", here)
    slow = 'rule slow:\n    output: "slow.txt"\n'
    slow += '    shell: "echo half >{output}; $WAIT; echo whole >{output}"\n'
    text = f"{(ROOT / 'Snakefile').read_text('utf-8')}\n{own_rule()}\n{slow}"
    command = [*SNAKEMAKE, "--cores", "2", "--configfile", "mine.yaml", "--"]
    best = Path("results/mine/best.txt")
    Path("Snakefile").write_text(text, "utf-8")
    waiting = os.environ | {"WAIT": "sleep 60"}
    with subprocess.Popen([*command, best, "slow.txt"], env=waiting, start_new_session=True) as job:
        while not (Path("slow.txt").exists() and list(here.glob(".snakemake/metadata/*"))):
            assert job.poll() is None
            time.sleep(0.02)
        os.killpg(job.pid, signal.SIGKILL)
    probability = float(xr.load_dataset(RESULT).fixation_probability.max())
    assert float(best.read_text()) == pytest.approx(probability)

    Path("Snakefile").write_text(text.replace('"fixation_probability"', '"conditional_time"'))
    run(command, here, best, "slow.txt", env=os.environ | {"WAIT": ":"})
    assert float(best.read_text()) == pytest.approx(xr.load_dataset(RESULT).conditional_time.max())
    assert Path("slow.txt").read_text() == "whole\n"


def test_a_users_files_are_left_alone_or_kept_with_a_notice(here, solved):
    Path("results/mine/fixation.csv").write_text("mine")
    shutil.copytree("results/mine", "results/backup")
    before = {path: path.stat().st_ctime_ns for path in here.glob("results/backup/*")}
    write_config(here, N=7)
    assert "notice" not in run(RUN, here, RESULT)
    assert Path("results/mine/fixation.csv").read_text() == "mine"

    write_config(here, N=7, csv="true")
    log = run(RUN, here, "results/mine/fixation.csv")
    run(SOJOURN, here, "clean")
    assert Path(re.search(r"fixation.csv is not .* kept as (\S+)", log)[1]).read_text() == "mine"
    assert before == {path: path.stat().st_ctime_ns for path in here.glob("results/backup/*")}


def test_a_note_costs_no_solve_and_is_never_lost_in_silence(here, solved):
    shutil.rmtree("results/.shelf")
    with netCDF4.Dataset(RESULT, "r+") as dataset:
        dataset.note = "checked by hand"
    assert "Restored: 2 results" in run(RUN, here, RESULT, "--forceall")
    assert not solved_since(here)
    assert xr.load_dataset(RESULT).note == "checked by hand"

    write_config(here, N=7)
    kept = re.search(r"kept as (\S+)", run(RUN, here, RESULT))[1]
    assert xr.load_dataset(kept).note == "checked by hand"


def test_an_edited_number_is_solved_again_though_snakemake_has_seen_the_same_settings(here):
    write_config(here)
    run(RUN, here, RESULT)
    right = xr.load_dataset(RESULT)
    with netCDF4.Dataset(RESULT, "r+") as dataset:
        dataset["fixation_probability"][0] = 0.5
    assert "damaged, which --touch cannot mend" in run(RUN, here, RESULT, "--touch")
    assert "kept as results/.kept/mine/fixation.nc" in run(RUN, here, RESULT)
    xr.testing.assert_identical(xr.load_dataset(RESULT), right)


@pytest.mark.parametrize("top", ["", "shard_seconds: 1e-9"])
def test_a_renamed_study_costs_no_solve_and_touch_mends_dates(top, here):
    build(write_config(here, top=top, N=[5, 6]), [RESULT])
    write_config(here, top=top, N=[5, 6], name="renamed")
    targets = ["results/renamed/game.nc", "results/renamed/fixation.nc"]
    assert "Restored: 2 results" in run(RUN, here, *targets)
    assert not names(solved_since(here))
    if not top:
        shutil.rmtree(".snakemake")
        os.utime(targets[1], (1e9, 1e9))
        run(RUN, here, *targets, "--touch")
    assert "Nothing to be done" in run(RUN, here, *targets, "--dry-run")


def test_two_modules_share_a_folder(here):
    Path("Snakefile").write_text(
        "import yaml\n"
        + "".join(
            f"module {name}:\n    snakefile: {str(ROOT / 'Snakefile')!r}\n"
            f"    config: yaml.safe_load({config_text(name=name, N=N)!r})\n"
            f"use rule * from {name} as {name}_*\n"
            for name, N in (("first", 5), ("second", 6))
        )
    )
    results = ["results/first/fixation.nc", "results/second/fixation.nc"]
    run(SNAKEMAKE, here, "--cores", "2", *results)
    run(SNAKEMAKE, here, "--cores", "2", results[0])
    assert [xr.load_dataset(path).N for path in results] == [5, 6]


@pytest.mark.parametrize("change", ["", "config['studies']['mine']['N'] = 5"])
def test_when_included_it_shares_the_users_config(change, here):
    write_config(here, top="greeting: hello")
    Path("Snakefile").write_text(
        f"configfile: 'mine.yaml'\n{change}\ninclude: {str(ROOT / 'Snakefile')!r}\n"
        f"rule own:\n    input: {RESULT!r}\n    output: 'own.txt'\n"
        "    params: config['greeting']\n    shell: 'echo {params} >{output}'\n"
    )
    run(SNAKEMAKE, here, "--cores", "2", "own.txt")
    assert Path("own.txt").read_text() == "hello\n"
    assert xr.load_dataset(RESULT).N.item() == (5 if change else 12)


def test_the_api_can_run_it_twice_and_then_leaves_the_folder_free(here):
    write_config(here)
    script = f"""
import subprocess
from pathlib import Path
from snakemake.api import SnakemakeApi
from snakemake.settings.types import ConfigSettings, DAGSettings, ResourceSettings

for N in (5, 6):
    with SnakemakeApi() as api:
        config = ConfigSettings({{"studies": {{"mine": {{"N": N}}}}}}, [Path("mine.yaml")])
        snakefile = Path({str(ROOT / "Snakefile")!r})
        workflow = api.workflow(ResourceSettings(cores=1), config, snakefile=snakefile)
        workflow.dag(DAGSettings(targets=[{RESULT!r}])).execute_workflow()
subprocess.run([{str(SOJOURN[0])!r}, "clean"], check=True)
"""
    assert run([sys.executable, "-c"], here, script).count("Computed in") == 2
    assert xr.load_dataset(RESULT).N == 6


def test_without_flock_no_lock_file_outlives_a_run(monkeypatch, capsys):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)
    assert not claim_results().is_locked
    assert "cannot be locked" in capsys.readouterr().err
