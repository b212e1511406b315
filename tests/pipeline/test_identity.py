"""A small project under random edits, undos, kills, copies, deletions and cut files."""

import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule
from workflow_helpers import ROOT, config_text, execute, planned, project_of, write_config

import sojourn as sj
from sojourn.pipeline import fingerprints, job, seals, shelf

CONFIG, PERIODS = Path("mine.yaml"), [10, 100, 1000]
CHOICES = {
    "beta": [0.5, 1],
    "c0": [[1, -1], [5, 5]],
    "up": [0.1, 0.3],
    "compute": [["fixation"], ["fixation", "slow_switching_limit"], ["slow_switching_limit"]],
    "csv": [True, False],
    "shard_seconds": [60, 1e-5],
}


def library_results(state):
    process = sj.moran(sj.Game.from_fixed_points([0.3, 0.7], state["c0"]), 6, state["beta"])
    results = {
        "fixation": sj.fixation(process, sj.Switching.two_state(PERIODS, 0.5)),
        "slow_switching_limit": sj.slow_switching_limit(process),
    }
    table = sj.fixation(sj.BirthDeath([state["up"], 0.2], [0.2, 0.2]))
    return {f"mine/{name}": results[name] for name in state["compute"]} | {"table/fixation": table}


def visible():
    return sorted(path for path in Path("results").glob("[a-z]*/[a-z]*") if path.is_file())


