"""Snakemake, run as a user runs it, in a copy of the project whose path has a space."""

import compileall
import csv
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import chdir, contextmanager

import pytest
import xarray as xr
from workflow_helpers import (
    ROOT,
    SNAKEMAKE,
    SOJOURN,
    build,
    compute,
    outputs_in,
    project_of,
    run,
    solved_since,
    write_config,
)

LONG_STUDY = {"switching": "{period: {from: 10, to: 1e6, points: 400}, delta: 0.5}", "N": 3000}


TIME = ("config.yaml", "t: 2000\n", "t: 2500\n")


@pytest.fixture(scope="module", autouse=True)
def copy_of_the_source(tmp_path_factory):
    """A copy for every run here. It is compiled once, even where Python writes no bytecode."""
    folder = tmp_path_factory.mktemp("thèse de 2026")
    for name in ("src", "workflow", "profiles"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("Snakefile", "config.yaml", "environment.yml"):
        shutil.copy(ROOT / name, folder)
    compileall.compile_dir(folder / "src", quiet=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(folder / "src"))
        yield folder


@pytest.fixture(scope="module")
def project(copy_of_the_source):
    """The copy, once the paper has been built in it."""
    log = run(SNAKEMAKE, copy_of_the_source, "--cores", "all")
    assert re.search(r"\nComputed in .* 9 plots.*\nClaims.*\nFiles: results/figures.*\n$", log)
    return copy_of_the_source


@pytest.fixture(scope="module")
def second_run(project):
    """What another run prints, and the modules that it imports."""
    log = run([sys.executable, "-X", "importtime", "-m", "snakemake"], project, "--cores", "all")
    imports = re.compile(r"^import time:.*\| +(\S+)\n", re.MULTILINE)
    return imports.sub("", log), set(imports.findall(log))


def pending_after(project, *edits):
    """Give what would be made again after some edits, each as (file, old, new)."""
    texts = {file: (project / file).read_text("utf-8") for file, *_ in edits}
    try:
        for file, old, new in edits:
            assert old in texts[file]
            (project / file).write_text(texts[file].replace(old, new), "utf-8")
        return outputs_in(run(SNAKEMAKE, project, "--dry-run"))
    finally:
        for file, text in texts.items():
            (project / file).write_text(text, "utf-8")


def test_one_command_gives_nine_figures_in_two_formats(project):
    for suffix, mark in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        paths = sorted(project.glob(f"results/figures/*.{suffix}"))
        assert [path.name[:5] for path in paths] == [f"fig{n}_" for n in range(1, 10)]
        assert all(path.read_bytes().startswith(mark) for path in paths)


def test_the_claims_find_the_two_statements_that_do_not_hold(project):
    with (project / "results/claims.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    failed = [row["computed"] for row in rows if row["verdict"] == "does not hold"]
    assert "0.229, 0.183, 0.250" in failed[0]
    assert "0.433, 0.292, 0.459" in failed[1]
    (optimum,) = (
        row for row in rows if "T = 363.2; δ⁺ = 0.4843; 2446.733 steps" in row["computed"]
    )
    assert optimum["verdict"] == "holds"
    verdicts = [row["verdict"] for row in rows]
    assert [verdicts.count(x) for x in ("holds", "holds roughly", "does not hold")] == [13, 4, 2]
    assert len(rows) == 19


def test_a_second_run_does_nothing_and_ends_with_the_summary(project, second_run):
    nothing, current, claims, files = second_run[0].splitlines()[-4:]
    with (project / "results/claims.csv").open(encoding="utf-8") as file:
        verdicts = [row["verdict"] for row in csv.DictReader(file)]
    assert nothing == "Nothing to be done."
    assert current.startswith("Current: ")
    for verdict in ("holds", "holds roughly", "does not hold"):
        assert re.search(rf"{verdict} {verdicts.count(verdict)}\b", claims)
    assert files.startswith("Files: results/figures, results/claims.md")


def test_a_changed_value_redoes_only_what_depends_on_it(project):
    assert pending_after(project, TIME) == {
        "strong/fixed_by.nc",
        *("figures/fig9_finite_time.png", "figures/fig9_finite_time.pdf"),
        *("claims.md", "claims.csv"),
    }


def test_changed_plot_code_redoes_no_solve(project):
    pending = pending_after(project, ("src/sojourn/paper/maps.py", "viridis", "cividis"))
    pending -= {"claims.md", "claims.csv"}  # they rest on all of the paper's code
    assert len(pending) == 18
    assert all(path.startswith("figures/") for path in pending)


@pytest.mark.parametrize("file", ["solvers/levels/elimination.py", "pipeline/merging.py"])
def test_changed_solver_code_redoes_every_solve(file, project):
    pending = pending_after(project, (f"src/sojourn/{file}", "\n\n\n", "\npass\n\n"))
    results = {f"{path.parent.name}/{path.name}" for path in project.glob("results/*/*.nc")}
    assert results <= pending


def test_a_comment_a_docstring_or_a_version_redoes_nothing(project):
    assert not pending_after(
        project,
        ("src/sojourn/engine/labels.py", '"""Long names', '# edited\n"""Edited names'),
        ("src/sojourn/__init__.py", '__version__ = "', '__version__ = "9'),
    )


def test_a_copy_without_snakemakes_records_costs_no_solve_until_a_value_changes(project, tmp_path):
    ignored = shutil.ignore_patterns(".snakemake")
    copy = shutil.copytree(project, tmp_path / "copy", ignore=ignored, copy_function=shutil.copy)
    solved = solved_since(copy)
    run(SNAKEMAKE, copy, "--cores", "all", "results/claims.md")
    assert not solved_since(copy, solved)
    assert "Nothing to be done" in run(SNAKEMAKE, copy, "--dry-run", "results/claims.md")
    os.utime(copy / "results/strong/fixed_by.nc", (time.time() + 1e6,) * 2)
    assert "strong/fixed_by.nc" in pending_after(copy, TIME)


def test_a_report_is_refused_beside_numbers_that_it_does_not_describe(project, tmp_path):
    text = (project / "config.yaml").read_text("utf-8").replace("beta: 0.5", "beta: 0.6")
    (edited := tmp_path / "edited.yaml").write_text(text, "utf-8")
    (tmp_path / "config.yaml").write_text("report: no.html")
    for flags in (["--report", "no.html"], ["--profile", tmp_path]):
        log = run(SOJOURN, project, "run", edited, *flags, succeeds=False)
        assert "is not current" in log.splitlines()[-1]
    assert not (project / "no.html").exists()


def test_an_edit_a_failure_and_an_undo_lose_nothing_and_two_runs_give_the_same_bytes(tmp_path):
    def visible():
        return {path.name: path.read_bytes() for path in tmp_path.glob("results/mine/[a-z]*.*")}

    command = [*SOJOURN, "run", "mine.yaml"]
    (tmp_path / "default").mkdir()  # Snakemake would take it for a profile
    write_config(tmp_path, csv="true")
    with chdir(tmp_path):
        build(tmp_path / "mine.yaml", ["all"])
    first = visible()

    write_config(tmp_path, csv="true", beta=2)
    log = run(command, tmp_path, succeeds=False, env=dying_solves(tmp_path))
    assert "error: the job was killed" in log
    assert (tmp_path / re.search(r"error: see (\S+)", log)[1]).exists()
    write_config(tmp_path, beta=2)
    assert "set aside" in run(command, tmp_path, "results/mine/fixation.nc")
    assert not visible().items() & first.items()

    write_config(tmp_path, csv="true")
    shutil.rmtree(tmp_path / ".snakemake")
    (tmp_path / "results/mine/game.nc").write_bytes(first["game.nc"][:-999])
    assert re.search(
        r"fixation .* stale\n.*CSV .* missing", run(SOJOURN, tmp_path, "check", "mine.yaml")
    )
    assert "Restored: 2 results (mine/game, mine/fixation)" in run(command, tmp_path)
    assert visible() == first
    run(SOJOURN, tmp_path, "clean")
    assert visible() == first
    assert not (tmp_path / "results/.shelf").exists()


def test_the_rules_chain(project):
    graph = run(SNAKEMAKE, project, "--rulegraph", "mermaid-js")
    rules = dict(re.findall(r"(id\d+)\[(\w+)\]", graph))
    edges = {(rules[a], rules[b]) for a, b in re.findall(r"(id\d+) --> (id\d+)", graph)}
    for solve in ("solve_grid", "compute_sojourns", "analyse_finite_time"):
        assert {("construct_game", solve), (solve, "draw_figure")} <= edges
    readme = (ROOT / "README.md").read_text("utf-8")
    assert set(re.findall(r"(\w+) --> (\w+)", readme)) == {x for x in edges if x[1] != "all"}


def test_files_are_plain(project):
    for path in project.glob("results/[a-z]*/*.nc"):
        data = path.read_bytes()
        assert int.from_bytes(data[28:36], "little") == len(data)  # the end that HDF5 records
    assert not list(project.glob("results/[a-z]*/.*"))


def test_the_command_in_a_log_can_be_run_by_hand(project, tmp_path):
    command = (project / "results/logs/strong_curves/fixation.log").read_text("utf-8")
    copy = shutil.copytree(project, tmp_path / "copy", ignore=shutil.ignore_patterns(".shelf"))
    (result := copy / "results/strong_curves/fixation.nc").unlink()
    run(["bash", "-c"], copy, command.splitlines()[0])
    assert result.read_bytes() == (project / result.relative_to(copy)).read_bytes()


def dying_solves(folder):
    """Give an environment in which every solve dies, as by the out-of-memory killer."""
    (folder / "sitecustomize.py").write_text(
        "import os, sys\nif 'solve' in sys.orig_argv: os._exit(137)\n"
    )
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), os.environ["PYTHONPATH"]])}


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
    assert len(log.splitlines()) <= (1 if "run" in command else 2)
    assert files() == before


