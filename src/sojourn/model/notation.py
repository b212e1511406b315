"""Rewrites a formula as people copy it from a paper into Python's syntax. Nothing is evaluated."""

import re
import unicodedata
from decimal import Decimal

NAME = r"(?<![\w.])[^\W\d]\w*"

_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "^": "**"}
    | {"≤": "<=", "≥": ">=", "≠": "!="}
)
_SUPERSCRIPT = re.compile("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_NUMBER = r"(?<![\w.])(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9][0-9_]*)(?:[eE][-+]?[0-9]{1,4})?"
# No operand follows. `7 % -2` has one, and `20% - 2` and `20 % - 2` have none.
_PERCENT = re.compile(
    rf"({_NUMBER})(?:%(?= ?[-+])| ?%(?= ?(?:$|[),*/<>=!]|[-+] |(?:and|or) +[\w(])))"
)
_DOUBTFUL = re.compile(rf"% ?[-+] |\S% [-+]|{_NUMBER}% [^\d]")


def plain_name(name: str) -> str:
    """Spell a name as the parser does, to which a micro sign is a mu."""
    return unicodedata.normalize("NFKC", name)


def as_python(text: str) -> str:
    """Give the source of a formula, in which each name has the prefix _.

    The prefix frees Python's own words, such as lambda, to be parameters.
    """
    source = _SUPERSCRIPT.sub(lambda power: f"^({plain_name(power[0])})", " ".join(text.split()))
    source = _PERCENT.sub(lambda x: f"({Decimal(x[1]) / 100:e})", source.translate(_SIGNS))
    if _DOUBTFUL.search(source):
        raise ValueError("% could be a percentage or a remainder; write x / 100, or x % (y)")
    if re.search(r"""[#'"\\]|\d[^\W\d_eE]|\d[eE][^-+\d]""", re.sub(NAME, "x", source)):
        raise SyntaxError
    pieces, after_operand = [], False
    tokens = re.findall(rf"{NAME}|{_NUMBER}|\S| ", source)
    for n, token in enumerate(tokens):
        following = "".join(tokens[n + 1 : n + 3]).strip()
        # These are words of logic only where a parameter of that name could not stand.
        logic = (token in ("and", "or") and after_operand) or (
            token == "not" and re.match(r"(?!and\b|or\b)[\w(.]", following)
        )
        name = not logic and re.fullmatch(NAME, token)
        pieces.append(f"_{plain_name(token)}" if name else token)
        if token != " ":
            after_operand = not logic and bool(re.match(r"[\w).]", token))
    return "".join(pieces)
