"""Finds the header among the first rows of a table, and what each of its names stands for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from sojourn.config.tables.columns import as_label, is_missing, is_number
from sojourn.model.messages import shown

Row = tuple[int, list[str]]  # a line's number, and its cells

# Pairs of names for up and down. The first pair that a header has is the one that counts.
_PAIRS = (
    ("up", "down"),
    ("births?", "deaths?"),
    (r"[tpw][_^]?\{?[+⁺]\}?", r"[tpw][_^]?\{?[-−–⁻]\}?"),
    ("[tpw][_. ]?plus", "[tpw][_. ]?minus"),
    ("lambda|λ", "mu|μ|µ"),
    ("gain", "loss"),
    ("increase", "decrease"),
    ("b", "d"),
)
_BEFORE = r"(?:(?:p|t|rate|prob|probability)[_. ]?)?"
_AFTER = (
    r"(?:[_. ]?(?:rates?|probs?|probability|probabilities))?(?:_[in](?![^\W_])|[(\[][in][)\]])?"
)
_PERCENT = re.compile(r"[_ ]*[(\[]?(?:in )?(?:%|percent|pct)[)\]]?$", re.IGNORECASE)
_COPY = re.compile(r"(?:\.+|_)\d+$")  # what pandas and R add to a name that comes twice
_ANONYMOUS = re.compile(r"(?:[VX]|Column ?)\d+")
_INDEX = re.compile(r"|#|index|level_\d|unnamed: \d+(_level_\d)?|\.\.\.1", re.IGNORECASE)
_ERROR = re.compile(r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|CALC!)")
_LONGEST_TITLE = 300
ROWS_BEFORE_DATA = 60


@dataclass(frozen=True)
class Name:
    """What a column is called, and what it holds."""

    title: str
    role: str = ""  # i, env, up, down, index, or value in a melted table
    label: str = ""  # the environment of a column of rates
    percent: bool = False


@dataclass(frozen=True)
class Header:
    """The columns of a table."""

    names: list[Name]
    line: int  # the last line above the data
    repeats: Sequence[list[str]] = ()  # its rows, which may come again further down
    notice: str = ""


def trimmed(cells: list[str]) -> list[str]:
    """Drop the empty cells at the end of a row."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def is_comment(cells: list[str]) -> bool:
    """Say whether a row starts with #, and not with a spreadsheet's error."""
    return cells[0].startswith("#") and not _ERROR.fullmatch(cells[0])


def is_data(cells: list[str]) -> bool:
    """Say whether a row has the two numbers, or gaps, that any row of rates has."""
    filled = (cell for cell in cells if cell and (is_number(cell) or is_missing(cell)))
    return len(list(islice(filled, 2))) > 1 and not is_comment(cells)


def is_plain(cells: list[str]) -> bool:
    """Say whether a row has the documented names, which no title or comment outranks."""
    return {"i", "up", "down"} <= {cell.lower() for cell in cells}


def rate_names(titles: Sequence[str]) -> list[Name]:
    """Find the columns of up and down, and the environment in the name of each."""
    for pair in _PAIRS:
        names = {title: _rate_name(title, pair) for title in set(titles)}
        if {"up", "down"} <= {name.role for name in names.values()}:
            return [names[title] for title in titles]
    return []


def is_factor(unit: str) -> bool:
    """Say whether a unit may scale the rates. A unit of time changes no number."""
    bare = re.sub(r"^1 ?/|\^?[-⁻]1$", "", unit.strip("()[] "))
    return bool(re.search(r"[\d%‰]|cent|pct|mill|thousand|log", bare, re.IGNORECASE))


def _rate_name(title: str, pair: tuple[str, str]) -> Name:
    if len(title) > _LONGEST_TITLE:  # a whole line, split by the wrong separator
        return Name(title)
    text = _PERCENT.sub("", title)
    percent = text != title
    if match := re.fullmatch(r"\('?(.*?)'?, '?(.*?)'?\)", text):  # a flattened MultiIndex
        text = "_".join(match.groups())
    for form in (
        r"{}(?:[_. :/]+|-(?=[^\W\d])|(?![^\W\d])|(?-i:(?<=[a-z])(?=[A-Z])))(.*)",
        r"(.+?)[_. :/-]+{}",
    ):
        for role, words in zip(("up", "down"), pair, strict=True):
            pattern = form.format(f"{_BEFORE}(?:{words}){_AFTER}")
            if match := re.fullmatch(pattern, text, re.IGNORECASE):
                label = re.sub(r"^[(\[{](.*)[)\]}]$", r"\1", match[1])
                return Name(title, role, as_label(label), percent)
    return Name(title)