class Project(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.home, self.root = Path.cwd(), tempfile.mkdtemp()
        os.chdir(tempfile.mkdtemp(dir=self.root))
        self.history = [{key: values[0] for key, values in CHOICES.items()}]
        self.finished = set()  # the fingerprints of results that were solved, and not harmed since
        self.write()

    def teardown(self):
        os.chdir(self.home)
        shutil.rmtree(self.root)

    def write(self):
        state = self.history[-1]
        text = config_text(
            top=f"shard_seconds: {state['shard_seconds']}",
            game=f"{{fixed_points: [0.3, 0.7], c0: {state['c0']}}}",
            N=6,
            switching=f"{{period: {PERIODS}, delta: 0.5}}",
            **{key: state[key] for key in ("beta", "compute", "csv")},
        )
        CONFIG.write_text(text + "  table: {rates: rates.csv, compute: [fixation], csv: true}\n")
        Path("rates.csv").write_text(f"i,up,down\n1,{state['up']},0.2\n2,0.2,0.2\n")

    def plan(self):
        project = project_of(CONFIG)
        targets = [path for path in project.target("all") if path.endswith((".nc", ".csv"))]
        jobs = planned(project, targets)
        solved = {ticket["identity"] for task, ticket, *_ in jobs if task in ("solve", "merge")}
        assert not solved & self.finished
        return project, jobs

    def execute(self, jobs):
        for task, ticket, shard, outputs in jobs:
            execute(task, ticket, shard, outputs)
            if task in ("solve", "merge") and shard is None:
                self.finished.add(ticket["identity"])

    @rule(key=st.sampled_from(list(CHOICES)), choice=st.integers(0, 5))
    def edit(self, key, choice):
        self.history.append(self.history[-1] | {key: CHOICES[key][choice % len(CHOICES[key])]})
        self.write()

    @precondition(lambda self: len(self.history) > 1)
    @rule()
    def undo(self):
        self.history.pop()
        self.write()

    @rule(key=st.sampled_from([None, None, "beta", "up"]), after=st.integers(0, 4))
    def run(self, key, after):
        """Run to the end, perhaps with an edit on the way."""
        (project, jobs), expected = self.plan(), library_results(self.history[-1])
        self.execute(jobs[:after])
        if key:
            self.edit(key, CHOICES[key].index(self.history[-1][key]) + 1)
        self.execute(jobs[after:])
        project.tidy()
        assert list(map(str, visible())) == sorted(
            path for path in project.target("all") if path.endswith((".nc", ".csv"))
        )
        for stem, result in expected.items():
            xr.testing.assert_equal(xr.load_dataset(f"results/{stem}.nc"), result)
        assert key or not self.plan()[1]

    @rule(after=st.integers(0, 8))
    def kill(self, after):
        jobs = self.plan()[1]
        self.execute(jobs[:after])
        for *_, outputs in jobs[after : after + 1]:
            Path(outputs[0]).unlink(missing_ok=True)

    @rule(records=st.booleans())
    def copy(self, records):
        ignored = shutil.ignore_patterns("nothing" if records else ".snakemake")
        target = Path(tempfile.mkdtemp(dir=self.root), "copy")
        os.chdir(shutil.copytree(".", target, ignore=ignored, copy_function=shutil.copyfile))

    @rule(which=st.integers(0, 99), how=st.sampled_from(["delete", "cut", "flip"]))
    def harm(self, which, how):
        files = visible() + sorted(Path("results").glob("*/*/*.nc"))
        if not files:
            return
        path = files[which % len(files)]
        seal, data, stat = seals.read_seal(path), bytearray(path.read_bytes()), path.stat()
        self.finished.discard(seal and seal.fingerprint)
        if how == "delete" or len(data) < 2:
            path.unlink()
            return
        data[len(data) // 2] = (data[len(data) // 2] + 1) % 256
        path.write_bytes(data[: len(data) // 2] if how == "cut" else data)
        os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))

    @invariant()
    def a_table_shows_the_numbers_beside_it(self):
        for table in Path("results").glob("*/*.csv"):
            pair = (table, table.with_suffix(".nc"))
            if all((seal := seals.read_seal(path)) and seals.is_whole(path, seal) for path in pair):
                numbers = xr.load_dataset(pair[1]).conditional_time.values.ravel()
                np.testing.assert_allclose(pd.read_csv(table).conditional_time, numbers, rtol=1e-12)


TestProject = Project.TestCase
TestProject.settings = settings(max_examples=settings().max_examples // 5, stateful_step_count=14)


@pytest.fixture
def jobs(tmp_path, monkeypatch):
    """Give a function that plans one result here."""
    monkeypatch.chdir(tmp_path)
    return lambda **keys: planned(
        project_of(write_config(tmp_path, **keys)), ["results/mine/fixation.nc"]
    )


def test_a_merge_refuses_a_shard_of_other_settings(jobs):
    ours, theirs = (jobs(top="shard_seconds: 1e-9", N=[5, 6], beta=beta) for beta in (1, 2))
    for planned_job in (*ours[:2], theirs[1]):
        execute(*planned_job)
    shutil.copy(theirs[1][3][0], ours[1][3][0])
    with pytest.raises(ValueError, match=r"its input .*-1\.nc is stale"):
        execute(*ours[2])


def test_a_job_whose_code_has_changed_writes_nothing(jobs, monkeypatch):
    solve = jobs()[0]
    answers = iter([fingerprints.code("numbers"), "edited while the job ran"])
    monkeypatch.setattr(job, "code_on_disk", lambda kind: next(answers))
    with pytest.raises(ValueError, match="code has changed"):
        execute(*solve)
    assert not list(Path("results").rglob("*.nc*"))


def test_a_large_file_is_read_once_until_it_changes(jobs, monkeypatch):
    for planned_job in jobs():
        execute(*planned_job)
    reads, checksum = [], seals.checksum
    monkeypatch.setattr(seals, "_ALWAYS_READ", 0)
    monkeypatch.setattr(seals, "checksum", lambda *where: reads.append(where) or checksum(*where))
    assert (jobs(), jobs(), len(reads)) == ([], [], 1)
    with Path("results/mine/fixation.nc").open("rb+") as file:
        file.write(b"x")
    assert [task for task, *_ in jobs()] == ["solve", "publish"]


def test_a_result_of_release_1_is_stale_and_is_kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "tests/data/format1", "results/mine")
    path = "results/mine/sojourn_times.nc"
    project, earlier = project_of(Path("results/mine/mine.yaml")), Path(path).read_bytes()
    assert project.state(path) == "stale"
    for planned_job in planned(project, [path]):
        execute(*planned_job)
    assert [file.read_bytes() for file in shelf.SHELF.glob("mine/*.nc")] == [earlier]
    Path(path).write_bytes(earlier[:-9])
    assert project_of(Path("results/mine/mine.yaml")).state(path) == "damaged"


def test_a_config_sets_aside_its_own_former_study_and_leaves_those_of_others(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file, name in (("a.yaml", "first"), ("b.yaml", "other"), ("a.yaml", "renamed")):
        project = project_of(write_config(tmp_path, file, name=name))
        for planned_job in planned(project, [f"results/{name}/fixation.nc"]):
            execute(*planned_job)
        project.tidy()
    assert [path.parent.name for path in visible()] == ["other", "renamed"]
    assert len(list(shelf.SHELF.glob("first/fixation.*.nc"))) == 1
