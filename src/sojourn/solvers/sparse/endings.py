"""Follows runs until it is known how the last of them will end."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from sojourn.model.checks import Floats
from sojourn.solvers.sparse.clock import as_float
from sojourn.solvers.sparse.course import Course

_NEGLIGIBLE = 1e-12


class Rest(NamedTuple):
    """Over the outcomes: bounds on what is added to `ended` and `timed` after a course's pieces."""

    ended: Floats
    timed: Floats


def follow_to_the_end(course: Course, share: float = 1) -> Rest:
    """Extend a course until the rest of each outcome is negligible against a `share` of it.

    A small mass alone does not show that: it may sit in a deep well, and rule the mean time. But
    once a span has shrunk every state by some factor, each later one does so too.
    """
    while not course.over:
        earlier = course.checked
        course.extend()
        runs, factor = course.runs, course.change.high
        if course.checked is not earlier and factor < 1:
            totals = np.array([runs.ended[:-1], runs.timed])
            gain, timed = totals * (1 + 2**-50) - [earlier.ended[:-1], earlier.timed]
            length = as_float(course.span * Fraction(course.chain.pace))
            rest = np.array([gain, timed + length * gain / (1 - factor)]) * factor / (1 - factor)
            if (rest <= _NEGLIGIBLE * np.array([[share], [1]]) * totals).all():
                return Rest(*rest)
    return Rest(*np.zeros((2, course.chain.outcomes)))
