"""The key `plot` of a study: its checks, its fingerprints, and the picture that it gives."""

import io
from pathlib import Path

import pytest
import xarray as xr
from workflow_helpers import execute, planned, project_of, write_config

import sojourn as sj
from sojourn.config.building import ConfigError
from sojourn.pipeline.loading import load_config

STUDY = {
    "N": "6",
    "start": "[1, 2]",
    "environments": "[wet, 2]",
    "switching": "{period: [10, 100, 1000], delta: 0.25}",
    "compute": "[fixation, slow_switching_limit, sojourn_times]",
}
PICTURE = "results/mine/fixation.png"


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def project(**keys):
    return project_of(write_config(Path.cwd(), **STUDY | keys))


def test_the_workflow_saves_the_figure_that_python_gives():
    keys = "{y: conditional_time, select: {start: 2, env: 2}, time: generations}"
    for job in planned(project(plot=keys), [PICTURE]):
        execute(*job)
    results = [
        xr.load_dataset(f"results/mine/{x}.nc") for x in ("fixation", "slow_switching_limit")
    ]
    choices = {"y": "conditional_time", "select": {"start": 2, "env": "2"}, "time": "generations"}
    sj.plot(*results, **choices).savefig(picture := io.BytesIO(), format="png")
    assert picture.getvalue() == Path(PICTURE).read_bytes()


def test_it_changes_only_the_plots_that_it_applies_to():
    before, after = project().fingerprints, project(plot="{select: {j: 3}}").fingerprints
    changed = {Path(path).name for path in before if before[path] != after[path]}
    assert changed - {"game.png", "game.pdf"} == {"sojourn_times.png", "sojourn_times.pdf"}


def test_a_limit_is_an_input_of_the_plot_that_shows_it():
    assert project().fingerprints[PICTURE] != project(compute="[fixation]").fingerprints[PICTURE]


def test_numbers_may_be_written_as_anywhere_in_a_config():
    chosen = project(plot="{select: {period: [1e1, 1e3], delta: 1/4}}").products[PICTURE].options
    assert chosen["select"] == {"period": ["10", "1000"], "delta": ["0.25"]}


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        ("{z: period}", "plot: unknown key 'z'"),
        ("{x: perod}", "plot.x: .* did you mean 'period'"),
        ("{x: N}", "plot.x: there is no swept axis 'N'"),
        ("{y: fixed_by}", "plot.y: there is no swept axis or variable"),
        ("{x: start, select: {start: 1}}", "plot.x: select leaves one value"),
        ("{select: {cost: 1}}", "plot.select: there is no dimension 'cost'"),
        ("{select: {start: 3}}", "plot.select.start: .* the nearest is 2"),
        ("{select: {j: 6}}", "plot.select.j: .* the nearest is 5"),
        ("{select: {env: dry}}", "plot.select.env: .* use one of wet, 2"),
        ("{select: {start: {a: 1}}}", "plot.select.start: expected a value"),
        ("{time: years}", "plot.time: 'years' is not known"),
    ],
)
def test_a_bad_choice_is_one_line_that_names_its_key(plot, message, tmp_path):
    with pytest.raises(ConfigError, match=f"^mine.yaml: studies.mine.{message}[^\n]*$"):
        load_config([write_config(tmp_path, **STUDY, plot=plot)])


def test_rates_in_continuous_time_have_no_generations(tmp_path):
    rates = "{up: i, down: i, absorbing: true}"
    model = {"game": None, "beta": None, "switching": None, "rates": rates}
    config = write_config(tmp_path, **model, continuous="true", plot="{time: generations}")
    with pytest.raises(ConfigError, match=r"plot\.time: .* no generations"):
        load_config([config])
