"""Every result of an event study has a plot and a table."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from event_models import epidemic, event, left_at, telegraph
from matplotlib.collections import LineCollection
from numpy.testing import assert_allclose, assert_array_equal
from plot_helpers import assert_sound, panels, words
from workflow_helpers import compute, execute, planned, project_of, write_config

import sojourn as sj

STUDY = {"game": None, "N": None, "beta": None} | {
    "continuous": "true",
    "parameters": "{r0: {values: [1, 2, 3], label: R0}, contact: {by_environment: [1.3, 0.7]}}",
    "counts": "{S: 6, I: 7}",
    "events": "[{change: {S: -1, I: 1}, rate: r0 * contact * S * I / 7}, "
    "{change: {I: -1}, rate: I}]",
    "outcomes": "{major: I == 0 and S < 3, minor: I == 0}",
    "start": "{S: 6, I: 1}",
    "switching": "{period: 20, delta: 0.5}",
    "t": "[1, 2]",
    "runs": "50",
}
ASKED = [
    "outcomes",
    "outcome_by",
    "state_at",
    "sojourn_times",
    "time_spread",
    "time_distribution",
    "simulate",
]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    keys = STUDY | {"compute": f"[{', '.join(ASKED)}]"}
    return compute(write_config(tmp_path_factory.mktemp("events"), **keys))


@pytest.mark.parametrize("name", ["game", *ASKED])
def test_no_panel_is_empty(name, results):
    assert_sound(sj.plot(results[name]))


def test_simulation_lies_over_the_exact_outcomes(results):
    exact, runs = results["outcomes"], results["simulate"]
    figure = sj.plot(exact, runs, y="outcome_probability", select={"outcome": "major", "env": 1})
    (ax,) = panels(figure)
    for line, result in zip(ax.lines, (exact, runs), strict=True):
        assert_allclose(line.get_ydata(), result.outcome_probability.sel(outcome="major", env=1))
    assert [line.get_marker() for line in ax.lines] == ["", "o"]
    assert ax.get_xlabel() == "R0"


def test_the_workflow_draws_it_there_and_writes_the_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = STUDY | {"compute": "[outcomes, simulate]", "t": None, "plot": "{y: outcome_time}"}
    project = project_of(write_config(tmp_path, **keys))
    wanted = [f"results/mine/{name}" for name in ("outcomes.png", "outcomes.csv", "simulate.csv")]
    assert "results/mine/simulate.nc" in project.products[wanted[0]].inputs.values()
    for job in planned(project, wanted):
        execute(*job)
    assert Path(wanted[0]).read_bytes().startswith(b"\x89PNG")
    totals = pd.read_csv(wanted[1]).groupby(["r0", "env"])["outcome_probability"].sum()
    assert_allclose(totals, np.ones(6))
    assert pd.read_csv(wanted[2])["outcome_runs"].sum() == 6 * 50


def test_runs_of_two_counts_are_drawn_in_their_plane():
    runs = sj.simulate(epidemic(), runs=50, trajectories=2, start={"S": 99, "I": 1})
    plane, major, minor = panels(sj.plot(runs))[-3:]
    assert (plane.get_xlabel(), plane.get_ylabel()) == ("S", "I")
    paths = [x.get_segments()[0] for x in plane.collections if isinstance(x, LineCollection)]
    kept = runs.trajectory_counts.squeeze("env")
    for path, run in zip(paths, kept, strict=True):
        assert_array_equal(path, run.dropna("state"))
    assert major.lines[0].get_ydata()[-1] < 50 <= minor.lines[0].get_ydata()[-1]


def test_environments_keep_their_names_when_one_start_is_selected():
    gene = sj.Events({"m": 30}, [event([0, 5], m=1)], environments=["off", "on"], continuous=True)
    runs = sj.simulate(gene, left_at(9), runs=2, t=[0.5, 1], trajectories=1, start={"m": 0})
    assert "environment off | environment on" in words(sj.plot(runs, select={"env": "on"}))


def test_runs_of_one_count_need_no_starting_environment():
    start = xr.DataArray([[0.5, 0.5]], {"m": [3], "env": [0, 1]})
    runs = sj.simulate(telegraph(), left_at(1), runs=9, t=[5, 10], trajectories=1, start=start)
    figure = sj.plot(runs)
    assert panels(figure)[-1].get_ylabel() == "m"
    assert "environment 0 | environment 1" in words(figure)
