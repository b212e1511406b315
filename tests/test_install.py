"""The installed package, in a clean environment and an empty folder. See `make test-install`."""

import os
import shutil
import sys
from pathlib import Path

import pytest
from workflow_helpers import ROOT, run

pytestmark = pytest.mark.install


def install(folder, source):
    uv = [Path(os.environ["UV"]).absolute(), "--quiet"]
    run(uv, folder, "venv", "--python", sys.executable, "venv")
    run(uv, ROOT, "export", "--frozen", "--no-emit-project", "--no-hashes", "-o", folder / "pins")
    if source == "wheel":
        run(uv, ROOT, "build", "--out-dir", folder)
        (package,) = folder.glob("*.whl")
    else:
        ignored = shutil.ignore_patterns(".*", "results")
        repository = shutil.copytree(ROOT, folder / "repository", ignore=ignored)
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for words in (["init"], ["add", "."], ["commit", "--message", "Copy the project"]):
            run(git, repository, *words)
        package = f"git+{repository.as_uri()}"
    run(
        uv,
        folder,
        "pip",
        "install",
        "--python",
        "venv",
        "--compile-bytecode",
        "-c",
        "pins",
        package,
    )
    return folder / "venv"


def listing(venv):
    return {path: path.stat().st_mtime_ns for path in venv.rglob("*")}


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_runs_from_an_empty_folder_and_never_writes_to_its_own(source, tmp_path):
    venv = install(tmp_path, source)
    sojourn, before = [venv / "bin/sojourn"], listing(venv)
    (folder := tmp_path / "mes études").mkdir()

    run(sojourn, folder, "init")
    assert "sojourn_times" in run(sojourn, folder, "check", "mine.yaml")
    assert "solve_grid" in run(sojourn, folder, "run", "mine.yaml", "--dry-run")
    assert not (folder / "results/mine").exists()
    if source == "wheel":
        run(sojourn, folder, "run")
        assert len(list(folder.glob("results/figures/*.pdf"))) == 9
    assert len(run(sojourn, folder, "run", "mine.yaml").splitlines()) <= 20
    assert len(list(folder.glob("results/mine/*.png"))) == 4
    run(sojourn, folder, "run", "mine.yaml", "--report", "report.html")
    assert "sojourn_times" in (folder / "report.html").read_text("utf-8")
    assert listing(venv) == before


def test_the_quick_tests_pass_at_the_lowest_versions_that_are_allowed(tmp_path):
    uv = [Path(os.environ["UV"]).absolute(), "--quiet"]
    run(uv, tmp_path, "venv", "--python", sys.executable, "venv")
    install = ["pip", "install", "--python", "venv", "--compile-bytecode"]
    run(uv, tmp_path, *install, "--resolution", "lowest-direct", "--editable", ROOT)
    run(uv, tmp_path, *install, "hypothesis", "jsonschema", "mpmath", "pytest", "pytest-xdist")
    pytest_there = [tmp_path / "venv/bin/python", "-m", "pytest", "-p", "no:cacheprovider"]
    run(pytest_there, ROOT, "--numprocesses", "2", "--dist", "loadfile", "--quiet")
