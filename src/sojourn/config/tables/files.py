"""Gives text files, workbooks and NumPy's files as a header and rows of text."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, compress, islice
from typing import Any
from xml.parsers.expat import ExpatError

import numpy as np

from sojourn.config.tables import header as headers
from sojourn.config.tables import sizes
from sojourn.config.tables.columns import as_text, is_number
from sojourn.config.tables.header import Header, Name, Row, is_comment, is_data, trimmed
from sojourn.model import limits

_SEPARATORS = ",;\t| "
_DAMAGED_ZIP = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)
_SPARE_LINES = 1000  # of titles, comments and empty rows
NO_HEADER = "found no header with the columns i, up and down (and env, if several)"

_Rows = Callable[[], Iterator[Row]]


@dataclass(frozen=True)
class Sheet:
    """A header, and the rows under it."""

    header: Header
    rows: Iterable[Row]
    unit: str = "line"  # what messages call a row
    height: int = 0  # about how many rows, where they could be too many
    arrays: Sequence[Any] = ()  # whole columns, whose last `height` values are the rows


def text_sheet(text: bytes) -> Sheet:
    """Split UTF-8 by whichever separator reveals a header."""
    for n, line in enumerate(islice(_lines(text), _SPARE_LINES), 1):
        if max(map(line.count, _SEPARATORS)) > limits.CELLS_A_LINE:
            raise ValueError(
                f"line {n} has more than the limit of {limits.CELLS_A_LINE:,} cells; "
                "give the table a row for each i"
            )
    sheet = _sheet([partial(_split, text, mark) for mark in _SEPARATORS], "line", True)
    if sheet is None:
        raise ValueError(NO_HEADER)
    lines = text.count(b"\n") or text.count(b"\r")
    sizes.check_rows(lines - _SPARE_LINES, 2 * limits.TABLE_ROWS)
    first = next((row for row in sheet.rows if any(row[1]) and not is_comment(row[1])), None)
    if first is None:
        return sheet
    header, cells = sheet.header, trimmed([cell.strip() for cell in first[1]])
    if (extra := len(cells) - len(header.names)) > 0:
        raw = next(islice(_lines(text), first[0] - 1, None), "")
        titles = next(islice(_lines(text), header.line - 1, None), "")
        # Commas within numbers also make a row too long, and are refused further on.
        sure = raw.startswith('"') or raw.count(",") < len(header.names)
        if titles.rstrip('\n"').endswith((",", ";", "\t")):
            if sure or _intact(header, cells):
                header = _widened(header, len(cells))
        elif extra == 1 and (sure or _intact(header, cells[1:])):
            # R's write.table gives its row names no title.
            levels = [
                x for name, x in zip(header.names, cells[1:], strict=True) if name.role == "i"
            ]
            if all(x.isdecimal() for x in levels):
                header = replace(header, names=[Name("", "index"), *header.names])
    return Sheet(header, chain([first], sheet.rows), sheet.unit, lines - _SPARE_LINES)


def _intact(header: Header, cells: list[str]) -> bool:
    """Say whether the rates of a row cannot be pieces of numbers that were cut at a comma."""
    pairs = zip(header.names, cells, strict=False)
    return all(re.match(r"\d{0,2}\.", x) for name, x in pairs if name.role in ("up", "down"))


def _widened(header: Header, width: int) -> Header:
    return replace(header, names=header.names + [Name("", "index")] * (width - len(header.names)))


def _lines(text: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(text), encoding="utf-8")  # StringIO takes 4 bytes a letter


def _split(text: bytes, separator: str) -> Iterator[Row]:
    # A spreadsheet pads every line as far as its last column that was ever used.
    padding, ends = separator * 100 + "\n", separator + "\n"
    lines = (x.rstrip(ends) + "\n" if x.endswith(padding) else x for x in _lines(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    before = 0
    try:
        for cells in reader:
            line = reader.line_num
            if line > before + 1 and _swallows_rows(cells, separator):
                raise csv.Error("a quotation mark is not closed")
            yield line, cells
            before = line
    except csv.Error as error:
        raise ValueError(f"line {before + 1} is not valid CSV: {error}") from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    parts = (part.split(separator) for cell in cells for part in cell.split("\n")[1:])
    return any(sum(map(is_number, part)) > max(1, len(part) / 2 - 1) for part in parts)


def _top(rows: _Rows) -> list[Row]:
    top = []
    try:
        for line, cells in islice(rows(), 10 * headers.ROWS_BEFORE_DATA):
            if cells := trimmed([cell.strip() for cell in cells]):
                top.append((line, cells))
                if len(top) == 2 * headers.ROWS_BEFORE_DATA:
                    break
    except ValueError:
        pass  # the wrong separator, or a fault that is met again in the rows
    return top


def _sheet(readings: list[_Rows], unit: str, may_lack_header: bool) -> Sheet | None:
    """Find a table in one of several ways to split the same lines."""
    tops = [_top(rows) for rows in readings]

    def under(header: Header, rows: _Rows, top: list[Row]) -> Sheet:
        above = [line for line, cells in top if line <= header.line and _has_numbers(cells)]
        if len(above) >= len(header.repeats) > 0:
            notice = f"the numbers above the header, from {unit} {above[0]}, are not used"
            header = replace(header, notice="; ".join(filter(None, (notice, header.notice))))
        return Sheet(header, (row for row in rows() if row[0] > header.line), unit)

    for rows, top in zip(readings, tops, strict=True):
        for at, (_, cells) in enumerate(top):
            plain = headers.is_plain(cells) and not is_comment(cells)
            if plain and (header := headers.header_at(top, at)):
                return under(header, _body(header, rows, readings, tops) or rows, top)
    stranded = []
    for rows, top in zip(readings, tops, strict=True):
        for header in reversed(_first_headers(top, tops)):
            if body := _body(header, rows, readings, tops):
                return under(header, body, top)
            if any(name.role == "up" for name in header.names):
                stranded.append(under(header, rows, top))
    for top in tops:
        if turned := _turned(top, may_lack_header):
            return _sheet([partial(iter, turned)], "column", may_lack_header)
    if stranded and may_lack_header:  # its rows are at fault, and will be named
        return max(stranded, key=lambda sheet: sum(bool(n.role) for n in sheet.header.names))
    if may_lack_header:
        # A wrong separator leaves cells that are no numbers, or cuts numbers at their commas.
        order = sorted(range(len(tops)), key=lambda n: -_share_of_numbers(tops[n]) - n * 1e-9)
        for n in order:
            if header := headers.headless(tops[n], unit):
                return under(header, readings[n], tops[n])
    return None


def _has_numbers(cells: list[str]) -> bool:
    return is_data(cells) and any(map(is_number, cells))


def _first_headers(top: list[Row], tops: list[list[Row]]) -> list[Header]:
    """Give each row that could be the header, down to the first data under one of them."""
    data = {line for split in tops for line, cells in split if is_data(cells)}
    found: list[Header] = []
    for at, (line, cells) in enumerate(top):
        if found and line <= found[-1].line:
            continue
        if not is_data(cells) and (header := headers.header_at(top, at)):
            if found and any(found[0].line < number < line for number in data):
                break
            found.append(header)
    return found


def _body(header: Header, own: _Rows, readings: list[_Rows], tops: list[list[Row]]) -> _Rows | None:
    """Split the rows under a header. NumPy's savetxt takes its header as typed."""
    for rows, top in sorted(zip(readings, tops, strict=True), key=lambda pair: pair[0] is not own):
        below = [cells for line, cells in top if line > header.line and not is_comment(cells)]
        if below and any(map(is_data, below[:3])) and any(map(is_number, below[0])):
            return rows
    return None


