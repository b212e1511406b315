"""Follows runs until it is known how the last of them will end."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from sojourn.model.checks import Flags, Floats
from sojourn.solvers.floors import SMALLEST_RESULT
from sojourn.solvers.sparse.answers import Answer
from sojourn.solvers.sparse.elimination import direct
from sojourn.solvers.sparse.uniformisation.clock import as_float
from sojourn.solvers.sparse.uniformisation.course import Course, Shared, first_cut
from sojourn.solvers.sparse.uniformisation.squaring import Leap

_NEGLIGIBLE = 1e-12
_MARGIN = 1e-7  # of the smaller side of a quantile, by which a course goes past it


class Rest(NamedTuple):
    """Over the outcomes: bounds on what is added to `ended` and `timed` after a course's pieces."""

    ended: Floats
    timed: Floats


def follow_to_the_end(course: Course, share: float = 1) -> Rest:
    """Extend a course until the rest of each outcome is negligible against a `share` of it.

    A small mass alone does not show that: it may sit in a deep well, and rule the mean time. But
    once a span has shrunk every state by some factor, each later one does so too.
    """
    watch, count = course.watch, course.chain.outcomes
    while not course.over:
        course.extend()
        _refuse_traps(course)
        if course.runs.doubt.raised >= 1:  # the runs last beyond the range of float64
            return Rest(*np.full((2, count), np.inf))
        runs, earlier, factor = course.runs, watch.earlier, watch.change.high
        if runs is watch.latest and factor < 1 and not course.over:
            totals = np.array([runs.ended[:-1], runs.timed])
            gain, timed = totals * (1 + 2**-50) - [earlier.ended[:-1], earlier.timed]
            length = as_float(watch.span * Fraction(course.chain.pace))
            rest = np.array([gain, timed + length * gain / (1 - factor)]) * factor / (1 - factor)
            if (rest <= _NEGLIGIBLE * np.array([[share], [1]]) * totals).all():
                return Rest(*rest)
    return Rest(*np.zeros((2, count)))


def follow_past(shared: Shared, initial: Floats, q: Floats) -> tuple[Course, Floats, Floats] | None:
    """Give a course that has passed every quantile, the chances left after it, and their bounds.

    Those come from the elimination, so there is no clock. Gives None if they leave float64.
    """
    chain = shared.chain
    chances, times, mean = (x[0] for x in _outcomes(shared, initial).values)
    totals, longest = np.r_[chances, chances.sum()], np.r_[times[chances > 0], mean].max()
    if not (np.isfinite(longest) and (totals[totals != 0] > SMALLEST_RESULT).all()):
        return None
    least = totals[totals > 0].min() * min(q.min(), 1 - q.max())
    course = Course(shared, 0, initial, first_cut(chain, longest, least), keep=True)
    course.outlook.last = Fraction(longest) * Fraction(-math.log1p(-q.max()))
    goals = totals[totals > 0, None] * (q + _MARGIN * np.minimum(q, 1 - q) + 1e-9 * q)

    def short_of(ended: Floats, share: float = 1) -> Flags:
        gone = np.r_[ended[:-1], ended[:-1].sum()][totals > 0, None]
        short: Flags = gone < share * goals
        return short

    # In a metastable chain, the quantiles that do not come early come long after it has settled.
    far, tried = Fraction(math.ceil(q.min() * longest / 100)), None
    while not course.over and (pending := short_of(course.runs.ended)).any():
        if (tried is None or short_of(tried, 0.5)[pending].all()) and (
            pieces := course.shortcut(far)
        ):
            tried = pieces[1].read(far).ended
            if short_of(tried, 0.6)[pending].all():
                course.finish(pieces)
                break
        course.extend()
    left = np.zeros(chain.outcomes + 1)
    if not course.over:
        rest = _outcomes(shared, np.r_[course.runs.vector, 0 * initial[chain.live :]])
        left[:] = *rest.values[0][0], rest.held_back
    return course, left, _NEGLIGIBLE * left[:-1]


def _refuse_traps(course: Course) -> None:
    """In discrete time a clock can keep runs from every exit, though the steps alone lead there."""
    chain, runs, cycle = course.chain, course.runs, course.clock.cycle
    if chain.continuous or not cycle or course.pieces[-1].gain[:-1].sum() > SMALLEST_RESULT:
        return
    trapped = course.repeats is not None and course.last().doubt.lost == math.inf
    if isinstance(course.pieces[-1], Leap) and (likely := runs.vector > SMALLEST_RESULT).any():
        later = runs.time + (chain.size + 1) * cycle
        gain, _ = course.shared.squares.carry(
            runs._replace(vector=runs.vector * likely), course.clock, later
        )
        trapped = not gain[:-1].any()
    if trapped:
        counts = chain.cell.pattern.counts[chain.states[0, runs.vector.argmax()]]
        raise ValueError(
            f"an outcome is not certain: the schedule traps runs around the counts "
            f"{counts.tolist()}, from which no turn leads on to one"
        )


def _outcomes(shared: Shared, initial: Floats) -> Answer:
    return direct.outcomes(
        shared.chain.cell._replace(initial=initial[None]), lambda _: shared.alive()
    )