def _other_name(title: str) -> Name:
    word = _COPY.sub("", title.lower()).strip("()', ")
    if _INDEX.fullmatch(title) or title == "X":
        return Name(title, "index")
    role = {"i": "i", "env": "env", "environment": "env"}.get(word)
    return Name(title, role or "")


def _names(titles: list[str]) -> list[Name]:
    if names := rate_names(titles):
        exact = {"up", "down"} <= {title.lower() for title in titles}

        def is_aside(name: Name) -> bool:
            """Beside up and down themselves, up.1 is an environment, but up_error is not."""
            return exact and name.title.lower() != name.role and not name.label.isdecimal()

        return [n if n.role and not is_aside(n) else _other_name(n.title) for n in names]
    words = ("value", "values", "rate", "probability", *["0"] * ("i" in titles))
    values = [title.lower() in words for title in titles]
    if sum(values) == 1 and sum(map(bool, titles)) > 2:
        return [
            Name(title, "value") if value else _other_name(title)
            for title, value in zip(titles, values, strict=True)
        ]
    return []


def header_at(rows: list[Row], at: int) -> Header | None:
    """Read `rows[at]` as a header, with any rows next to it that name environments or i."""
    line, titles = rows[at]
    below = [row for row in rows[at + 1 :] if not is_comment(row[1])]
    first = below[0][1] if below else []
    if is_comment(titles):
        titles = [titles[0].lstrip("# "), *titles[1:]]
        titles = titles[1:] if not titles[0] and len(first) < len(titles) else titles
        titles = titles[1:] if titles and titles[0].endswith(":") else titles  # "columns:"
    if not (names := _names(titles)):
        return None
    repeats = [rows[at][1]]
    spread = _names(_filled(titles, len(first)))
    labelled = _labelled(spread, first, True)
    if not any(
        b.role in ("up", "down") for a, b in zip(names, spread, strict=False) if not a.title
    ):
        labelled = _labelled(names, first, True) or labelled
    if not labelled and not is_data(first):
        labelled = _labelled(_names(_evenly_filled(titles, len(first))), first, True)
    if labelled:
        names, line, below = labelled, below[0][0], below[1:]
        repeats.append(first)
    elif at and sum(name.role == "up" for name in names) > 1:
        above = rows[at - 1][1]
        wider = names + [Name("", "index")] * (len(above) - len(names))
        names = _labelled(wider, _filled(above, len(names)), False) or names
        repeats.append(above)
    units = _units(names, below)
    below = below[len(units) :]
    # Under a header of two rows, pandas gives the name of the index a row of its own.
    if len(repeats) > 1 and below and _names_the_index(names, cells := below[0][1]):
        count = next(n for n, name in enumerate(names) if name.role in ("up", "down"))
        names[: len(cells)] = (
            _other_name(cell) if n < count or (cell and not name.title) else name
            for n, (name, cell) in enumerate(zip(names, cells, strict=False))
        )
        line = below[0][0]
        repeats.append(cells)
        units = units or _units(names, below[1:])
    elif len(repeats) > 1 and not labelled and names[0].role == "env":
        names[0] = Name("", "index")
    if units:
        notice = f"{shown(units[0][1])} under the header is taken as units, and not used"
        return Header(names, max(line, units[0][0]), repeats, notice)
    return Header(names, line, repeats)


def _units(names: list[Name], rows: list[Row]) -> list[Row]:
    """Give the first row if it has one unit for all rates, and cannot be the empty row of i = 0."""
    if len(rows) < 2 or len(rows[0][1]) > len(names) or any(map(is_number, rows[0][1])):
        return []
    cells, following = (row + [""] * len(names) for _, row in rows[:2])
    units, lacks_its_place = set(), False
    for name, cell, under in zip(names, cells, following, strict=False):
        if name.role in ("up", "down", "value"):
            units.add(cell and ("-" if is_missing(cell) else cell))
        else:
            counted = name.role == "i" or under.isdecimal() or under == "i"
            lacks_its_place |= counted or (name.role == "env" and is_missing(cell))
    fits = len(units) == 1 and all(units) and not any(map(is_factor, units))
    return rows[:1] if fits and lacks_its_place else []


def _filled(cells: list[str], width: int) -> list[str]:
    """Spread each cell over the empty ones to its right, as if they were merged."""
    filled: list[str] = []
    for cell in cells + [""] * (width - len(cells)):
        filled.append(cell or (filled[-1] if filled else ""))
    return filled