def _share_of_numbers(top: list[Row]) -> float:
    rows = [cells[: limits.TABLE_COLUMNS] for _, cells in top if is_data(cells)]
    return sum(sum(map(is_number, cells)) / len(cells) for cells in rows)


def _turned(top: list[Row], may_lack_header: bool) -> list[Row]:
    """Give the columns of a table that has up and down as rows."""
    rows = [cells for _, cells in top if is_data(cells)]
    if len(rows) < 2 or len(top) >= 2 * headers.ROWS_BEFORE_DATA:
        return []
    starts = [cells[0] for cells in rows]
    named = headers.rate_names(starts) and len(set(starts)) == len(starts)
    bare = may_lack_header and len(rows) <= 3 and len(rows[0]) > 3 and all(map(is_number, starts))
    if bare:
        bare = headers.counts(rows[0]) if len(rows) == 3 else not headers.counts(starts)
        bare = bare and all(is_comment(cells) or is_data(cells) for _, cells in top)
    if named:
        rows = [cells for _, cells in top if len(cells) > 2 and not is_comment(cells)]
    elif not bare or len(rows[0]) == 4 > len(rows) + 1:
        return []
    width = max(map(len, rows))
    padded = (cells + [""] * (width - len(cells)) for cells in rows)
    return [(n, list(cells)) for n, cells in enumerate(zip(*padded, strict=True), 1)]


