"""Snakemake, run as a user runs it, in a copy of the project whose path has a space."""

import csv
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
import xarray as xr
from workflow_helpers import ROOT, SNAKEMAKE, SOJOURN, compute, outputs_in, run, write_config

LONG_STUDY = {"switching": "{period: {from: 10, to: 1e6, points: 400}, delta: 0.5}", "N": 3000}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A copy in which the paper has been built."""
    folder = tmp_path_factory.mktemp("thèse de 2026")
    for name in ("src", "workflow", "profiles"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("Snakefile", "config.yaml", "environment.yml"):
        shutil.copy(ROOT / name, folder)
    run(SNAKEMAKE, folder, "--cores", "all")
    return folder


def pending_after(project, file, old, new):
    """Give what would be made again after an edit."""
    path = project / file
    text = path.read_text("utf-8")
    assert old in text
    try:
        path.write_text(text.replace(old, new, 1), "utf-8")
        return outputs_in(run(SNAKEMAKE, project, "--dry-run"))
    finally:
        path.write_text(text, "utf-8")


def test_one_command_gives_nine_figures_in_two_formats(project):
    for suffix, mark in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        paths = sorted(project.glob(f"results/figures/*.{suffix}"))
        assert [path.name[:5] for path in paths] == [f"fig{n}_" for n in range(1, 10)]
        assert all(path.read_bytes().startswith(mark) for path in paths)


def test_the_claims_find_the_two_misprints(project):
    with (project / "results/claims.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    verdicts = {row["computed"]: row["verdict"] for row in rows}
    assert verdicts["0.229, 0.183, 0.250"] == "does not hold"
    assert verdicts["0.433, 0.292, 0.459"] == "does not hold"
    assert verdicts["T = 363.2; δ⁺ = 0.4843; 2446.733 steps"] == "holds"
    assert "not checked" not in verdicts.values()


def test_a_second_run_does_nothing(project):
    assert "Nothing to be done" in run(SNAKEMAKE, project, "--cores", "all")


def test_a_changed_value_redoes_only_what_depends_on_it(project):
    assert pending_after(project, "config.yaml", "t: 2000\n", "t: 2500\n") == {
        "strong/fixed_by.nc",
        *("figures/fig9_finite_time.png", "figures/fig9_finite_time.pdf"),
        *("claims.md", "claims.csv"),
    }


def test_changed_plot_code_redoes_no_solve(project):
    pending = pending_after(project, "src/sojourn/plots/maps.py", "viridis", "cividis")
    assert len(pending) == 18
    assert all(path.startswith("figures/") for path in pending)


def test_changed_solver_code_redoes_every_solve(project):
    pending = pending_after(project, "src/sojourn/kernels/elimination.py", "\n", "\n# edited\n")
    results = {f"{path.parent.name}/{path.name}" for path in project.glob("results/*/*.nc")}
    assert results <= pending


def test_a_users_config_runs_alone(project, tmp_path):
    log = run(SNAKEMAKE, project, "--dry-run", "--configfile", write_config(tmp_path, csv="true"))
    stems = ("mine/game", "mine/fixation")
    files = {f"{stem}.{suffix}" for stem in stems for suffix in ("nc", "png", "pdf")}
    assert outputs_in(log) == files | {"mine/fixation.csv"}


@pytest.mark.parametrize(
    "command", [[*SNAKEMAKE, "--cores", "all", "--configfile"], [*SOJOURN, "run"]]
)
def test_a_bad_config_stops_with_one_line_and_touches_nothing(command, project, tmp_path):
    def files():
        return {path: path.stat().st_mtime_ns for path in project.glob("results/**/*")}

    before = files()
    log = run(command, project, write_config(tmp_path, name="paper", beta="0,5"), succeeds=False)
    assert "studies.paper.beta: '0,5' has a comma" in log.splitlines()[-1]
    assert len(log.splitlines()) <= 2
    assert files() == before


def test_building_the_dag_imports_neither_numba_nor_matplotlib(project):
    log = run([sys.executable, "-X", "importtime", "-m", "snakemake"], project, "--dry-run")
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "sojourn.pipeline.jobs" in imported
    assert not imported & {"numba", "matplotlib"}


def test_the_report_has_the_claims_and_the_parameters(project):
    run(SNAKEMAKE, project, "--report", "report.html")
    page = (project / "report.html").read_text("utf-8")
    for text in ("0.433, 0.292, 0.459", "fixed_points: [0.3, 0.7]", "marks the refined minimum"):
        assert text in page


def test_a_label_stays_text_in_commands_and_in_the_report(tmp_path):
    label = "'</script>$(touch x) \"{y}\" `z`'"
    figure = f"figures: {{fig1_flow: {{study: mine, select: {{env: {label}}}}}}}"
    config = write_config(tmp_path, top=figure, environments=f"[{label}, no]")
    run(SOJOURN, tmp_path, "run", config)
    run(SOJOURN, tmp_path, "run", config, "--report", "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "&lt;/script&gt;$(touch x)" in page
    assert "</script>$(touch x)" not in page
    assert not (tmp_path / "x").exists()
    with xr.open_dataset(tmp_path / "results/mine/game.nc") as game:
        assert game.env.values.tolist() == [label.strip("'"), "no"]


@contextmanager
def killed_afterwards(command, folder):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=folder, start_new_session=True, **quiet) as process:
        try:
            yield process
        finally:
            os.killpg(process.pid, signal.SIGKILL)


def test_a_killed_run_keeps_its_finished_shards_and_ends_the_same(tmp_path):
    config = write_config(tmp_path, top="shard_seconds: 0.03", **LONG_STUDY)
    command = [*SOJOURN, "run", config, "results/mine/fixation.nc", "--cores", "1"]
    shards, logs = (tmp_path / f"results/{top}mine/fixation.shards" for top in ("", "logs/"))
    with killed_afterwards(command, tmp_path) as process:
        while len(list(logs.glob("*.log"))) < 3:  # the third shard has begun
            assert process.poll() is None
            time.sleep(0.01)
    finished = {f"mine/fixation.shards/{path.name}" for path in shards.glob("*.nc")}
    unfinished = {f"{log.stem}.nc" for log in logs.glob("*") if "done" not in log.read_text()}
    assert len(finished) >= 2
    for name in unfinished:
        (shards / f".{name}.0.partial").write_text("as a write that was cut short leaves it")

    redone = outputs_in(run(command, tmp_path))
    assert not {path for path in redone & finished if path.split("/")[-1] not in unfinished}
    expected = compute(write_config(tmp_path, "whole.yaml", **LONG_STUDY))["fixation"]
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "results/mine/fixation.nc"), expected)
    assert not list(tmp_path.glob("results/**/*.partial"))
    assert not outputs_in(run(command, tmp_path))  # though the merge removed the shards


def test_each_retry_doubles_the_request(tmp_path):
    config = write_config(tmp_path, top="shard_seconds: 0.06", **LONG_STUDY)
    command = [*SOJOURN, "run", config, "--cores", "1"]
    # Every solve dies as it would at the hands of the out-of-memory killer.
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\nif 'solve_grid' in sys.orig_argv[-1]: os._exit(137)\n"
    )
    out_of_memory = os.environ | {"PYTHONPATH": str(tmp_path)}
    planned = outputs_in(run(command, tmp_path, "--dry-run"))
    shard = min(f"results/{path}" for path in planned if ".shards/" in path)
    log = run(command, tmp_path, shard, "--retries", "2", succeeds=False, env=out_of_memory)
    attempts = log.partition("rule solve_shard")[2]
    for resource in ("mem_mb", "runtime"):
        first, *later = map(int, re.findall(rf"resources:.*\b{resource}=(\d+)", attempts))
        assert later == [2 * first, 4 * first]
