"""A small project under random edits, undos, kills, copies, deletions and cut files."""

import ast
import os
import shutil
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule
from workflow_helpers import ROOT, config_text, execute, planned, project_of, run, write_config

import sojourn as sj
from sojourn.pipeline import fingerprints, job, records, shelf, store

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
        shelved = {
            record.fingerprint
            for path in shelf.SHELF.rglob("*.nc")
            if (record := records.described(path))
        }
        assert self.finished <= shelved
        return project, jobs

    def execute(self, jobs):
        for task, settings_of_job, inputs, outputs in jobs:
            execute(task, settings_of_job, inputs, outputs)
            if outputs[0].endswith(".nc") and ".shards" not in outputs[0]:
                self.finished.add(settings_of_job["fingerprint"])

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
        # What a user has changed stays, unless it is in a rule's way.
        assert [str(path) for path in visible() if records.as_written(path)] == sorted(
            path for path in project.target("all") if path.endswith((".nc", ".csv"))
        )
        for table in filter(records.as_written, Path("results").glob("*/*.csv")):
            numbers = xr.load_dataset(table.with_suffix(".nc")).conditional_time.values.ravel()
            np.testing.assert_allclose(pd.read_csv(table).conditional_time, numbers, rtol=1e-12)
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
        record, data, stat = records.described(path), bytearray(path.read_bytes()), path.stat()
        self.finished.discard(record and record.fingerprint)
        if how == "delete" or len(data) < 2:
            path.unlink()
            return
        if how == "cut" or path.suffix != ".nc" or not record:
            path.write_bytes(data[: len(data) // 2])
        else:
            with netCDF4.Dataset(path, "r+") as dataset:
                next(iter(dataset.variables.values()))[0] = 7
        os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))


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
    ours, theirs = (jobs(top="shard_seconds: 1e-9", N=[5, 6], start=start) for start in (1, 2))
    for planned_job in (*ours[:3], theirs[2]):
        execute(*planned_job)
    shutil.copy(theirs[2][3][0], ours[2][3][0])
    with pytest.raises(ValueError, match=r"its input .*-1\.nc is stale"):
        execute(*ours[3])


def test_a_solve_takes_its_game_from_game_nc_and_from_no_other(jobs):
    (_, solve), (other, _) = jobs(), jobs(beta=2)
    assert not {"game", "beta"} & solve[1]["options"]["study"].keys()
    execute(*other)
    with pytest.raises(ValueError, match=r"its input results/mine/game\.nc is stale"):
        execute(*solve)


def test_a_solve_needs_no_table_but_that_in_game_nc(jobs):
    Path("rates.csv").write_text("i,up,down\n1,0.25,0.5\n2,0.125,0.5\n")
    keys = {"game": None, "beta": None, "switching": None, "N": None}
    construct, solve = jobs(rates="{table: rates.csv, reflecting: true}", **keys)
    execute(*construct)
    shutil.rmtree(".snakemake")
    with pytest.warns(RuntimeWarning, match="the cap at N = 2 matters: up is 0.125"):
        execute(*solve)
    assert xr.load_dataset(solve[3][0]).unconditional_time == pytest.approx(3)


def test_a_job_whose_code_has_changed_writes_nothing(jobs, monkeypatch):
    construct = jobs()[0]
    answers = iter([fingerprints.code("numbers"), "edited while the job ran"])
    monkeypatch.setattr(job, "code_on_disk", lambda kind: next(answers))
    with pytest.raises(ValueError, match="code has changed"):
        execute(*construct)
    assert not list(Path("results").rglob("*.nc*"))


def test_a_large_file_is_read_once_until_it_changes(jobs, monkeypatch):
    for planned_job in jobs():
        execute(*planned_job)
    reads, sha256 = [], records.hashlib.sha256
    counting = SimpleNamespace(sha256=lambda: reads.append(1) or sha256())
    monkeypatch.setattr(records, "_ALWAYS_READ", 0)
    monkeypatch.setattr(records, "hashlib", counting)
    assert (jobs(), jobs(), len(reads)) == ([], [], 2)
    with Path("results/mine/fixation.nc").open("rb+") as file:
        file.write(b"x")
    assert [task for task, *_ in jobs()] == ["solve"]


