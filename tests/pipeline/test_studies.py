"""From a config to files: every computation, sweeps, shards, tables and the format."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import paper
from numpy.testing import assert_allclose
from workflow_helpers import ROOT, compute, write_config

import sojourn as sj
from sojourn.config.catalogue import QUESTIONS
from sojourn.pipeline import exporting
from sojourn.pipeline.loading import load_config
from sojourn.pipeline.store import atomically, open_result

LABEL = r"""$\frac{$ "a" <b>"""
EVERYTHING = {
    "compute": f"[{', '.join(QUESTIONS)}]",
    "environments": f"['{LABEL}', _dry]",
    "mutation": 0.01,
    "runs": 300,
}
SWEPT = EVERYTHING | {
    "N": "[9, 5]",
    "beta": "[0, 2]",
    "switching": "{period: [1.5, 10, 1000], delta: [0.05, 0.5]}",
    "t": "[3, 40]",
}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    return compute(write_config(tmp_path_factory.mktemp("swept"), **SWEPT))


def test_every_file_describes_itself(swept):
    for result in swept.values():
        assert result.attrs["format_version"] == 2
        assert result.attrs["sojourn_version"] == sj.__version__
        assert result.attrs["numpy_version"] == np.__version__
        assert {"fingerprint", "scipy_version", "numba_version"} <= result.attrs.keys()
        assert json.loads(result.attrs["parameters"])["beta"] == [0, 2]
        for variable in result.variables.values():
            assert {"long_name", "units"} <= variable.attrs.keys()


def test_a_sweep_is_the_library_at_each_value_and_small_populations_are_padded(swept):
    found = swept["sojourn_times"].sel(N=5, beta=2, period=1000, delta=0.5)
    expected = sj.sojourn_times(paper(5, 2), sj.Switching.two_state(1000, 0.5))
    assert (found.conditional_sojourn[:, :4].values == expected.conditional_sojourn.values).all()
    assert found.conditional_sojourn[:, 4:].isnull().all()
    assert_allclose(found.x[:4], [0.2, 0.4, 0.6, 0.8])


def test_merged_shards_are_identical_to_one_job(swept, tmp_path):
    config = write_config(tmp_path, top="shard_seconds: 7e-4", **SWEPT)
    assert all(
        len(plan.shards) >= 2 for plan in load_config([config]).studies["mine"].plans.values()
    )
    for name, result in compute(config).items():
        xr.testing.assert_identical(result, swept[name])


@pytest.mark.parametrize(
    "switching", ["{durations: [round(L / 3), L]}", "{period: L, delta: 0.25, periodic: true}"]
)
def test_a_schedule_is_the_library_however_it_is_cut(switching, tmp_path):
    keys = {"switching": switching, "parameters": "{L: [12, 120, 1200]}", "N": "[5, 9]"}
    found = compute(write_config(tmp_path, top="shard_seconds: 1e-4", **keys))["fixation"]
    turns = [40, 120] if "durations" in switching else [30, 90]
    expected = sj.fixation(paper(9), sj.Switching.periodic(turns))
    assert found.turn_length.sel(L=120).values.tolist() == turns
    assert (found.conditional_time.sel(L=120, N=9).values == expected.conditional_time).all()


def test_shards_cover_the_grid_once_and_ask_for_what_their_size_needs(tmp_path):
    axis = "{from: 0.1, to: 0.9, points: 700}"
    switching = f"{{p_plus: {axis}, p_minus: {axis}}}"
    config = write_config(tmp_path, N="[100, 1e4, 1e6]", switching=switching)
    shards = load_config([config]).studies["mine"].plans["fixation"].shards
    covered = np.zeros((3, 700, 700))
    for shard in shards:
        covered[tuple(slice(*shard.region.get(d, [None])) for d in ("N", "p_plus", "p_minus"))] += 1
    assert (covered == 1).all()
    assert max(shard.seconds for shard in shards) <= 60
    assert shards[-1].memory_mb > shards[0].memory_mb


def test_a_csv_holds_every_number_however_it_is_cut(swept, tmp_path, monkeypatch):
    monkeypatch.setattr(exporting, "_ROWS_IN_MEMORY", 50)
    swept["sojourn_times"].to_netcdf(tmp_path / "result.nc")
    exporting.export_csv({"result": tmp_path / "result.nc"}, [tmp_path / "result.csv"])
    table = pd.read_csv(tmp_path / "result.csv")
    expected = swept["sojourn_times"].conditional_sojourn
    np.testing.assert_array_equal(table["conditional_sojourn"], expected.values.ravel())
    assert set(table["env"]) == {LABEL, "_dry"}


def test_a_write_that_fails_leaves_the_earlier_file(tmp_path):
    def fail_halfway():
        with atomically(target) as path:
            path.write_text("half")
            raise OSError("disk full")

    (target := tmp_path / "result.nc").write_text("earlier")
    with pytest.raises(OSError, match="disk full"):
        fail_halfway()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_files_of_format_1_open_and_their_config_still_gives_them(tmp_path):
    stored = ROOT / "tests/data/format1"
    for name, result in compute(shutil.copytree(stored, tmp_path / "copy") / "mine.yaml").items():
        with open_result(stored / f"{name}.nc") as earlier:
            numbers = [key for key in earlier if earlier[key].dtype.kind == "f"]
            xr.testing.assert_allclose(result[numbers], earlier[numbers], rtol=1e-12)


def test_a_file_from_a_later_release_is_refused(tmp_path):
    xr.Dataset(attrs={"format_version": 99}).to_netcdf(tmp_path / "later.nc")
    with pytest.raises(ValueError, match="upgrade sojourn"):
        open_result(tmp_path / "later.nc")


def test_the_second_paper_comes_from_its_config_alone(tmp_path):
    """The values are read off Figs. 3 and 5a of Ashcroft, Altrock & Galla (2014)."""
    config = tmp_path / shutil.copy(ROOT / "examples/ashcroft2014.yaml", tmp_path)
    point = compute(config, "figure3")["fixation"].sel(p_plus=0.01)
    assert_allclose(point.fixation_probability, [0.02810, 0.01925], atol=5e-5)
    assert_allclose(point.conditional_time / 50, [46.27, 46.78], atol=0.03)
    stationary = compute(config, "figure5a")["stationary"].stationary_marginal
    assert_allclose(stationary.sel(i=[1, 18, 49]), [0.02195, 0.02398, 0.04272], atol=3e-4)
