"""Pieces of a course that keep no steps."""

from fractions import Fraction
from functools import cached_property

from sojourn.model.checks import Floats
from sojourn.solvers.sparse.uniformisation.windows import (
    Doubt,
    Reading,
    Snapshot,
    Stepper,
    Window,
    read_among,
    reading_of,
)


class Replay:
    """Takes its steps again if it is read past its start, since a long course has too many."""

    def __init__(self, stepper: Stepper, before: Snapshot, until: Fraction, gain: Floats) -> None:
        self._stepper, self._before, self._until = stepper, before, until
        self.start, self.gain = before.time, gain

    def read(self, time: Fraction) -> Reading:
        """Give the runs at a time within it."""
        if time > self.start:
            return read_among(self._windows, time)
        reading = reading_of(self._stepper.chain, self._stepper.clock, self._before)
        return reading._replace(rest=self.gain)

    @cached_property
    def _windows(self) -> list[Window]:
        return self._stepper.through(self._before, self._until)[0]


class Gap:
    """What stages have skipped. Only its start is known."""

    def __init__(self, first: Reading, start: Fraction, gain: Floats) -> None:
        self._first, self.start, self.gain = first._replace(rest=gain), start, gain

    def read(self, time: Fraction) -> Reading:
        """Give the runs at its start, with no sure digit if another time is asked."""
        return self._first if time == self.start else self._first._replace(doubt=Doubt(1))