def workbook_sheets(data: bytes) -> Iterator[tuple[str, Callable[[], Sheet | None]]]:
    """Give the name of each sheet that is not empty, and a function that finds its table."""
    from python_calamine import CalamineError, CalamineWorkbook  # noqa: PLC0415 (rarely needed)

    try:
        if data.startswith(b"PK"):
            sizes.check_workbook(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
    except (CalamineError, ExpatError, *_DAMAGED_ZIP) as error:
        raise ValueError(
            f"it cannot be read as a workbook ({error}); save it again, without a password"
        ) from None
    sheets = [sheet for sheet in sheets if sheet.height]
    cells = 0
    for sheet in sheets:  # the binary formats cannot be measured sooner
        rows, columns = (n + 1 for n in sheet.end or (0, 0))
        sizes.check_cells(cells := cells + rows * columns, rows, columns)
    grids = {sheet.name: _grid(sheet) for sheet in sheets}
    roles = {name.role: name.title for name in headers.rate_names(list(grids)) if not name.label}
    if "up" in roles and "down" in roles:
        up, down = roles["up"], roles["down"]
        grids[f"{up} and {down}"] = _joined(grids.pop(up), grids.pop(down))
    for name, grid in grids.items():
        yield name, partial(_table_in, grid, len(grids) == 1)


def _grid(sheet: Any) -> list[list[Any]]:
    """Give all rows from the first, without empty columns and with merged cells filled."""
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        for row in rows[top : bottom + 1]:
            row[left : right + 1] = rows[top][left : left + 1] * len(row[left : right + 1])
    filled = [row for row in rows if row.count("") < len(row)]
    used = [column.count("") < len(filled) for column in zip(*filled, strict=True)]
    if not all(used):
        for row in rows:
            row[:] = compress(row, used)
    return rows


def _joined(up: list[list[Any]], down: list[list[Any]]) -> list[list[Any]]:
    """Put side by side two sheets that have a column for each environment."""
    bodies = []
    for role, rows in (("up", up), ("down", down)):
        titles = max(rows[:5], key=lambda row: min(sum(cell != "" for cell in row), 2))
        body = rows[rows.index(titles) :]
        bodies.append([row for row in body if row.count("") < len(row)])
        for n, title in enumerate(as_text(cell).strip() for cell in titles):
            if title.lower() in ("", "i", "n"):
                titles[n] = title and "i"
            elif any(is_number(as_text(row[n])) for row in islice(body, 1, None)):  # else remarks
                titles[n] = f"{role}_{title}"
    # Titles and empty rows may differ only where i shows that the other rows belong together.
    counted = all(body and "i" in body[0] for body in bodies)
    pair = bodies if counted and len(up) != len(down) else (up, down)
    if len(pair[0]) != len(pair[1]):
        raise ValueError("the sheets of up and down differ in length; give them the same rows")
    return [left + right for left, right in zip(*pair, strict=True)]


def _table_in(grid: list[list[Any]], alone: bool) -> Sheet | None:
    sheet = _sheet([partial(_as_text, grid)], "row", alone)
    if sheet and sheet.unit == "row":
        return replace(sheet, header=_widened(sheet.header, len(grid[0])))
    return sheet


def _as_text(rows: Iterable[Any]) -> Iterator[Row]:
    for n, row in enumerate(rows, 1):
        yield n, [as_text(cell) for cell in row]


def is_numpy(data: bytes) -> bool:
    """Tell .npy and .npz from a workbook, which is a zip file too."""
    return bool(re.match(rb"(?s)\x93NUMPY|PK\x03\x04.{26}[^/]{1,99}?\.npy", data))


def numpy_sheet(data: bytes) -> Sheet:
    """Read an array of rows or of records, or an archive of named columns."""
    with _numpy_errors():
        shapes = sizes.array_shapes(data)
    sizes.check_arrays(shapes)
    if data.startswith(b"PK"):
        sizes.check_unpacked(data)
    with _numpy_errors():
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        arrays = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    titles: list[str] = []
    if len(arrays) > 1:
        titles, columns = _named_columns(arrays)
    elif (only := next(iter(arrays.values()))).dtype.names and only.ndim == 1:
        titles, columns = list(only.dtype.names), [only[name] for name in only.dtype.names]
    elif only.ndim == 2:
        turned = len(only) <= 3 and only.shape[1] > limits.TABLE_COLUMNS
        sizes.check_columns(only.shape[not turned])
        columns = list(only if turned else only.T)
    else:
        raise ValueError(
            f"the array has the shape {only.shape}; give it the columns i, up and down"
        )

    def rows() -> Iterator[Row]:
        yield 0, titles
        yield from _as_text(zip(*(map(np.generic.item, x) for x in columns), strict=True))

    if not (sheet := _sheet([rows], "row", True)):
        raise ValueError(NO_HEADER)
    if sheet.unit != "row" or len(sheet.header.names) != len(columns):
        return sheet
    return replace(sheet, height=len(columns[0]) - sheet.header.line, arrays=columns)


@contextmanager
def _numpy_errors() -> Iterator[None]:
    try:
        yield
    except (ValueError, OSError, MemoryError, *_DAMAGED_ZIP):
        raise ValueError(
            "NumPy's file is damaged or holds objects; save arrays of numbers"
        ) from None


def _named_columns(arrays: dict[str, Any]) -> tuple[list[str], list[Any]]:
    sizes.check_columns(sum(x.shape[1] if x.ndim == 2 else 1 for x in arrays.values()))
    wide = any(array.ndim == 2 for array in arrays.values())
    labels = np.ravel(arrays.pop("env")).tolist() if wide and "env" in arrays else None
    columns: dict[str, Any] = {}
    for name, array in arrays.items():
        if array.ndim == 2 and (labels is None or len(labels) == array.shape[1]):
            names = labels or range(array.shape[1])
            columns |= {f"{name}_{as_text(x)}": array[:, k] for k, x in enumerate(names)}
        else:
            columns[name] = array
    if len({array.shape for array in columns.values()}) > 1 or array.ndim not in (1, 2):
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise ValueError(f"each array needs a row for each i, but the shapes are {shapes}")
    return list(columns), list(columns.values())
