"""The promise to programs, configs and files: what worked in release 2 gives what it gave then.

`data/release2/results.tar.gz` is the folder that its `sojourn run` left after
`first.yaml` and then `second.yaml`, each saved as `mine.yaml`.
"""

import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from released_calls import assert_as_released, recorded
from released_calls2 import DATA, FIXTURE, STUDIES, calls, study
from workflow_helpers import SOJOURN, compute, run

from sojourn.pipeline.records import as_written
from sojourn.pipeline.store import open_result

STORED = recorded(FIXTURE)
CALLS = {name: call for name, *call in calls()}


@pytest.mark.parametrize("name", CALLS)
def test_a_call_gives_the_same_variables_dimensions_coordinates_and_values(name):
    function, arguments, keywords = CALLS[name]
    # A smooth optimum is located to about the square root of the rounding error.
    rtol = 1e-5 if name.startswith("optimum") else 1e-11
    assert_as_released(function(*arguments, **keywords), STORED[name], rtol)


# Every study is checked as the config loads, and `constant_rates` does lead out of both ends.
@pytest.mark.filterwarnings(r"ignore:(up|down) is 0\.[123] at i = [07] .* that end absorbs")
@pytest.mark.parametrize("name", STUDIES)
def test_a_study_gives_the_same_files(name, tmp_path):
    results = study(name, tmp_path)
    assert set(results) == {key for key in STORED if key.startswith(f"{name}/")}
    for key, result in results.items():
        assert_as_released(result, STORED[key], 1e-11)


@pytest.fixture
def results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with tarfile.open(DATA / "results.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    return Path("results")


def test_every_file_of_its_workflow_is_whole(results):
    files = [x for x in results.rglob("[!.]*") if x.suffix in (".nc", ".csv", ".png", ".pdf")]
    shown = [x for x in files if x.suffix == ".nc" or ".shelf" not in x.parts]
    assert {x.suffix for x in shown} == {".nc", ".csv", ".png", ".pdf"}
    for path in shown:
        assert as_written(path), path
    table = pd.read_csv(results / "formula/extinction.csv")
    with open_result(results / "formula/extinction.nc") as result:
        assert list(table.extinction_time) == pytest.approx(result.extinction_time.values.ravel())


@pytest.mark.parametrize(
    ("config", "name", "pattern"),
    [
        ("first", "game", ".shelf/game/{}.*.nc"),
        ("second", "game", "game/{}.nc"),
        ("second", "formula", "formula/{}.nc"),
    ],
)
def test_its_results_open_and_their_configs_still_give_them(config, name, pattern, results):
    (copy := Path("mine.yaml").absolute()).write_bytes((DATA / f"{config}.yaml").read_bytes())
    for file, now in compute(copy, name).items():
        (path,) = results.glob(pattern.format(file))
        with open_result(path) as then:
            numbers = [key for key in then.load() if then[key].dtype.kind == "f"]
            xr.testing.assert_allclose(now[numbers], then[numbers], rtol=1e-11, atol=0)


def test_a_run_in_its_folder_loses_no_result_and_leaves_no_seal_or_stale_plot(results):
    earlier = {path.read_bytes() for path in results.rglob("*.nc")}
    shutil.copy(DATA / "second.yaml", "mine.yaml")
    log = run(SOJOURN, ".", "run", "mine.yaml", "results/game/fixation.nc")
    assert "they show earlier numbers: game/fixation.pdf, game/fixation.png, game/game.pdf" in log
    assert earlier < {path.read_bytes() for path in results.rglob("*.nc")}
    assert sorted(path.name for path in results.glob("game/*")) == ["fixation.nc", "game.nc"]
    assert open_result(results / "game/fixation.nc").format_version == 2
    assert not (results / ".kept").exists()
