"""Measures a packed file before it is unpacked, since a few kilobytes can stand for gigabytes."""

import io
import math
import re
import zipfile
from functools import cache
from typing import IO
from xml.parsers import expat

from numpy.lib import format as npy

from sojourn.model import limits

_CELL = re.compile(r"([A-Za-z]{1,9})(\d+)")


def check_rows(rows: int, most: int = limits.TABLE_ROWS) -> None:
    """Refuse more rows than the largest chain has."""
    if rows > most:
        raise ValueError(
            f"it has about {rows:,} rows, above the limit of {most:,} for its columns; "
            f"N may be at most {limits.POPULATION:,}"
        )


def check_columns(columns: int) -> None:
    """Refuse far more columns than the most environments need."""
    if columns > limits.TABLE_COLUMNS:
        raise ValueError(
            f"it has {columns:,} columns, above the limit of {limits.TABLE_COLUMNS:,}; give it a "
            "row for each i, and delete any stray cell to the right"
        )


def check_cells(cells: int, rows: int, columns: int) -> None:
    """Refuse a workbook whose sheets so far span `cells`, and the last `rows` and `columns`."""
    if cells > limits.WORKBOOK_CELLS:
        raise ValueError(
            f"a sheet reaches to row {rows:,} and column {columns:,}, so the workbook spans more "
            f"than the limit of {limits.WORKBOOK_CELLS:,} cells; delete any stray cell (Ctrl+End "
            "finds it), or save the table as CSV"
        )


def array_shapes(data: bytes) -> list[tuple[int, ...]]:
    """Give the shapes in a .npy or .npz file, from their headers."""
    if not data.startswith(b"PK"):
        return [_shape(io.BytesIO(data))]
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return [_shape(archive.open(member)) for member in archive.infolist()]


def _shape(file: IO[bytes]) -> tuple[int, ...]:
    first = npy.read_magic(file) == (1, 0)
    return (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)[0]


def check_arrays(shapes: list[tuple[int, ...]]) -> None:
    """Refuse arrays that are too large for any table."""
    for shape in shapes:
        check_rows(max(shape, default=1))
    if (values := sum(map(math.prod, shapes))) > limits.TABLE_VALUES:
        raise ValueError(f"it holds {values:,} values, above the limit of {limits.TABLE_VALUES:,}")


def check_unpacked(data: bytes) -> None:
    """Hold a zip file to the limit of a plain one."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > limits.RATE_TABLE_BYTES:
        raise ValueError(
            f"unpacked it takes {size / 1e6:,.0f} MB, above the limit of "
            f"{limits.RATE_TABLE_BYTES / 1e6:,.0f} MB"
        )


def check_workbook(data: bytes) -> None:
    """Refuse an .xlsx or .ods that spans too many cells.

    Calamine allocates every cell up to the last, and aborts the process if it cannot.
    """
    check_unpacked(data)
    span = _Span()
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            if re.fullmatch(r"content\.xml|.*worksheets/[^/]*\.xml", name, re.IGNORECASE):
                parser = expat.ParserCreate()
                parser.StartElementHandler = span.meet
                parser.ParseFile(archive.open(name))


class _Span:
    """Follows the elements of either format, and counts from A1 to the last cell with a value."""

    def __init__(self) -> None:
        self._earlier = self._height = self._width = self._row = self._column = 0
        self._rows_alike, self._copies = 1, 0

    def meet(self, tag: str, attributes: dict[str, str]) -> None:
        match tag.rpartition(":")[2]:
            case "c":
                cell = _CELL.fullmatch(attributes.get("r", ""))
                self._column = _column(cell[1]) if cell else self._column + 1
                self._row = int(cell[2]) if cell else self._row
            case "v" | "is":
                self._reach()
            case "row":
                self._row, self._column = int(attributes.get("r", self._row + 1)), 0
            case "table-cell" | "covered-table-cell":
                self._column += (columns := int(attributes.get("table:number-columns-repeated", 1)))
                if any(key.startswith("office:") or "formula" in key for key in attributes):
                    self._reach()
                    self._repeat(self._rows_alike * columns - 1)
            case "table-row":
                self._rows_alike = int(attributes.get("table:number-rows-repeated", 1))
                self._row, self._column = self._row + self._rows_alike, 0
            case "sheetData" | "table":
                self._earlier += self._height * self._width
                self._height = self._width = self._row = 0

    def _repeat(self, copies: int) -> None:
        self._copies += copies
        if self._copies > limits.REPEATED_CELLS:
            raise ValueError(
                f"up to row {self._row:,} it repeats values into more than the limit of "
                f"{limits.REPEATED_CELLS:,} cells; delete what was filled in by mistake, or save "
                "the table as CSV"
            )

    def _reach(self) -> None:
        if self._row > self._height or self._column > self._width:
            self._height, self._width = max(self._height, self._row), max(self._width, self._column)
            check_cells(self._earlier + self._height * self._width, self._height, self._width)


@cache
def _column(letters: str) -> int:
    return sum((ord(x) - ord("@")) * 26**n for n, x in enumerate(reversed(letters.upper())))
