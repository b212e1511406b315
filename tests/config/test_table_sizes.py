"""Small files that stand for huge tables are read, or refused before they are unpacked."""

import io
import zipfile
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from sojourn.config.rate_table import read_table
from sojourn.model import limits

DATA = Path(__file__).parents[1] / "data/tables"
RATES = [[[0.15, 0.25], [0.1, 0.3], [0.05, 0.35]], [[0.21, 0.2], [0.22, 0.125], [0.23, 0.2]]]
CELL = '<table:table-cell table:number-columns-repeated="{}" {}/>'
ROWS = '<table:table-row table:number-rows-repeated="{}">{}</table:table-row>'
ONE = 'office:value-type="float" office:value="1"'


def workbook(folder, name, before, more):
    """Copy a sample, with more XML before the last of a tag."""
    with zipfile.ZipFile(DATA / name) as source, zipfile.ZipFile(folder / name, "w") as copy:
        for member in source.namelist():
            head, tag, tail = source.read(member).decode().rpartition(before)
            copy.writestr(member, head + more * bool(tag) + tag + tail)
    return folder / name


@pytest.fixture
def unopened(monkeypatch):
    """Fail if a file gets as far as the library that would allocate it."""
    for name in ("python_calamine.CalamineWorkbook", "numpy.load", "xarray.open_dataset"):
        monkeypatch.setattr(name, None)


@pytest.mark.usefixtures("unopened")
@pytest.mark.parametrize(
    ("name", "more", "reach"),
    [
        ("long.xlsx", '<row r="5000"><c r="XFD5000"><v>1</v></c></row>', "5,000 and column 16,384"),
        ("long.xlsx", '<row r="1048576">' + "<c/>" * 99 + "<c><v>1</v></c></row>", "column 100"),
        ("long.ods", ROWS.format(10**6, CELL.format(90, ONE)), "1,000,007 and column 90"),
        (
            "long.ods",
            ROWS.format(4992, CELL.format(1, "")) + ROWS.format(1, CELL.format(16384, ONE)),
            "5,000 and column 16,384",
        ),
    ],
    ids=["stray", "implied", "repeated", "after a gap"],
)
def test_a_workbook_that_spans_too_much_is_refused(name, more, reach, tmp_path):
    end = "</sheetData>" if name.endswith("xlsx") else "</table:table>"
    with pytest.raises(ValueError, match=f"{reach}.* stray cell"):
        read_table(workbook(tmp_path, name, end, more), None)


@pytest.mark.usefixtures("unopened")
def test_a_value_filled_into_whole_columns_is_refused(tmp_path):
    more = ROWS.format(10**6, CELL.format(4, ONE))
    with pytest.raises(ValueError, match="row 1,000,007 it repeats values"):
        read_table(workbook(tmp_path, "long.ods", "</table:table>", more), None)


@pytest.mark.parametrize(
    ("name", "before", "more", "notices"),
    [
        ("long.xlsx", "</sheetData>", '<row r="1048576"><c r="XFD1048576" s="0"/></row>', 0),
        ("long.xlsx", "</row>", '<c r="XFD7" t="inlineStr"><is><t>x</t></is></c>', 1),
        ("long.ods", "</table:table>", ROWS.format(10**6, CELL.format(16384, "")), 0),
    ],
    ids=["formatted", "a far remark", "padded"],
)
def test_empty_cells_far_away_do_no_harm(name, before, more, notices, tmp_path):
    table = read_table(workbook(tmp_path, name, before, more), None)
    assert (table.rates.tolist(), len(table.notices)) == (RATES, notices)


@pytest.mark.parametrize("mark", ",;\t")
def test_rows_may_end_in_any_number_of_separators(mark, tmp_path):
    rows = [["i", "up", "down"], *([str(i), "0.25", "0.5"] for i in range(1, 201)), []]
    (tmp_path / "rates.csv").write_text("".join(mark.join(x + [""] * 16000) + "\n" for x in rows))
    table = read_table(tmp_path / "rates.csv", None)
    assert (table.rates.tolist(), table.notices) == ([[[0.25]] * 200, [[0.5]] * 200], ())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("i,up,down\n" + "x\n" * 2000, "N = 1,000 is above the limit of 100"),
        ("i,env,up,down\n" + "x\n" * 2000, "rows, above the limit"),
        ("i,up,down" + "," * 16000 + "x\n1,0.1,0.1\n", "16,003 columns"),
        ("up" + ",0" * (10**6 + 1) + "\ndown,0\n", "line 1 has more than the limit"),
    ],
    ids=["N", "rows", "columns", "cells"],
)
def test_too_much_text_is_refused_before_its_rows_are_read(text, message, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "POPULATION", 100)
    monkeypatch.setattr(limits, "TABLE_ROWS", 600)
    (tmp_path / "rates.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_table(tmp_path / "rates.csv", None)


@pytest.mark.usefixtures("unopened")
@pytest.mark.parametrize("shape", [(3 * 10**7,), (2 * 10**8,), (2, 3 * 10**7), (10**7, 32)])
def test_arrays_are_refused_by_their_headers(shape, tmp_path):
    header = io.BytesIO()
    fields = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, fields)
    (tmp_path / "rates.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "rates.npz", "w") as archive:
        for name in ("up.npy", "down.npy"):
            archive.writestr(name, header.getvalue())
    for name in ("rates.npy", "rates.npz"):
        with pytest.raises(ValueError, match="above the limit"):
            read_table(tmp_path / name, None)


@pytest.mark.usefixtures("unopened")
def test_the_limit_on_bytes_holds_for_what_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "RATE_TABLE_BYTES", 10**4)
    np.savez_compressed(tmp_path / "rates.npz", up=np.zeros(1000), down=np.zeros(1000))
    for path in (tmp_path / "rates.npz", DATA / "long.xlsx"):
        with pytest.raises(ValueError, match="unpacked it takes"):
            read_table(path, None)


def test_long_arrays_come_back_exactly(tmp_path):
    rates = np.random.default_rng(0).random((2, 30000, 2)) / 2
    i, env = np.repeat(np.arange(1, 30001), 2), np.tile(["wet", "dry"], 30000)
    np.savez(tmp_path / "long.npz", i=i, env=env, up=rates[0].ravel(), down=rates[1].ravel())
    table = read_table(tmp_path / "long.npz", None)
    assert (table.names, table.rates.tolist()) == (["wet", "dry"], rates.tolist())
    np.save(tmp_path / "turned.npy", rates[..., 0])
    assert read_table(tmp_path / "turned.npy", None).rates.tolist() == rates[..., :1].tolist()


@pytest.mark.usefixtures("unopened")
@pytest.mark.parametrize("lengths", [{"i": 2 * 10**8}, {"i": 3, "env": 2 * 10**8}])
def test_netcdf_is_refused_by_its_dimensions(lengths, tmp_path):
    with netCDF4.Dataset(tmp_path / "rates.nc", "w") as file:
        for name, length in lengths.items():
            file.createDimension(name, length)
            file.createVariable(name, "f8", (name,), zlib=True)
        for name in ("up", "down"):
            file.createVariable(name, "f8", tuple(lengths), zlib=True)
    with pytest.raises(ValueError, match=r"200,?000,?000 .* the limit"):
        read_table(tmp_path / "rates.nc", None)
