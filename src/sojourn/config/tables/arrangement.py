"""Arranges the columns of a long, wide or melted table by level and environment."""

import re
from array import array
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.config.tables import sizes
from sojourn.config.tables.columns import Column, is_number
from sojourn.config.tables.files import NO_HEADER, Sheet
from sojourn.config.tables.header import Name, is_comment, is_factor, rate_names, trimmed
from sojourn.model import limits
from sojourn.model.checks import Flags, Floats, Integers
from sojourn.model.messages import shown

_CELLS_AT_ONCE = 20_000
_LEVELS = ("n", "j", "mutants")
_Lines = NDArray[np.int32]


@dataclass
class Arranged:
    """What a file holds, before the study says what its ends mean."""

    first: int | None  # the level of the first row, if the file says
    names: list[str] | None
    rates: Floats  # [(up, down), level, environment], with NaN for an empty cell
    places: _Lines | None = None  # the line of each
    unit: str = "line"
    notices: list[str] = field(default_factory=list)


class _Part(NamedTuple):
    """Some rows of one column, which hold one of up and down."""

    name: Name
    values: Floats
    rows: Integers | slice = slice(None)


def first_level(levels: Floats) -> int:
    """Check that no level is missing from those given, which are distinct and in order."""
    first = int(levels[0] != 0)
    expected = np.arange(first, first + len(levels))
    if (odd := (levels < 0) | (levels % 1 != 0)).any():
        raise ValueError(f"i counts the mutants, so it cannot be {levels[odd][0]:.15g}")
    if (wrong := levels != expected).any():
        raise ValueError(
            f"i must run from 1 to N - 1 in steps of 1, but lacks {expected[wrong][0]}"
        )
    return first


def arranged(sheet: Sheet, continuous: bool) -> Arranged:
    """Read the rows of a sheet."""
    return _Table(sheet, continuous).found()


def _check_size(names: list[Name], height: int) -> None:
    """Refuse, before they are read, rows that make too large a chain whatever they hold."""
    sizes.check_columns(len(names))
    roles = [name.role for name in names]
    if set(roles) <= {"i", "up", "down"}:
        limits.check_size(height - 1, min(roles.count("up"), roles.count("down")))
    sizes.check_rows(height, limits.TABLE_ROWS * (1 + ("value" in roles)))


def _fill_from_arrays(columns: list[Column], sheet: Sheet) -> _Lines:
    end = len(sheet.arrays[0])
    for column, values in zip(columns, sheet.arrays, strict=True):
        for first in range(end - sheet.height, end, _CELLS_AT_ONCE):
            column.extend_from(values[first : first + _CELLS_AT_ONCE])
    return np.arange(end - sheet.height + 1, end + 1, dtype=np.int32)


