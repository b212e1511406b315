"""Polynomials in Bernstein form, which is what binomial sampling makes of a payoff table."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from sojourn.model.checks import Floats

RESOLUTION = 1e-6  # a zero that rounding blurs by more gets a warning; a double one blurs by 1e-7
_NARROWEST = 2.0**-50


class Root(NamedTuple):
    """A zero of x (1 - x) p(x), with the sign of p on either side; 0 outside [0, 1]."""

    x: float
    left: int
    right: int


def evaluate(coefficients: Floats, x: Floats) -> Floats:
    """Give p(x) by de Casteljau's averages, which are stable at any degree."""
    values = np.repeat(coefficients[:, None], len(x), axis=1)
    while len(values) > 1:
        values = (1 - x) * values[:-1] + x * values[1:]
    result: Floats = values[0]
    return result


class Zeros(NamedTuple):
    """The zeros that were found, and the intervals in which rounding may hide or move some."""

    roots: list[Root]
    unresolved: list[tuple[float, float]]


class _Stretch(NamedTuple):
    low: float
    high: float
    sign: int  # 0 where it is not certain
    changes: int = 0  # of sign among the certain coefficients, which bound the number of zeros


def zeros(coefficients: Floats, uncertainty: Floats) -> Zeros:
    """Find the zeros of x (1 - x) p(x), double ones included, given each coefficient's error."""
    stretches = list(_stretches(np.stack([coefficients, uncertainty]), 0.0, 1.0))
    signed = [stretch for stretch in stretches if stretch.sign]
    if not signed:
        return Zeros([Root(0.0, 0, 0), Root(1.0, 0, 0)], [(0.0, 1.0)] if coefficients.any() else [])
    interior = [
        Root((left.high + right.low) / 2, left.sign, right.sign)
        for left, right in pairwise(signed)
        if left.high < right.low
    ]
    unresolved = []
    for sign, run in groupby(stretches, key=lambda stretch: stretch.sign):
        gap = list(run)
        low, high = gap[0].low, gap[-1].high
        # A gap counts as one zero, which at an end is that of x (1 - x).
        hidden = sum(stretch.changes for stretch in gap) > (low > 0 and high < 1)
        if not sign and (hidden or high - low > RESOLUTION):
            unresolved.append((low, high))
    return Zeros(
        [Root(0.0, 0, signed[0].sign), *interior, Root(1.0, signed[-1].sign, 0)], unresolved
    )


def _stretches(rows: Floats, low: float, high: float) -> Iterator[_Stretch]:
    """Cut an interval, left to right, until each sign is certain or cannot become so."""
    values, errors = rows
    certain = np.abs(values) > 2 * errors
    if (values > errors).all() or (values < -errors).all():
        yield _Stretch(low, high, int(np.sign(values[0])))
    elif high - low > _NARROWEST and certain.any():
        left, right = np.empty_like(rows), np.empty_like(rows)
        for k in range(len(values)):
            left[:, k], right[:, -1 - k] = rows[:, 0], rows[:, -1]
            rows = (rows[:, :-1] + rows[:, 1:]) / 2
        yield from _stretches(left, low, (low + high) / 2)
        yield from _stretches(right, (low + high) / 2, high)
    else:
        yield _Stretch(low, high, 0, int(np.diff(values[certain] > 0).sum()))
