"""Polynomials in Bernstein form, which is what binomial sampling makes of a payoff table."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sojourn.model.checks import Floats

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


def roots(coefficients: Floats, uncertainty: Floats) -> list[Root]:
    """Find the zeros of x (1 - x) p(x), double ones included, given each coefficient's error."""
    signed = list(_signed_stretches(np.stack([coefficients, uncertainty]), 0.0, 1.0))
    if not signed:
        return [Root(0.0, 0, 0), Root(1.0, 0, 0)]
    interior = [
        Root((end + beginning) / 2, left, right)
        for (_, end, left), (beginning, _, right) in pairwise(signed)
        if end < beginning
    ]
    return [Root(0.0, 0, signed[0][2]), *interior, Root(1.0, signed[-1][2], 0)]


def _signed_stretches(rows: Floats, low: float, high: float) -> Iterator[tuple[float, float, int]]:
    """Yield, left to right, the intervals on which the sign is certain."""
    values, errors = rows
    if (values > errors).all() or (values < -errors).all():
        yield low, high, int(np.sign(values[0]))
    elif high - low > _NARROWEST and (np.abs(values) > 2 * errors).any():
        left, right = np.empty_like(rows), np.empty_like(rows)
        for k in range(len(values)):
            left[:, k], right[:, -1 - k] = rows[:, 0], rows[:, -1]
            rows = (rows[:, :-1] + rows[:, 1:]) / 2
        yield from _signed_stretches(left, low, (low + high) / 2)
        yield from _signed_stretches(right, (low + high) / 2, high)