def _evenly_filled(cells: list[str], width: int) -> list[str]:
    """Spread the last cell only as far as the one before it, so that other columns may follow."""
    places = [n for n, cell in enumerate(cells) if cell]
    filled = _filled(cells, min(2 * places[-1] - places[-2], width))
    return filled + [""] * (width - len(filled))


def _labelled(names: list[Name], cells: list[str], may_be_data: bool) -> list[Name]:
    """Name the environments by a row, if it gives each one up and one down."""
    cells = cells + [""] * (len(names) - len(cells))
    rates = [
        (n, as_label(c)) for n, c in zip(names, cells, strict=False) if n.role in ("up", "down")
    ]
    ups, downs = (sorted(c for n, c in rates if n.role == role) for role in ("up", "down"))
    paired = sorted(map(str.casefold, ups)) == sorted(map(str.casefold, downs))
    if len(cells) > len(names) or not ups or not paired or len(set(ups)) < len(ups):
        return []
    if all(map(is_missing, ups)) or not all(ups):
        return []
    if any(name.label and not name.label.isdecimal() for name, _ in rates):
        return []
    others = [c for n, c in zip(names, cells, strict=True) if n.role not in ("up", "down")]
    if may_be_data and any(map(is_number, others)):
        return []
    if may_be_data and any(map(is_number, ups)):
        if any(name.label for name, _ in rates):
            return []
        if len(ups) == 1 and _other_name(cells[0]).role != "env":
            return []
        if not others:
            raise ValueError(
                "the row under the header may hold rates or the numbers of environments; "
                "add a column i"
            )
    return [
        replace(name, label=as_label(cell))
        if name.role in ("up", "down")
        else Name(cell, "i")
        if cell.lower() == "i"
        else name
        for name, cell in zip(names, cells, strict=True)
    ]


def _names_the_index(names: list[Name], cells: list[str]) -> bool:
    pairs = zip(names, cells, strict=False)
    return len(cells) <= len(names) and not any(
        cell if name.role in ("up", "down") else is_number(cell) for name, cell in pairs
    )


def headless(rows: list[Row], unit: str) -> Header | None:
    """Take bare numbers in the documented order, where their count leaves no other."""
    at = next((n for n, (_, cells) in enumerate(rows) if is_data(cells)), None)
    if at is None:
        return None
    line, cells = rows[at]
    line, index = line - 1, 0
    counted = cells[not cells[0] :]
    if counted == list(map(str, range(len(counted)))) and at + 1 < len(rows):  # from pandas
        line, index, at = line + 1, not cells[0], at + 1
    elif at and all(map(_ANONYMOUS.fullmatch, titles := list(filter(None, rows[at - 1][1])))):
        index = len(cells) > len(titles)
    else:
        for number, titles in rows[:at]:
            words = [word for word in re.split(r"[\s,;|]+", " ".join(titles)) if word.strip("#")]
            fits = len(titles) > 1 and abs(len(titles) - len(cells)) <= 1
            if fits or len(words) == len(cells) or rate_names(words):
                raise ValueError(
                    f"{unit} {number}: the columns {shown(titles)} are not understood; "
                    "call them i, up and down (and env, if there are several)"
                )
    data = [cells[index:] for _, cells in rows[at:] if is_data(cells)]
    width, starts = max(map(len, data), default=0), [cells[0] for cells in data]
    roles = {2: ["up", "down"], 3: ["i", "up", "down"], 4: ["i", "env", "up", "down"]}.get(width)
    # The second of four columns is env only if i repeats, or may do so further down.
    if width == 4 and len(set(starts)) == len(data):
        seconds = [cells[1] for cells in data if cells[1:]]
        unfinished = len(rows) == 2 * ROWS_BEFORE_DATA
        roles = roles if unfinished and len(set(seconds)) == 1 and counts(seconds) else None
    if not roles or counts(starts) != (width > 2):
        raise ValueError(
            f"there is no header, and these {width} columns can be read in more than one way; "
            "add a first line such as i,up,down or i,up_wet,down_wet,up_dry,down_dry"
        )
    names = [Name("", "index")] * index + [Name(role, role) for role in roles]
    return Header(
        names, line, notice=f"no column has a name, so they are taken as {', '.join(roles)}"
    )


def counts(cells: list[str]) -> bool:
    """Say whether cells hold whole numbers without a gap, from 0 or 1."""
    try:
        values = sorted({float(cell.replace(",", ".")) for cell in cells})
    except ValueError:
        return False
    return values in (list(range(len(values))), list(range(1, len(values) + 1)))
