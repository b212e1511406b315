"""Tables of rates as spreadsheets save them."""

import numpy as np
import pytest
import xarray as xr
from workflow_helpers import compute, write_config

from sojourn.config.building import ConfigError
from sojourn.config.rate_table import read_table
from sojourn.pipeline.loading import load_config

TABLE = "i,env,up,down\n1,wet,0.25,0.125\n1,sèche,0.1,0.2\n2,wet,0.5,0.25\n2,sèche,0.3,0.4\n"
UP, DOWN = [[0.25, 0.1], [0.5, 0.3]], [[0.125, 0.2], [0.25, 0.4]]
SEMICOLONS = TABLE.replace(",", ";").replace(".", ",")
ENDS = "".join(f"{i},{env},0,0\n" for i in (0, 3) for env in ("wet", "sèche"))
NO_GAME = {"game": None, "N": None, "beta": None}


@pytest.mark.parametrize(
    "data",
    [
        TABLE.encode(),
        SEMICOLONS.encode("cp1252"),
        f"My rates; 2026;;\n;;;\n{SEMICOLONS};;;\n\n".replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.replace(",", "\t").encode("utf-16"),
        TABLE.replace("0.25", "25%").replace("i,env,up", "I, Environment, Up").encode(),
        (TABLE + ENDS).encode(),
    ],
)
def test_each_form_gives_the_same_rates(data, tmp_path):
    (path := tmp_path / "rates.csv").write_bytes(data)
    table = read_table(path, None)
    assert table.rates[:, 1 - table.first :][:, :2].tolist() == [UP, DOWN]
    assert table.names == ["wet", "sèche"]


def test_netcdf_is_read_by_label_not_by_position(tmp_path):
    rates = {"up": (("i", "env"), UP), "down": (("env", "i"), np.transpose(DOWN))}
    table = xr.Dataset(rates, {"i": [1, 2], "env": ["wet", "dry"]}).isel(i=[1, 0])
    table.to_netcdf(tmp_path / "rates.nc")
    table = read_table(tmp_path / "rates.nc", ["dry", "wet"])
    assert table.rates[..., ::-1].tolist() == [UP, DOWN]


def test_a_study_solves_its_own_rates(tmp_path):
    (tmp_path / "rates.csv").write_text("i,up,down\n1,0.2,0.1\n2,0.2,0.1\n3,0.2,0.1\n")
    results = compute(write_config(tmp_path, rates="rates.csv", switching=None, **NO_GAME))
    assert results["fixation"].fixation_probability.item() == pytest.approx(8 / 15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header with the columns"),
        ("i,up,down\n", "no rows"),
        (TABLE.replace(".", ","), "line 2 has more cells than the header"),
        (TABLE.replace("0.3", "n/a"), "line 5: up must be a number"),
        (TABLE.replace("\n2,", "\n3,"), "lacks 2"),
        (TABLE + "1,wet,0.1,0.1\n", "line 6: a second row for i = 1"),
        (TABLE.removesuffix("2,sèche,0.3,0.4\n"), "row for i = 2 and env 'sèche' is missing"),
        (TABLE.replace("0.5", "0.9"), "at i = 2 in environment wet"),
        (TABLE.replace("0.25,0.125", "0,0").replace("0.1,0.2", "0,0"), r"trapped .*i=1, env=wet"),
    ],
)
def test_a_bad_table_is_refused_before_any_job(text, message, tmp_path):
    (tmp_path / "rates.csv").write_text(text, encoding="utf-8")
    with pytest.raises(ConfigError, match=message):
        load_config([write_config(tmp_path, rates="rates.csv", **NO_GAME)])
