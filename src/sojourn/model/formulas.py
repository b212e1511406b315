"""Formulas as data: a strict walk of the syntax tree, in which every number is a float64."""

import ast
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sojourn.model import distributions, limits, rounding
from sojourn.model.messages import shown, suggestion
from sojourn.model.notation import as_python

Evaluate: TypeAlias = Callable[[Mapping[str, Any]], Any]


def _where(test: Any, x: Any, y: Any) -> Any:
    return np.where(np.isnan(test), np.nan, np.where(test, x, y))


CONSTANTS = {"pi": np.pi}  # unless a parameter has the name
# Each by its name, with its fewest and most arguments.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    "where": (_where, 3, 3),
    "min": (lambda *values: reduce(np.minimum, values), 2, 99),
    "max": (lambda *values: reduce(np.maximum, values), 2, 99),
    "abs": (np.abs, 1, 1),
    "round": (np.rint, 1, 1),
    "floor": (lambda x: np.floor(rounding.snapped(x)), 1, 1),
    "ceil": (lambda x: np.ceil(rounding.snapped(x)), 1, 1),
    "pow": (np.power, 2, 2),
    "ln": (np.log, 1, 1),
    "binomial": (distributions.binomial, 3, 3),
    "poisson": (distributions.poisson, 2, 2),
    "choose": (distributions.choose, 2, 2),
    **{f.__name__: (f, 1, 1) for f in (np.sqrt, np.exp, np.log, np.log2, np.log10)},
    **{f.__name__: (f, 1, 1) for f in (np.sin, np.cos, np.tan, np.sinh, np.cosh, np.tanh)},
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: rounding.add,
    ast.Sub: lambda x, y: rounding.add(x, -y),
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: rounding.floor_divide,
    ast.Mod: rounding.modulo,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: lambda x: _where(x, 0.0, 1.0),
    # Once the left side decides, the right may be undefined.
    ast.And: lambda x, y: _where(x, _where(y, 1.0, 0.0), 0.0),
    ast.Or: lambda x, y: _where(x, 1.0, _where(y, 1.0, 0.0)),
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_ALLOWED = f"numbers, names, + - * / ^ // %, comparisons, and, or, not, {', '.join(FUNCTIONS)}"
QUOTE_IT = "inside [ ] or { }, put a formula that has a comma in quotes"


class Formula(NamedTuple):
    """A function of the values of `names`."""

    names: frozenset[str]
    evaluate: Evaluate
    operations: int = 0
    drawn: frozenset[str] = frozenset()  # the names in the k of a binomial or a poisson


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
    try:
        return _compiled(ast.parse(as_python(text), mode="eval").body, 0)
    except (SyntaxError, ArithmeticError, RecursionError, MemoryError):
        raise ValueError(
            f"expected a number such as 0.5, 1e6 or -29/21, or a formula such as 2 * cost, not "
            f"{shown(text)}"
        ) from None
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
        operations = max(len(parts) - 1, 1) + sum(x.operations for x in parts)
        own = parts[0].names if function in (distributions.binomial, distributions.poisson) else ()
        return Formula(names, evaluate, operations, frozenset(own).union(*(x.drawn for x in parts)))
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
        case ast.BoolOp(word, operands):
            return lambda *values: reduce(_OPERATORS[type(word)], values), operands
        case ast.Compare(left, tests, others):
            return _comparison([_COMPARISONS[type(test)] for test in tests]), [left, *others]
        case ast.Call(ast.Name(name), arguments, []):
            return _function(name[1:], len(arguments)), arguments
        case ast.Call():
            raise ValueError("a product needs its *, as in 2 * (1 - x)")
    raise ValueError(f"a formula may hold only {_ALLOWED}")


def _comparison(tests: list[Callable[..., Any]]) -> Callable[..., Any]:
    """Give 1 or 0, whatever the rounding. With NaN it is NaN, so that no undefined value hides."""

    def compare(*values: Any) -> Any:
        result: Any = np.float64(1)
        for test, (x, y) in zip(tests, pairwise(values), strict=True):
            holds = np.where(rounding.same(x, y), test(0, 0), test(x, y))
            result = result * np.where(np.isnan(x) | np.isnan(y), np.nan, holds)
        return result

    return compare


def _function(name: str, count: int) -> Callable[..., Any]:
    if name not in FUNCTIONS:
        raise ValueError(
            f"{shown(name)} is no function, and a product needs its *; "
            + suggestion(name, list(FUNCTIONS))
        )
    function, fewest, most = FUNCTIONS[name]
    if not fewest <= count <= most:
        wanted = f"{fewest} or more" if most > fewest else fewest
        raise ValueError(f"{name} takes {wanted} argument{'s' * (most > 1)}, not {count}")
    return function
