"""Results as CSV tables."""

import csv

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sojourn as sj
from sojourn.pipeline import exporting
from sojourn.pipeline.store import FORMAT_VERSION


def exported(result, folder):
    result.assign_attrs(format_version=FORMAT_VERSION).to_netcdf(folder / "result.nc")
    exporting.export_csv({"result": folder / "result.nc"}, [folder / "result.csv"])
    return folder / "result.csv"


def test_no_label_reaches_a_spreadsheet_as_a_formula(tmp_path, monkeypatch):
    formulas = ["=1+1", "@x", "+cmd", "-cmd", "\tx", "\r=x", " =1", "-1+1"]
    plain = ["+1", "-1", "−1", "-1e-3", "+", "a=b", "a\r=b"]
    labels = formulas + plain
    result = xr.Dataset(
        {"=value": ("@axis", -np.arange(1.0, len(labels) + 1))}, {"@axis": labels, "drug": "=x"}
    )
    monkeypatch.setattr(exporting, "open_result", lambda _: result)  # NetCDF refuses such names
    exporting.export_csv({"result": ""}, [tmp_path / "result.csv"])
    with (tmp_path / "result.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["'@axis"] for row in rows] == [f"'{x}" for x in formulas] + plain
    assert (rows[0]["'=value"], rows[0]["drug"]) == ("-1.0", "'=x")


@pytest.mark.parametrize("question", ["fixation", "state_at", "quasi_stationary"])
def test_each_variable_and_coordinate_is_exported(question, tmp_path):
    up, down = [[0.25, 0.15]] * 3, [[0.2, 0.3]] * 3
    process = sj.BirthDeath(up, down, environments=["=wet", "-1"])
    switching = sj.Switching.two_state([10, 20], 0.3, periodic=question == "fixation")
    times = {"t": [1, 5]} if question == "state_at" else {}
    result = getattr(sj, question)(process, switching, **times)
    table = pd.read_csv(exported(result, tmp_path), dtype={"env": str})
    assert len(table) == np.prod(list(result.sizes.values()))
    assert set(table) == set(result.variables)
    for row in table.replace("'=wet", "=wet").to_dict("records"):
        cell = result.sel({dim: row[dim] for dim in result.dims})
        for name in set(result.variables) - set(result.dims):
            assert row[name] == pytest.approx(cell[name].item(), rel=1e-12, nan_ok=True)


def test_outcomes_stay_in_the_table_and_trajectories_do_not(tmp_path):
    coin = sj.BirthDeath(up=[0.5] * 3, down=[0.5] * 3)
    table = pd.read_csv(exported(sj.outcomes(coin), tmp_path), index_col="outcome")
    assert table["outcome_probability"].to_dict() == pytest.approx({"fixed": 0.25, "lost": 0.75})
    table = pd.read_csv(exported(sj.simulate(coin, runs=20, trajectories=2), tmp_path))
    assert table["j"].tolist() == [1, 2, 3]
    assert not {"outcome", "state", "trajectory_time"} & set(table)


def test_the_rare_mutation_limit_has_one_row_for_each_pair(tmp_path):
    game = sj.Game.from_matrix([[1, 0, 2], [2, 1, 0], [0, 3, 1]], strategies=["R", "P", "S"])
    result = sj.rare_mutation_limit(sj.fermi(game, N=10, beta=0.5))
    table = pd.read_csv(exported(result, tmp_path))
    assert len(table) == 9
    by_resident = table.groupby("resident")["abundance"].first().to_dict()
    assert by_resident == pytest.approx(result["abundance"].to_series().to_dict())