@pytest.mark.parametrize("slab", [1, 3, 7, 2**21])
def test_the_checksum_sees_every_value_and_no_note(slab, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_VALUES_A_SLAB", slab)
    values = xr.DataArray(np.arange(24.0).reshape(2, 3, 4), {"a": ["x", "é"]}, ["a", "b", "c"])
    dataset = xr.Dataset({"values": values, "flag": True}, {"label": "text", "N": 5})
    store.write_result(dataset, {}, path := tmp_path / "result.nc")
    store.stamp(path, "abc", [])
    xr.load_dataset(path).assign_attrs(note="mine").to_netcdf(path)
    assert store.read_stamp(path) == ("abc", [])
    for index in np.ndindex(values.shape):
        with netCDF4.Dataset(shutil.copy(path, tmp_path / "edited.nc"), "r+") as edited:
            edited["values"][index] = -1
        assert store.read_stamp(tmp_path / "edited.nc") is None


def test_a_result_of_release_1_is_stale_and_is_kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "tests/data/format1", "results/mine")
    path = "results/mine/sojourn_times.nc"
    project, earlier = project_of(Path("results/mine/mine.yaml")), Path(path).read_bytes()
    assert project.state(path) == "stale"
    for planned_job in planned(project, [path]):
        execute(*planned_job)
    assert (shelf.KEPT / "mine/sojourn_times.nc").read_bytes() == earlier
    Path(path).write_bytes(earlier[:-9])
    assert project.state(path) == "damaged"


def test_the_fingerprint_of_code_is_the_same_under_every_python():
    """The expected form is written out, so a version of Python that parses otherwise fails."""
    source = 'def f(x):\n    """Text."""\n    return f"{x:>{9}}é"  # a comment'
    name, nine = ["Name", {"ctx": ["Load", {}], "id": "x"}], {"conversion": -1, "value": "9"}
    spec = ["JoinedStr", {"values": ["'>'", ["FormattedValue", nine]]}]
    field = ["FormattedValue", {"conversion": -1, "format_spec": spec, "value": name}]
    body = [["Return", {"value": ["JoinedStr", {"values": [field, "'\\xe9'"]}]}]]
    arguments = ["arguments", {"args": [["arg", {"arg": "x"}]]}]
    tree = ast.parse(source)
    tree.body[0]._fields += ("later",)  # as a later version might add
    tree.body[0].later = []
    function = ["FunctionDef", {"args": arguments, "body": body, "name": "f"}]
    assert fingerprints.bare(tree) == ["Module", {"body": [function]}]


def test_the_fingerprint_covers_all_code_that_a_solve_or_a_merge_runs():
    script = (
        "import sys, sojourn.pipeline.job, sojourn.pipeline.solving, sojourn.pipeline.merging\n"
        "print(*(m.__file__ for name, m in sys.modules.items() if name.startswith('sojourn.')))"
    )
    loaded = {Path(x) for x in run([sys.executable, "-c"], ROOT, script).split()}
    left_out = {x.stem for x in loaded - set(fingerprints.files_of("numbers"))}
    assert left_out == {"__init__", "choices", "fingerprints", "job_log", "plot", "scratch"}


def test_a_config_sets_aside_its_own_former_study_and_leaves_those_of_others(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file, name in (("a.yaml", "first"), ("b.yaml", "other"), ("a.yaml", "renamed")):
        project = project_of(write_config(tmp_path, file, name=name))
        for planned_job in planned(project, [f"results/{name}/fixation.nc"]):
            execute(*planned_job)
        project.tidy()
    assert {path.parent.name for path in visible()} == {"other", "renamed"}
    assert len(list(shelf.SHELF.rglob("fixation.*.nc"))) == 1