class _Table:
    def __init__(self, sheet: Sheet, continuous: bool) -> None:
        self.unit, self.continuous = sheet.unit, continuous
        self.notices = [sheet.header.notice] if sheet.header.notice else []
        names = sheet.header.names
        _check_size(names, sheet.height)
        columns = [
            Column(name.title or f"number {n}", name.percent) for n, name in enumerate(names, 1)
        ]
        self.header_again = 0
        numeric = any(values.dtype.kind in "fiu" for values in sheet.arrays)
        self.lines = _fill_from_arrays(columns, sheet) if numeric else self._fill(columns, sheet)
        if not len(self.lines):
            raise ValueError("there are no rows under the header")
        rates = next(n for n, name in enumerate(names) if name.role in ("up", "down", "value"))
        self.leading = columns[:rates]
        # Each is taken out as it finds a use, and the rest are named.
        self.unused = {
            column: name
            for column, name in zip(columns, names, strict=True)
            if name.role != "index" or column.labels != [""]
        }

    def _fill(self, columns: list[Column], sheet: Sheet) -> _Lines:
        width, lines = len(columns), array("i")
        waiting: list[list[str]] = []
        repeats = [[cell.lower() for cell in cells] for cells in sheet.header.repeats]
        commented = []

        def flush() -> None:
            for column, cells in zip(columns, zip(*waiting, strict=True), strict=False):
                column.extend(cells)
            waiting.clear()

        for line, given in sheet.rows:
            cells = given
            if len(cells) != width or not cells[0][:1].isdigit():
                cells = trimmed([cell.strip() for cell in cells])
                if not cells:
                    continue
                if [cell.lower() for cell in cells] in repeats:
                    self.header_again = line
                    continue
                if is_comment(cells):
                    if len(cells) == width and is_number(cells[-1]):
                        commented.append(line)
                    continue
                if len(cells) > width:
                    raise ValueError(
                        f"{self.unit} {line} has more cells than the header; name every column, "
                        "and with decimal commas, separate the cells by semicolons"
                    )
                cells += [""] * (width - len(cells))
            lines.append(line)
            waiting.append(cells)
            if len(waiting) * width >= _CELLS_AT_ONCE:
                flush()
        flush()
        if commented:
            more = f", as are {len(commented) - 1} more" if commented[1:] else ""
            self.notices.append(f"{self.unit} {commented[0]} starts with # and is skipped{more}")
        return np.frombuffer(lines, np.int32)

    def _at(self, row: int | np.integer) -> str:
        return f"{self.unit} {self.lines[row]}"

    def _take(self, *roles: str) -> dict[Column, Name]:
        taken = {column: name for column, name in self.unused.items() if name.role in roles}
        self.unused = {column: name for column, name in self.unused.items() if column not in taken}
        return taken

    def _require_numbers(self, column: Column) -> None:
        if column.text:
            row, text = column.text
            raise ValueError(f"{self._at(row)}: {column.title} must be a number, not {shown(text)}")

    def found(self) -> Arranged:
        parts = self._parts()
        pairs = self._pairs(parts)
        levels, counted = self._levels()
        envs = list(self._take("env"))
        if not envs and len(pairs) == 1:
            envs = self._unnamed_environment(levels, counted, pairs[0][0].rows)
        if len(envs) > 1 and len(envs) != len(pairs):
            raise ValueError("the header has the column env twice; keep one")
        if len(envs) == 1 and len(pairs) > 1:
            raise ValueError(
                f"both the column {envs[0].title} and the {len(pairs)} pairs of up and down name "
                "environments; keep one of the two"
            )
        if envs:
            self._is_remark(pairs, beside_env=True)
            names = [label for column in envs for label in column.labels if label]
            names = list(dict.fromkeys(names))
            places = [self._environments(column, names, counted) for column in envs]
        else:
            names = self._labels(pairs)
            places = [np.broadcast_to(n, len(self.lines)) for n in range(len(pairs))]
        if len(envs) == 1 and counted:
            assert levels is not None
            names, places[0] = self._in_one_case(names, places[0], levels, pairs[0][0].rows)
        if not counted:
            levels = self._positions(levels, places[0], pairs[0])
        assert levels is not None
        first = first_level(distinct := np.unique(levels))
        limits.check_size(len(distinct) - 1, len(names))
        del distinct
        rates, lines = self._grid(pairs, places, (levels - first).astype(np.int64), names, first)
        self._name_the_rest(counted)
        return Arranged(first if counted else None, names, rates, lines, self.unit, self.notices)

    def _environments(self, column: Column, names: list[str], counted: bool) -> Integers:
        """Give the place in `names` of each row's environment."""
        if not column.labels:
            raise ValueError(f"{column.title} has more than {limits.ENVIRONMENTS} names")
        codes = column.codes
        if "" in column.labels:
            empty = codes == column.labels.index("")
            if empty[0] or not counted or (~empty).sum() >= len(column.labels):
                raise ValueError(
                    f"{self._at(empty.argmax())}: env is empty; name the environment on every row"
                )
            codes = codes[self._as_above(column, empty)]
        return np.array([names.index(x) if x else -1 for x in column.labels])[codes]

    def _as_above(self, column: Column, empty: Flags) -> Integers:
        """Give the row that stands for each, where a pivot names only the first of a group."""
        self.notices.append(f"an empty cell of {shown(column.title)} is taken as the one above it")
        return np.maximum.accumulate(np.where(empty, 0, np.arange(len(empty))))

    def _in_one_case(
        self, names: list[str], codes: Integers, levels: Floats, rows: Integers | slice
    ) -> tuple[list[str], Integers]:
        """Join Wet and wet, unless some i has a row for both, as it would for A and a."""
        meant, counts = list(names), np.bincount(codes)
        for key in dict.fromkeys(map(str.casefold, names)):
            alike = [n for n, name in enumerate(names) if name.casefold() == key]
            if len(alike) == 1:
                continue
            own = levels[rows][np.isin(codes[rows], alike)]
            if len(np.unique(own)) == len(own):
                commonest = names[max(alike, key=counts.__getitem__)]
                meant = [commonest if name.casefold() == key else name for name in meant]
                spellings = shown([names[n] for n in alike])
                self.notices.append(f"{spellings} are taken as one environment, {commonest!r}")
        kept = list(dict.fromkeys(meant))
        return kept, np.array([kept.index(name) for name in meant])[codes]

    def _parts(self) -> list[_Part]:
        columns = self._take("up", "down", "value")
        for column in columns:
            self._require_numbers(column)
        values = self._with_marks_settled(list(columns))
        if next(iter(columns.values())).role != "value":
            return [_Part(*pair) for pair in zip(columns.values(), values, strict=True)]
        for column in self.unused:
            if (kinds := rate_names(column.labels)) and all(kind.role for kind in kinds):
                del self.unused[column]
                rows = (np.flatnonzero(column.codes == code) for code in range(len(kinds)))
                return [
                    _Part(kind, values[0][at] / (100 if kind.percent else 1), at)
                    for kind, at in zip(kinds, rows, strict=True)
                ]
        raise ValueError(NO_HEADER)

    def _with_marks_settled(self, columns: list[Column]) -> list[Floats]:
        """Decide what 1,234 is. A chance is at most 1, so only a rate can be in doubt."""
        marks = set().union(*(column.marks for column in columns))
        if not self.continuous:
            return [column.numbers for column in columns]
        for column in columns:
            for mark, rows in column.doubtful.items():
                if rows and (len(marks) != 1 if mark == "," else "," in marks):
                    text = f"{column.numbers[rows[0]]:.3f}"
                    raise ValueError(
                        f"{self._at(rows[0])}: {column.title} is {text.replace('.', mark)}, which "
                        f"may mean {text} or {text.replace('.', '')}; write the rates with "
                        "decimal points and no thousands separator"
                    )
        return [x.with_thousands() if marks == {"."} else x.numbers for x in columns]

    def _pairs(self, parts: list[_Part]) -> list[tuple[_Part, _Part]]:
        downs = [part for part in parts if part.name.role == "down"]
        pairs, alone = [], []
        for up in (part for part in parts if part.name.role == "up"):
            label, labels = up.name.label, [down.name.label for down in downs]
            alike = [x for x in labels if x.casefold() == label.casefold()]
            if label in labels:
                pairs.append((up, downs.pop(labels.index(label))))
            elif len(alike) == 1:
                pairs.append((up, downs.pop(labels.index(alike[0]))))
                self.notices.append(f"{[label, *alike]} are taken as one environment, {label!r}")
            else:
                alone.append(up)
        if alone or downs:
            name = (alone or downs)[0].name
            if not name.label and pairs:
                raise ValueError(f"the header has the column {name.title} twice; keep one")
            raise ValueError(
                f"the column {shown(name.title)} has no {'down' if alone else 'up'} to go with "
                "it; give each environment both, as in up_wet and down_wet"
            )
        return pairs

    def _is_remark(self, pairs: list[tuple[_Part, _Part]], beside_env: bool = False) -> bool:
        """Say whether the words over a single pair of rates name no environment."""
        title, label = pairs[0][0].name.title, pairs[0][0].name.label
        if len(pairs) > 1 or not label:
            return False
        word = re.fullmatch(r"[\w+−-]+", label)
        if not word and is_factor(label):
            raise ValueError(f"{shown(label)} over the rates is not understood; remove it")
        if re.fullmatch(r"(?i)ln|log\d*|x?1e.*|x\d+|per_?(cent|mille?)|pct", label):
            raise ValueError(f"the column {shown(title)} seems scaled; give the rates themselves")
        if remark := beside_env or not word:
            self.notices.append(f"{shown(label)} over the rates is taken as a remark")
        return remark

    def _labels(self, pairs: list[tuple[_Part, _Part]]) -> list[str]:
        """Name the environments of a wide table, or number them."""
        if self._is_remark(pairs):
            return ["0"]
        labels = [up.name.label for up, _ in pairs]
        if all(labels):
            if len(set(labels)) < len(labels):
                raise ValueError(f"two pairs of up and down share a name in {shown(labels)}")
            return labels
        if named := [up.name.title for up, _ in pairs if up.name.label.strip("0123456789")]:
            raise ValueError(
                f"{shown(named[0])} names an environment, and another column does not; name that "
                "of each, as in up_wet and up_dry"
            )
        if len(pairs) > 1:
            self.notices.append(
                f"its {len(pairs)} pairs of up and down are taken as environments, from the left"
            )
        return list(map(str, range(len(pairs))))

    def _levels(self) -> tuple[Floats | None, bool]:
        """Give i and True, or else any index of the rows and False."""
        columns = list(self._take("i"))
        # A copy of i belongs to a table side by side. Any other i_0 is something else.
        if exact := [column for column in columns if column.title.lower() == "i"]:
            for column in [x for x in columns if "_" in x.title]:
                columns.remove(column)
                self.unused[column] = Name(column.title)
            columns = exact + [column for column in columns if column not in exact]
        if not columns:
            unknown = [column for column, name in self.unused.items() if not name.role]
            columns = [x for x in unknown if x.title.lower() in _LEVELS and len(x.labels) != 1]
            if len(columns) != 1:
                columns = [column for column in unknown if _counts(column)]
                if len(columns) > 1:
                    titles = " or ".join(shown(column.title) for column in columns)
                    raise ValueError(f"{titles} may count the mutants; call the one that does i")
                self.notices += [f"the column {shown(x.title)} is taken as i" for x in columns]
            for column in columns:
                del self.unused[column]
        counted = bool(columns)
        if not counted:
            indices = [
                x for x, name in self.unused.items() if name.role == "index" and self._is_index(x)
            ]
            columns = indices[-1:]
        if not columns:
            return None, False
        self.unused.pop(columns[0], None)
        levels = columns[0].with_thousands()
        for column in columns:
            self._require_numbers(column)
            empty = np.isnan(column.numbers)
            if counted and len(columns) == 1 and not empty[0] and empty.mean() >= 0.5:
                return levels[self._as_above(column, empty)], True
            if empty.any():
                raise ValueError(
                    f"{self._at(empty.argmax())}: {column.title} must be a number, but is missing"
                )
            if (differ := column.with_thousands() != levels).any():
                raise ValueError(
                    f"{self._at(differ.argmax())}: the columns i differ; keep one for all rates"
                )
        return levels, counted

    def _is_index(self, column: Column) -> bool:
        """Say whether a column without a name may only number the rows."""
        if column not in self.leading:
            return _counts(column)
        return not column.text and not (column.numbers % 1).any()

    def _unnamed_environment(
        self, levels: Floats | None, counted: bool, rows: Integers | slice
    ) -> list[Column]:
        """Find the column that tells apart the rows of one i, whatever it is called."""
        count = len(self.lines[rows])
        distinct = count if levels is None else len(np.unique(levels[rows]))
        fitting = []
        for column in self.unused:
            if len(column.labels) < 2 or "" in column.labels:
                continue
            codes = column.codes[rows]
            if distinct < count:
                assert levels is not None
                # Rows may be missing or misspelt, which has a better message further on.
                pairs = len(np.unique(levels[rows] * len(column.labels) + codes))
                fits = pairs > max(distinct, 0.7 * distinct * len(column.labels))
                fits |= bool(column.text) and len(column.labels) < pairs == count
            else:
                fits = bool(column.text) and not counted and np.bincount(codes).min() > 1
            if fits:
                fitting.append(column)
        fitting = [column for column in fitting if column.text] or fitting
        if len(fitting) > 1:
            titles = " or ".join(shown(column.title) for column in fitting)
            raise ValueError(f"{titles} may name the environment; call the one that does env")
        for column in fitting:
            del self.unused[column]
            self.notices.append(f"the column {shown(column.title)} is taken as env")
        return fitting

    def _positions(self, index: Floats | None, envs: Integers, pair: tuple[_Part, _Part]) -> Floats:
        """Count the rows of each environment, in a table without i."""
        if not isinstance(pair[0].rows, slice):
            raise ValueError("a table with up and down in one column needs a column i; add it")
        if self.header_again and not envs.any():
            raise ValueError(
                f"{self.unit} {self.header_again} repeats the header, and may begin another "
                "environment; add the columns i and env"
            )
        positions = np.empty(len(envs))
        for env in np.unique(envs):
            rows = np.flatnonzero(envs == env)
            positions[rows] = np.arange(len(rows))
            # From 0 it may be pandas' own count, which says nothing once the rows are sorted.
            if index is not None and index.min() == 0 and (np.diff(index[rows]) < 0).any():
                raise ValueError(
                    "there is no column i, and the rows are not in the order of their index; "
                    "add a column i"
                )
        if index is None or (envs.any() and len(np.unique(index)) == len(index)):
            if index is not None and (np.diff(index) != 1).any():
                raise ValueError("there is no column i, and the index has gaps; add a column i")
            return positions
        return index

    def _grid(
        self,
        pairs: list[tuple[_Part, _Part]],
        envs: list[Integers],
        levels: Integers,
        names: list[str],
        first: int,
    ) -> tuple[Floats, _Lines]:
        size = (int(levels.max()) + 1) * len(names)
        rates, lines = np.empty((2, size)), np.zeros((2, size), np.int32)

        def cell(place: int | np.integer) -> str:
            level, env = divmod(int(place), len(names))
            return f"i = {level + first}" + f" and env {shown(names[env])}" * (names != ["0"])

        for pair, codes in zip(pairs, envs, strict=True):
            for side, part in enumerate(pair):
                places, own = (
                    levels[part.rows] * len(names) + codes[part.rows],
                    self.lines[part.rows],
                )
                again = lines[side, places] > 0
                lines[side, places[::-1]] = own[::-1]
                if (again := again | (lines[side, places] != own)).any():
                    row = again.argmax()
                    cure = "; if they are for different environments, add a column env"
                    raise ValueError(
                        f"{self.unit} {own[row]}: a second row for {cell(places[row])}"
                        + cure * (names == ["0"])
                    )
                rates[side, places] = part.values
        if not lines.all():
            raise ValueError(
                f"the row for {cell(np.argmin(lines.all(axis=0)))} is missing; each i needs one "
                f"for each of {shown(names if names != ['0'] else ['up', 'down'])}"
            )
        return rates.reshape(2, -1, len(names)), lines.reshape(2, -1, len(names))

    def _name_the_rest(self, counted: bool) -> None:
        rest = [
            column
            for column, name in self.unused.items()
            if name.role != "index" or not self._is_index(column)
        ]
        varying = [x for x in rest if not x.text and len(x.labels) != 1 and x.title != "stay"]
        if varying and not counted:
            raise ValueError(
                f"there is no column i, and the column {shown(varying[0].title)} is not "
                "understood; add a column i that counts the mutants"
            )
        if rest:
            titles = ", ".join(shown(column.title) for column in rest)
            these = f"columns {titles} are" if rest[1:] else f"column {titles} is"
            self.notices.append(f"the {these} not understood, and not used")


def _counts(column: Column) -> bool:
    if column.text:
        return False
    values = np.unique(column.with_thousands())
    return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())
