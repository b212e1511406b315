"""Whose turn it is. Times are fractions, so that no number of cycles blurs a switch."""

import math
from bisect import bisect
from fractions import Fraction
from itertools import accumulate

from sojourn.model.events.transitions import Transitions


class Clock:
    """For runs that start as the turn of `opening` begins. A turn includes its first instant.

    Without a schedule there is one endless turn, and `cycle` is None.
    """

    def __init__(self, cell: Transitions, opening: int) -> None:
        self.turns = [] if cell.durations is None else [*map(Fraction, cell.durations.tolist())]
        self._ends = list(accumulate(self.turns, initial=Fraction(0)))
        self.opening, self.cycle = opening, self._ends[-1] or None
        self._continuous = cell.stay is None
        self._lead = int(cell.environment_first and not self._continuous)

    def time(self, given: float) -> Fraction:
        """Read a time. 0.3 is the end of turns of 0.1 and 0.2, though rounding puts it before."""
        time = Fraction(given)
        if self._continuous and (end := self.acting(time)[1]) is not None:
            return end if end - time <= min(1e-15 * given, 1e-9 * min(self.turns)) else time
        return time

    def acting(self, time: Fraction) -> tuple[int, Fraction | None]:
        """Give the turn whose rates act just after a time, and when they cease to."""
        if self.cycle is None:
            return 0, None
        phase = (self._ends[self.opening] + self._lead + time) % self.cycle
        turn = bisect(self._ends, phase) - 1
        return turn, time + self._ends[turn + 1] - phase

    def shown(self, time: Fraction) -> int:
        """Give the turn that a state at this time belongs to."""
        return self.acting(time - self._lead)[0]


def as_float(number: Fraction | int) -> float:
    """Round it, to inf if need be."""
    return float(number) if number < 1e308 else math.inf
