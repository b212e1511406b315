"""Reads birth-death rates from a file. docs/config.md gives the formats and the layouts."""

import hashlib
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sojourn.config.tables import files
from sojourn.config.tables.arrangement import Arranged, arranged, first_level
from sojourn.config.tables.columns import as_label
from sojourn.config.tables.ends import settled
from sojourn.config.text import decode, parse_number, read_bytes
from sojourn.model import limits
from sojourn.model.checks import Floats
from sojourn.model.messages import shown

_NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_FORMATS = re.compile(rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|PAR1|ARROW1|\x80[\x02-\x05]|RD[XA]\d\n")


@dataclass(frozen=True)
class RateTable:
    """The content of a table, whatever its form."""

    first: int  # the level of the first row, 0 or 1
    names: list[str] | None
    rates: Floats  # [(up, down), level, environment]
    notices: tuple[str, ...] = ()  # what was assumed or left out in reading it

    @cached_property
    def digest(self) -> str:
        """A hash of its content."""
        header = repr((self.first, self.names, self.rates.shape)).encode()
        return hashlib.sha256(header + self.rates.tobytes()).hexdigest()


class Hints(NamedTuple):
    """The keys of a study that settle what a table leaves open."""

    N: float | None = None
    continuous: bool = False
    reflecting: bool = False

    @classmethod
    def of(cls, study: Any) -> "Hints":
        """Take them from a study."""
        N = study.N if isinstance(study.N, int | float) else None
        return cls(N, study.continuous, study.reflecting)


def read_table(path: Path, environments: list[str] | None, hints: Hints | None = None) -> RateTable:
    """Read the file. `environments` puts its environments in order, or names unnamed ones."""
    hints = hints or Hints()
    found = _found(path, hints.continuous)
    first, rates = settled(found, hints.N, hints.reflecting)
    names, order = _in_order(found.names or list(map(str, range(rates.shape[-1]))), environments)
    return RateTable(first, names, rates.take(order, axis=-1), tuple(found.notices))


def _found(path: Path, continuous: bool) -> Arranged:
    data = read_bytes(path, limits.RATE_TABLE_BYTES)
    if data.startswith(_NETCDF_MARKS):
        return _from_netcdf(path)
    if files.is_numpy(data):
        return arranged(files.numpy_sheet(data), continuous)
    if data.startswith(_WORKBOOK_MARKS):
        return _from_workbook(data, continuous)
    if _OTHER_FORMATS.match(data):
        raise ValueError("this is a compressed or binary file; save the table as plain CSV")
    text = decode(data, path)
    del data  # at most two copies of a large file are held at once
    data = text.encode()
    del text
    return arranged(files.text_sheet(data), continuous)


def _in_order(names: list[str], wanted: list[str] | None) -> tuple[list[str] | None, list[int]]:
    """Give the names of the environments, and where the table has each."""
    count = len(names)
    for keys in (str, _name_or_number):
        have, want = list(map(keys, names)), list(map(keys, wanted or ()))
        numbered = sorted(names) == sorted(map(str, range(count)))
        if not numbered and len(set(have)) == len(want) == count and set(have) == set(want):
            return wanted, [have.index(key) for key in want]
    from_one = sorted(names) == sorted(map(str, range(1, count + 1)))
    if numbered or (from_one and wanted and not set(have) & set(want)):
        if wanted and len(wanted) != count:
            raise ValueError(f"it has {count} environments, but the study names {wanted}")
        return wanted, np.argsort(list(map(int, names))).tolist()
    if wanted:
        raise ValueError(f"its environments are {names}, but the study names {wanted}")
    return names, list(range(count))


def _name_or_number(name: str) -> Any:
    try:
        return parse_number(name)  # a spreadsheet turns +1 into 1
    except ValueError:
        return as_label(name).casefold()


def _from_workbook(data: bytes, continuous: bool) -> Arranged:
    tables, others = {}, []
    for name, find in files.workbook_sheets(data):
        try:
            if sheet := find():
                tables[name] = arranged(sheet, continuous)
            else:
                others.append(name)
        except ValueError as error:
            raise ValueError(f"sheet {shown(name)}: {error}") from None
    if not tables:
        raise ValueError(f"{files.NO_HEADER} on any of the sheets {shown(others)}")
    found = _side_by_side(tables) if len(tables) > 1 else next(iter(tables.values()))
    found.notices += [f"the sheet {shown(x)} has no up and down, and is not used" for x in others]
    return found


def _side_by_side(tables: dict[str, Arranged]) -> Arranged:
    """Take each sheet as an environment."""
    sheets, parts = shown(list(tables)), list(tables.values())
    names = [
        x for name, t in tables.items() for x in ([name] if t.names == ["0"] else t.names or ())
    ]
    if len(names) > len(parts) or len(set(map(as_label, names))) < len(names):
        raise ValueError(
            f"the sheets {sheets} each hold a table; keep one, or one environment on each"
        )
    if len({(part.first, part.rates.shape) for part in parts}) > 1:
        raise ValueError(
            f"the sheets {sheets} each hold a table, over different i; keep one, or give all the "
            "same rows if they are environments"
        )
    notices = [f"sheet {shown(name)}: {x}" for name, t in tables.items() for x in t.notices]
    return Arranged(
        parts[0].first,
        list(map(as_label, names)),
        np.concatenate([part.rates for part in parts], axis=-1),
        np.concatenate([part.places for part in parts if part.places is not None], axis=-1),
        parts[0].unit,
        [f"the sheets {sheets} are taken as environments", *notices],
    )


def _from_netcdf(path: Path) -> Arranged:
    import netCDF4  # noqa: PLC0415 (slow to import, and most configs do without)
    import xarray as xr  # noqa: PLC0415

    try:
        # xarray loads the labels of every dimension as it opens a file.
        with netCDF4.Dataset(path) as file:
            lengths = {name: len(dimension) for name, dimension in file.dimensions.items()}
        limits.check_size(lengths.pop("i", 0), lengths.pop("env", 1))
        dataset = xr.open_dataset(
            path,
            engine="netcdf4",
            decode_times=False,
            drop_variables=lengths.keys() - {"up", "down"},
        )
    except OSError:
        raise ValueError("the NetCDF file is damaged") from None
    with dataset:
        if not all(
            name in dataset and set(dataset[name].dims) in ({"i"}, {"i", "env"})
            for name in ("up", "down")
        ):
            raise ValueError("it must hold the variables up and down, over i or over i and env")
        rates = dataset[["up", "down"]].to_dataarray().transpose("variable", "i", ...).values
        if rates.size == 0 or rates.dtype.kind not in "fiu":
            raise ValueError("up and down must hold numbers")
        found = Arranged(None, None, np.atleast_3d(rates).astype(float))
        if "i" in dataset.coords:
            levels = dataset["i"].values.astype(float)
            found.first = first_level(np.sort(levels))
            found.rates = found.rates[:, np.argsort(levels)]
        if "env" in dataset.indexes and rates.ndim == 3:
            found.names = dataset["env"].values.astype(str).tolist()
        unused = [name for name in dataset if name not in ("up", "down")]
        found.notices += [f"the variable {shown(name)} is not used" for name in unused]
        return found
