"""Formulas as data: a strict walk of the syntax tree, in which every number is a float64."""

import ast
import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sojourn.config.text import shown, suggestion
from sojourn.model import limits

Evaluate: TypeAlias = Callable[[Mapping[str, Any]], Any]

NAME = r"(?<![\w.])[^\W\d]\w*"
# Each by its name, with its fewest and most arguments.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    "where": (lambda test, x, y: np.where(np.isnan(test), np.nan, np.where(test, x, y)), 3, 3),
    "min": (lambda *values: reduce(np.minimum, values), 2, 99),
    "max": (lambda *values: reduce(np.maximum, values), 2, 99),
    "abs": (np.abs, 1, 1),
    "round": (np.rint, 1, 1),
    "exp": (np.exp, 1, 1),
    "log": (np.log, 1, 1),
    "sqrt": (np.sqrt, 1, 1),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_ALLOWED = f"numbers, names, + - * / ** // %, comparisons and {', '.join(FUNCTIONS)}"
QUOTE_IT = "inside [ ] or { }, put a formula that has a comma in quotes"


class Formula(NamedTuple):
    """A function of the values of `names`."""

    names: frozenset[str]
    evaluate: Evaluate


def plain_name(name: str) -> str:
    """Spell a name as the parser does, to which a micro sign is a mu."""
    return unicodedata.normalize("NFKC", name)


@lru_cache(maxsize=4096)
def parse_formula(text: str) -> Formula:
    """Read a formula, or say in one line what is wrong with it."""
    if len(text) > limits.FORMULA_LENGTH:
        raise ValueError(f"a formula may have at most {limits.FORMULA_LENGTH:,} characters")
    depths = np.cumsum([0, *((c in "([{") - (c in ")]}") for c in text)])
    if depths.max() > limits.FORMULA_DEPTH:
        raise ValueError(f"a formula may nest at most {limits.FORMULA_DEPTH} deep")
    if depths[-1] or depths.min() < 0:
        raise ValueError(f"the brackets in {shown(text)} do not match; {QUOTE_IT}")
    # The prefix frees Python's own words, such as lambda, to be parameters.
    source = re.sub(NAME, r"_\g<0>", " ".join(text.replace("\N{MINUS SIGN}", "-").split()))
    try:
        if re.search(r"""[#'"\\]|\d[^\W\d_eE]|\d[eE][^-+\d]""", re.sub(NAME, "x", text)):
            raise SyntaxError
        tree = ast.parse(source, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(
            f"expected a number such as 0.5, 1e6 or -29/21, or a formula such as 2 * cost, not "
            f"{shown(text)}"
        ) from None
    try:
        return _compiled(tree.body, 0)
    except ValueError as error:
        raise ValueError(f"in {shown(text)}, {error}") from None


def _compiled(node: ast.expr, depth: int) -> Formula:
    if depth > limits.FORMULA_DEPTH:
        raise ValueError(f"operations nest more than {limits.FORMULA_DEPTH} deep")
    if isinstance(node, ast.Name):
        name = node.id[1:]
        return Formula(frozenset([name]), lambda values: values[name])
    function, operands = _operation(node)
    parts = [_compiled(operand, depth + 1) for operand in operands]

    def evaluate(values: Mapping[str, Any]) -> Any:
        with np.errstate(all="ignore"):
            return function(*(part.evaluate(values) for part in parts))

    if names := frozenset().union(*(part.names for part in parts)):
        return Formula(names, evaluate)
    constant = evaluate({})
    if not np.isfinite(constant):
        raise ValueError("a value is undefined, or outside the range of floating-point numbers")
    return Formula(names, lambda _: constant)


def _operation(node: ast.expr) -> tuple[Callable[..., Any], list[ast.expr]]:
    match node:
        case ast.Constant(int() | float() as number):
            return lambda: np.float64(str(number)), []
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return _OPERATORS[type(operator)], [left, right]
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)], [operand]
        case ast.Compare(left, tests, others):
            return _comparison([_COMPARISONS[type(test)] for test in tests]), [left, *others]
        case ast.Call(ast.Name(name), arguments, []):
            return _function(name[1:], len(arguments)), arguments
        case ast.BinOp(op=ast.BitXor()):
            raise ValueError("write a power as **, not ^")
    raise ValueError(f"a formula may hold only {_ALLOWED}")


def _comparison(tests: list[Callable[..., Any]]) -> Callable[..., Any]:
    """Give 1 or 0. A comparison with NaN is NaN, so that an undefined value cannot hide."""

    def compare(*values: Any) -> Any:
        result: Any = np.float64(1)
        for test, (x, y) in zip(tests, pairwise(values), strict=True):
            result = result * np.where(np.isnan(x) | np.isnan(y), np.nan, test(x, y))
        return result

    return compare


def _function(name: str, count: int) -> Callable[..., Any]:
    if name not in FUNCTIONS:
        raise ValueError(f"{shown(name)} is no function; {suggestion(name, list(FUNCTIONS))}")
    function, fewest, most = FUNCTIONS[name]
    if not fewest <= count <= most:
        wanted = f"{fewest} or more" if most > fewest else fewest
        raise ValueError(f"{name} takes {wanted} argument{'s' * (most > 1)}, not {count}")
    return function
