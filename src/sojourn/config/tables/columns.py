"""Turns cells of text into columns of numbers or labels, a few thousand rows at a time."""

import re
import unicodedata
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.config.text import parse_number
from sojourn.model import limits
from sojourn.model.checks import Floats, Integers

_MISSING = {"", "na", "nan", "n/a", "#n/a", "<na>", "null", "none", "-", "–", "—"}
_MOST_LABELS = 4 * limits.ENVIRONMENTS
_EITHER_WAY = {mark: re.compile(rf"[{mark}](?<=\d.)(?<!\D0.)\d{{3}}\s") for mark in ",."}
# Groups of three, and then perhaps the other mark and decimals.
_GROUPED = re.compile(
    r"\+?([1-9]\d{0,2}([,. '’\u202f\u2009])\d{3}(?:\2\d{3})*)(?:(?!\2)([,.])(\d+))?"
)
_SAVETXT = re.compile(r"-?\d\.\d{18}e[+-]\d\d")


def is_missing(cell: str) -> bool:
    """Say whether a cell is empty, or says so as R, NumPy or a person does."""
    return cell.strip().lower() in _MISSING


def is_number(cell: str) -> bool:
    """Say whether a cell holds a number in any form that is read."""
    if not cell:
        return False
    try:
        _number(cell.strip(), False)
    except ValueError:
        return False
    return True


def as_label(cell: str) -> str:
    """Spell a name in one way."""
    label = unicodedata.normalize("NFC", cell.strip())
    return f"{float(label):.15g}" if _SAVETXT.fullmatch(label) else label


def as_text(cell: Any) -> str:
    """Write a cell of a workbook or an array."""
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." else text  # 1.234 is in no doubt here
    return cell.decode() if isinstance(cell, bytes) else str(cell).replace("\xa0", " ")


def _number(text: str, percent: bool) -> tuple[float, str]:
    """Give a number, and the decimal mark that it shows. A lone comma is a decimal one."""
    if text.endswith("%"):
        text, percent = text[:-1].strip(), True
    mark = "," if "," in text else "." if "." in text else ""
    if match := _GROUPED.fullmatch(text):
        whole, group, _, decimals = match.groups()
        if decimals or whole.count(group) > 1 or group not in ",.":
            text = f"{whole.replace(group, '')}.{decimals or 0}"
            mark = match[3] or {",": ".", ".": ","}.get(group, "")
        elif not percent:
            mark = f"{group}?"
    number = parse_number(text.replace(",", "."))
    return float(number / 100 if percent else number), mark


class Column:
    """One column, read both as numbers and as labels until it proves not to be one of them."""

    def __init__(self, title: str, percent: bool = False) -> None:
        self.title, self._percent = title, percent
        self.text: tuple[int, str] | None = None  # the first row that is no number
        self.marks: set[str] = set()  # the decimal marks that it shows beyond doubt
        self.doubtful = {",": array("i"), ".": array("i")}  # the rows like 1,234 and like 1.234
        self._numbers = array("d")
        self._labels: dict[str, int] | None = {}
        self._codes = array("B")

    def extend(self, cells: Sequence[str]) -> None:
        """Take the next rows."""
        if self._labels is not None:
            names = {cell: as_label(cell) for cell in dict.fromkeys(cells)}
            if len(self._labels.keys() | names.values()) > _MOST_LABELS:
                self._labels = None
            else:
                known = self._labels
                codes = {cell: known.setdefault(name, len(known)) for cell, name in names.items()}
                self._codes.extend(map(codes.__getitem__, cells))
        if self.text is None and (self._percent or not self._extend_at_once(cells)):
            self._extend_one_by_one(cells)

    def extend_from(self, values: NDArray[Any]) -> None:
        """Take the next rows of an array, with as few of them turned into text as will do."""
        plain = values.dtype.kind in "fiu" and not self._percent and not np.isinf(values).any()
        if self.text is None and not plain:
            self.extend(list(map(as_text, values.tolist())))
            return
        if self._labels is not None:
            distinct, firsts, places = np.unique(values, return_index=True, return_inverse=True)
            order, codes = np.argsort(firsts), np.empty(len(distinct), np.uint8)
            names = (as_label(as_text(x)) for x in distinct[order[: _MOST_LABELS + 1]].tolist())
            found = [self._labels.setdefault(name, len(self._labels)) for name in names]
            if max(len(self._labels), len(distinct)) > _MOST_LABELS:
                self._labels = None
            else:
                codes[order] = found
                self._codes.frombytes(codes[places].tobytes())
        if self.text is None:
            self._numbers.frombytes(values.astype(float).tobytes())

    def _extend_at_once(self, cells: Sequence[str]) -> bool:
        joined = "\n".join(["", *cells, ""])
        marks = {mark for mark in ",." if mark in joined}
        if len(marks) > 1 or any(_EITHER_WAY[mark].search(joined) for mark in marks):
            return False
        if "," in marks:
            cells = [cell.replace(",", ".") for cell in cells]
        try:
            # Python's own float rounds correctly, so what was written in full comes back exactly.
            numbers = array("d", map(float, cells))
            for zero in {cells[row] for row in np.flatnonzero(np.equal(numbers, 0)).tolist()}:
                parse_number(zero)  # refuses what underflowed
        except ValueError:
            return False
        if finite := bool(np.isfinite(numbers).all()):
            self._numbers.extend(numbers)
            self.marks |= marks
        return finite

    def _extend_one_by_one(self, cells: Sequence[str]) -> None:
        for cell in cells:
            try:
                number, mark = (
                    (np.nan, "") if is_missing(cell) else _number(cell.strip(), self._percent)
                )
            except ValueError:
                self.text = len(self._numbers), cell.strip()
                return
            if mark.endswith("?"):
                self.doubtful[mark[0]].append(len(self._numbers))
            elif mark:
                self.marks.add(mark)
            self._numbers.append(number)

    @property
    def numbers(self) -> Floats:
        """The numbers, with NaN where there is none. They stop at any text."""
        return np.frombuffer(self._numbers)

    def with_thousands(self) -> Floats:
        """Give the numbers, with 1,234 as a whole one."""
        if not (rows := self.doubtful[","]):
            return self.numbers
        numbers = self.numbers.copy()
        numbers[rows] = np.round(numbers[rows] * 1000)
        return numbers

    @property
    def labels(self) -> list[str]:
        """The distinct cells in order of appearance, or none if there are many."""
        return list(self._labels or ())

    @property
    def codes(self) -> Integers:
        """The place of each row in `labels`."""
        return np.frombuffer(self._codes, np.uint8).astype(np.int64)
