"""The first time by which a share of the runs with an outcome has ended.

That is where (1 - q) times the runs that have gone reaches q times those still to come. Both are
sums, so the digits last near 0 and near 1.
"""

import math
from bisect import bisect
from collections.abc import Sequence
from fractions import Fraction
from functools import cache

import numpy as np

from sojourn.model.checks import Floats
from sojourn.solvers.sparse.uniformisation.course import Course

_TIE = 2.0**-49  # in discrete time, a share that is so near to q has reached it
_LATEST = 1e308


class Tally:
    """A course that keeps its pieces, what is `left` of `ended` after them, and its `slack`."""

    def __init__(self, course: Course, left: Floats, slack: Floats) -> None:
        self.course, self._slack = course, slack
        last = course.last()
        self._doubt, self.held_back = last.doubt, last.ended[-1] + left[-1]
        gains = np.array([*(piece.gain[:-1] for piece in course.pieces), left[:-1]])
        self._later = gains[::-1].cumsum(axis=0)[::-1]
        self.total = course.read(Fraction(0)).ended[:-1] + self._later[0]

    def at(self, time: float) -> Floats:
        """Give [(gone, to come, error of the first, of the second, flow), outcome]."""
        course, exact = self.course, Fraction(time)
        reading = course.read(exact)
        last = course.repeats is None and exact >= course.runs.time
        gone = reading.ended[:-1]
        left = (
            self._later[-1] if last else reading.rest[:-1] + self._later[course.piece_at(exact) + 1]
        )
        doubt, own = self._doubt, reading.doubt
        early = gone * own.relative + own.lost + own.raised
        late = left * (max(doubt.relative, own.relative) + own.fading) + self._slack
        late += max(doubt.lost, own.lost) + doubt.raised
        return np.array([gone, left, early, late, reading.flows])


class Search:
    """For runs that are a sum of several courses."""

    def __init__(self, tallies: Sequence[Tally]) -> None:
        courses = [tally.course for tally in tallies]
        self._continuous, self._at = courses[0].chain.continuous, cache(self._summed)
        self._tallies, self._endless = tallies, all(course.over for course in courses)
        starts = {piece.start for course in courses for piece in course.pieces}
        last = min((x.runs.time for x in courses if not x.over), default=None)
        last = max(*starts, *(x.runs.time for x in courses), Fraction(0)) if last is None else last
        self._marks = sorted({0.0, *(float(x) for x in starts if x < last), _below(last)})

    def quantile(self, outcomes: Floats, q: float) -> tuple[float, float]:
        """Give it and its relative error, for the outcomes that are marked by 1."""
        from scipy.optimize import brentq  # noqa: PLC0415 (slow to import)

        tie = 0 if self._continuous else _TIE
        total = sum(tally.total for tally in self._tallies) @ outcomes

        def excess(time: float) -> float:
            whole = time if self._continuous else math.floor(time)
            gone, left, _, _, flow = self._at(whole) @ outcomes / total
            return float(gone * (1 - q) * (1 + tie) - left * q + (time - whole) * flow)

        if excess(0) >= 0:
            return 0, 0
        n = bisect(self._marks, False, key=lambda time: excess(time) >= 0)
        low, high = self._marks[n - 1], self._marks[min(n, len(self._marks) - 1)]
        while excess(high) < 0:
            if not self._endless or high > _LATEST / 16:
                return math.nan, 0
            low, high = high, 16 * high
        while not low and self._continuous and excess(high / 256) >= 0:
            high /= 256
        time = brentq(excess, low, high, xtol=1e-320, rtol=1e-14, maxiter=2000, disp=False)
        if not self._continuous:
            time = float(round(time)) + (excess(float(round(time))) < 0)
        return time, self._error(outcomes, q, time)

    def _summed(self, time: float) -> Floats:
        found: Floats = np.sum([tally.at(time) for tally in self._tallies], axis=0)
        return found

    def _error(self, outcomes: Floats, q: float, time: float) -> float:
        """Widen an interval until the errors of the chances cannot put the quantile outside."""

        def side(at: float) -> float:
            gone, left, early, late, _ = self._at(at) @ outcomes
            excess, noise = gone * (1 - q) - left * q, early * (1 - q) + late * q
            tied = (
                not self._continuous and abs(excess) <= _TIE * q * left and noise < 1e-10 * q * left
            )
            return 1 if excess > noise or tied else -1 if excess < -noise else 0

        for error in 10.0 ** np.arange(-12, 0, 0.5):
            before, after = time * (1 - error), time * (1 + error)
            if not self._continuous:
                before, after = float(math.ceil(before) - 1), float(math.floor(after))
            if side(before) < 0 < side(after if self._endless else min(after, self._marks[-1])):
                return float(error)
        return 1


def _below(time: Fraction) -> float:
    rounded = float(min(time, Fraction(_LATEST)))
    return rounded if rounded <= time else math.nextafter(rounded, 0)