def test_building_the_dag_imports_neither_numba_nor_matplotlib(second_run):
    imported = second_run[1]
    assert "sojourn.pipeline.rules" in imported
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
    run(SOJOURN, tmp_path, "run", config, "--report", "report.html", "--report-after-run")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "$(touch x)" in page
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
    config = write_config(tmp_path, top="shard_seconds: 0.005", **LONG_STUDY)
    command = [*SOJOURN, "run", config, "results/mine/fixation.nc", "--cores", "1", "--verbose"]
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
    assert "mine/fixation.nc" in redone
    assert not {path for path in redone & finished if path.split("/")[-1] not in unfinished}
    expected = compute(write_config(tmp_path, "whole.yaml", **LONG_STUDY))["fixation"]
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "results/mine/fixation.nc"), expected)
    assert not list(tmp_path.glob("results/**/*.partial"))
    assert not outputs_in(run(command, tmp_path))  # though the merge removed the shards


def test_each_retry_doubles_the_request(tmp_path):
    config = write_config(tmp_path, top="shard_seconds: 0.01", **LONG_STUDY)
    command = [*SOJOURN, "run", config, "--cores", "1", "--verbose"]
    out_of_memory = dying_solves(tmp_path)
    with chdir(tmp_path):
        shard = min(path for path in project_of(config).products if ".shards/" in path)
    log = run(command, tmp_path, shard, "--retries", "2", succeeds=False, env=out_of_memory)
    attempts = log.partition("rule solve_shard")[2]
    for resource in ("mem_mb", "runtime"):
        first, *later = map(int, re.findall(rf"resources:.*\b{resource}=(\d+)", attempts))
        assert later == [2 * first, 4 * first]
