"""Reads birth-death rates from a CSV or NetCDF file. docs/config.md gives the layouts."""

import csv
import hashlib
import io
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from sojourn.config.text import decode, parse_number, read_bytes, shown
from sojourn.model import limits
from sojourn.model.checks import Floats

_NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_LINES_BEFORE_HEADER = 50

# The levels, the names of the environments, and the rates as [(up, down), level, environment].
_Table = tuple[Floats, list[str] | None, Floats]


@dataclass(frozen=True)
class RateTable:
    """The content of a table, whatever its form."""

    first: int  # the level of the first row, 0 or 1
    names: list[str] | None
    rates: Floats  # [(up, down), level, environment]

    @cached_property
    def digest(self) -> str:
        """A hash of it all."""
        header = repr((self.first, self.names, self.rates.shape)).encode()
        return hashlib.sha256(header + self.rates.tobytes()).hexdigest()


def read_table(path: Path, environments: list[str] | None) -> RateTable:
    """Read the file. `environments` puts its environments in order, or names unnamed ones."""
    data = read_bytes(path, limits.RATE_TABLE_BYTES)
    levels, names, rates = (
        _from_netcdf(path) if data.startswith(_NETCDF_MARKS) else _from_csv(decode(data, path))
    )
    first, rates = _first_level(np.sort(levels)), rates[:, np.argsort(levels)].astype(float)
    if names and sorted(names) == sorted(map(str, range(len(names)))):
        rates = rates.take(np.argsort(list(map(int, names))), axis=-1)
        names = None
    if names and environments:
        if sorted(names) != sorted(environments):
            raise ValueError(f"its environments are {names}, but the study names {environments}")
        rates = rates[..., [names.index(name) for name in environments]]
    return RateTable(first, environments or names, rates)


def _first_level(levels: Floats) -> int:
    """Check that no level is missing."""
    first = int(levels[0] != 0)
    expected = np.arange(first, first + len(levels))
    if (wrong := levels != expected).any():
        raise ValueError(
            f"i must run from 1 to N - 1 in steps of 1, but lacks {expected[wrong][0]}"
        )
    return first


def _from_csv(text: str) -> _Table:
    found: dict[tuple[float, str], tuple[float, float]] = {}
    for line, row in _csv_rows(text):
        i, up, down = (_cell(row, column, line) for column in ("i", "up", "down"))
        name = row.get("env", "0")
        if not name:
            raise ValueError(f"line {line}: env is empty; name the environment on every row")
        if (i, name) in found:
            raise ValueError(f"line {line}: a second row for i = {i:g} and env {shown(name)}")
        found[i, name] = up, down
    if not found:
        raise ValueError("there are no rows under the header")
    levels, names = (list(dict.fromkeys(column)) for column in zip(*found, strict=True))
    try:
        rates = np.array([[found[i, name] for name in names] for i in levels])
    except KeyError as error:
        i, name = error.args[0]
        raise ValueError(
            f"the row for i = {i:g} and env {shown(name)} is missing; each i needs one for each "
            f"of {shown(names)}"
        ) from None
    return np.array(levels), names, np.moveaxis(rates, -1, 0)


def _csv_rows(text: str) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield (line, row by column) below the header, whichever separator reveals one."""
    for separator in ",;\t| ":
        lines = io.StringIO(text, newline=None)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        rows = ([cell.strip() for cell in row] for row in reader)
        try:
            header = _find_header(rows)
        except csv.Error:
            continue
        if not header:
            continue
        try:
            for row in rows:
                if not any(row) or row[0].startswith("#") or _as_header(row) == header:
                    continue
                if any(row[len(header) :]):
                    raise ValueError(
                        f"line {reader.line_num} has more cells than the header; with decimal "
                        "commas, separate the cells by semicolons"
                    )
                row.extend([""] * (len(header) - len(row)))
                yield reader.line_num, dict(zip(header, row, strict=False))
        except csv.Error as error:
            raise ValueError(f"line {reader.line_num} is not valid CSV: {error}") from None
        return
    raise ValueError("found no header with the columns i, up and down (and env, if several)")


def _as_header(row: list[str]) -> list[str]:
    header = ["env" if cell.lower() == "environment" else cell.lower() for cell in row]
    while header and not header[-1]:
        header.pop()
    return header


def _find_header(rows: Iterator[list[str]]) -> list[str] | None:
    for _, row in zip(range(_LINES_BEFORE_HEADER), rows, strict=False):
        header = _as_header(row)
        if {"i", "up", "down"} <= set(header):
            for column in ("i", "env", "up", "down"):
                if header.count(column) > 1:
                    raise ValueError(f"the header has the column {column} twice; keep one")
            return header
    return None


def _cell(row: dict[str, str], column: str, line: int) -> float:
    # A rate is at most 1, so its comma is a decimal one. A level is whole, so its comma is not.
    text = row[column].replace(",", "" if column == "i" and row[column][-4:-3] == "," else ".")
    try:
        if text.endswith("%"):
            return float(parse_number(text[:-1]) / 100)
        return float(parse_number(text))
    except ValueError:
        raise ValueError(
            f"line {line}: {column} must be a number, not {shown(row[column])}"
        ) from None


def _from_netcdf(path: Path) -> _Table:
    import xarray as xr  # noqa: PLC0415 (slow to import, and most configs do without)

    try:
        dataset = xr.open_dataset(path, engine="netcdf4", decode_times=False)
    except OSError:
        raise ValueError("the NetCDF file is damaged") from None
    with dataset:
        if not all(
            name in dataset and set(dataset[name].dims) in ({"i"}, {"i", "env"})
            for name in ("up", "down")
        ):
            raise ValueError("it must hold the variables up and down, over i or over i and env")
        limits.check_size(dataset.sizes["i"], dataset.sizes.get("env", 1))
        rates = dataset[["up", "down"]].to_dataarray().transpose("variable", "i", ...).values
        if rates.size == 0 or rates.dtype.kind not in "fiu":
            raise ValueError("up and down must hold numbers")
        levels = dataset["i"].values if "i" in dataset.coords else np.arange(rates.shape[1]) + 1
        names = None
        if "env" in dataset.indexes:
            names = dataset["env"].values.astype(str).tolist()
        return levels.astype(float), names, np.atleast_3d(rates)
