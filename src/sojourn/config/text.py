"""Reads files and numbers as people save and type them."""

import codecs
import math
import re
import sys
from decimal import Decimal
from pathlib import Path
from typing import Any

from sojourn.model.messages import shown

_DECIMAL = r"[+-]?(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?"
_NUMBER = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL})|\s*(%))?")
_WITH_COMMAS = re.compile(r"[+-]?[0-9.]*(,[0-9]+)+")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """Read a file that is neither missing, empty nor too large."""
    try:
        with path.open("rb") as file:
            # A pipe or a device has no size to go by.
            too_large = path.stat().st_size > limit or len(data := file.read(limit + 1)) > limit
    except FileNotFoundError:
        raise ValueError("there is no such file; check the path") from None
    except OSError as error:
        raise ValueError(f"the file cannot be read: {error.strerror}") from None
    if too_large:
        raise ValueError(f"the file is larger than the limit of {limit / 1e6:,.0f} MB")
    return data


def decode(data: bytes, path: Path) -> str:
    """Decode Unicode as it is marked. A legacy code page has to be guessed, so say which."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        encoding = _code_page(data)
        print(
            f"{path}: not UTF-8, so read as {encoding}; if names look wrong, save it as UTF-8",
            file=sys.stderr,
        )
        text = data.decode(encoding)
    # No-break spaces come with text pasted from the web, and Ctrl-Z ends old DOS files.
    return text.replace("\N{NO-BREAK SPACE}", " ").lstrip("\N{BOM}").rstrip("\x1a")


def _code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes  # noqa: PLC0415 (rarely needed)

    # A few scattered accents are too little for statistics, and are nearly always Western.
    if not re.search(rb"[\x80-\xff]{3}|[\x00\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    guess = from_bytes(data).best()
    if guess is None:
        raise ValueError("this is not a text file; save it as UTF-8 text")
    return guess.encoding


def looks_like_a_number(text: str) -> bool:
    """Say whether `parse_number` can read a text, or has the best message for it."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    return bool(_NUMBER.fullmatch(text) or _WITH_COMMAS.fullmatch(text))


def parse_number(value: Any) -> Decimal:
    """Read 2, 0.5, 1e6, 5% or -29/21 exactly."""
    text = str(value).strip().replace("\N{MINUS SIGN}", "-")
    match = None if isinstance(value, bool) else _NUMBER.fullmatch(text)
    if not match:
        if _WITH_COMMAS.fullmatch(text):
            raise ValueError(
                f"{shown(text)} has a comma; write a decimal point (0.5), no thousands separator "
                "(1000), and a list in brackets ([1, 2])"
            )
        raise ValueError(f"expected a number such as 0.5, 1e6 or -29/21, not {shown(value)}")
    top, bottom = match[1], "100" if match[3] else match[2]
    if bottom is not None and Decimal(bottom) == 0:
        raise ValueError(f"{shown(text)} divides by zero")
    number = Decimal(top) if bottom is None else Decimal(top) / Decimal(bottom)
    if not math.isfinite(number) or (number and not float(number)):
        raise ValueError(f"{shown(text)} is outside the range of floating-point numbers")
    return number
