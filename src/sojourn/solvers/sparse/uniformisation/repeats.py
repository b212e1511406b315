"""Runs that have settled: each period repeats the last, less the share that has ended."""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from sojourn.model.checks import Floats
from sojourn.solvers.sparse.uniformisation.clock import as_float
from sojourn.solvers.sparse.uniformisation.settling import likeness
from sojourn.solvers.sparse.uniformisation.windows import (
    Doubt,
    Reading,
    Snapshot,
    Stepper,
    read_among,
)


class Repeats:
    """The endless last piece. `error` is the relative error of the shape that `before` has.

    The decay of a period is the sum of its flows into the outcomes, so it may be far below 1e-16.
    """

    def __init__(self, stepper: Stepper, before: Snapshot, period: Fraction, error: float) -> None:
        self._stepper, self._before, self._period, self.start = stepper, before, period, before.time
        live, vector = stepper.chain.live, 0 * before.vector
        # One period is taken with a mass of 1, so that the cut spares the shape.
        self._mass = float(before.vector[:live].sum())
        vector[:live] = before.vector[:live] / (self._mass or 1)
        fresh = Snapshot(before.time, vector, 0 * before.ended, 0 * before.timed, Doubt())
        self._windows, self._after = stepper.through(fresh, before.time + period)
        left, gone = self._after.vector[:live].sum(), self._after.ended[:-1].sum()
        self._decay = -float(np.log1p(-gone) if gone < left else np.log(left))
        again, own = (
            likeness(vector[:live], self._after.vector[:live], stepper.cut),
            self._after.doubt,
        )
        self.spread = again.spread if self._mass else 0.0
        self._error, self._lost = (
            error + self.spread + own.relative,
            own.lost + own.raised + again.stray,
        )
        self.right_from = self.start

    @cached_property
    def gain(self) -> Floats:
        """What all periods add to `ended`."""
        return self._summed(self._after.ended, math.inf)

    def read(self, time: Fraction) -> Reading:
        """Give the runs at a time from its start on."""
        count, offset = divmod(time - self.start, self._period)
        own, periods = read_among(self._windows, self.start + offset), as_float(count)
        kept = self._mass * self._kept(periods)
        ended = self._before.ended + self._summed(self._after.ended, periods) + kept * own.ended
        rest = kept * own.rest + self._kept(periods + 1) * self.gain
        doubt = self._doubt(periods + 1) if time >= self.right_from else Doubt(1)
        return Reading(ended, kept * own.survival, kept * own.flows, doubt, rest)

    def at(self, time: Fraction) -> Snapshot:
        """Give the runs at a time from its start on, with those that have ended."""
        count, live = (time - self.start) // self._period, self._stepper.chain.live
        periods, before = as_float(count), self._before
        runs = before._replace(
            time=self.start + count * self._period,
            vector=np.r_[self._kept(periods) * before.vector[:live], self._ended_after(count)],
            ended=before.ended + self._summed(self._after.ended, periods),
            doubt=self._doubt(periods),
        )
        return self._stepper.through(runs, time)[1]

    def in_the_end(self) -> Snapshot:
        """Give the runs once all have ended."""
        before, length = self._before, as_float(self._period * Fraction(self._stepper.chain.pace))
        waited = length * self.gain[:-1] / np.expm1(self._decay)
        timed = before.timed + self._summed(self._after.timed, math.inf) + waited
        doubt = self._doubt(math.inf)._replace(fading=0)
        return Snapshot(self.start, 0 * before.vector, before.ended + self.gain, timed, doubt)

    def mixes_by(self, time: Fraction) -> bool:
        """Say whether the environment of ended runs has settled well before a time."""
        if self._stepper.chain.size == self._stepper.chain.live:
            return True
        mixing = self._mixing[1]
        for _ in range(((time - self.start) // self._period).bit_length() - 3):
            mixing = _squared(mixing)
        return np.allclose(mixing, _squared(mixing), rtol=1e-13, atol=1e-290)

    def _kept(self, periods: float) -> float:
        return math.exp(-self._decay * periods) if periods and self._decay else 1.0

    def _summed(self, first: Floats, periods: float) -> Floats:
        """Add up what so many periods bring, given what the first does."""
        count = periods
        if periods and self._decay:
            count = float(np.expm1(-self._decay * periods) / np.expm1(-self._decay))
        return np.where(first > 0, self._mass * count * first, 0)

    def _doubt(self, periods: float) -> Doubt:
        lost = float(self._summed(np.array([self._lost]), periods)[0]) + 1e-290
        lifetimes = min(self._decay * periods, 700) if periods and self._decay else 0
        return self._before.doubt.plus(Doubt(lost, 0, 2 * self._error, self._error * lifetimes))

    def _ended_after(self, count: int) -> Floats:
        """Give the ended states. Among those of the same counts the environment still switches."""
        live = self._stepper.chain.live
        places, mixing = self._mixing
        ended, inflow = np.zeros((2, len(mixing), 1, mixing.shape[1]))
        ended[places], inflow[places] = (
            self._before.vector[live:],
            self._mass * self._after.vector[live:],
        )
        done = 0
        for bit in range(count.bit_length()):
            if count >> bit & 1:
                ended = ended @ mixing + self._kept(as_float(done)) * inflow
                done += 1 << bit
            inflow = inflow @ mixing + self._kept(as_float(1 << bit)) * inflow
            mixing = _squared(mixing)
        found: Floats = ended[places]
        return found

    @cached_property
    def _mixing(self) -> tuple[tuple[np.ndarray, int, np.ndarray], Floats]:
        """Each ended state's place, and what a period does over [counts, environment, later]."""
        chain, before = self._stepper.chain, self._before
        pattern, ended = chain.cell.pattern, chain.states[0, chain.live :]
        group = np.unique(pattern.counts[ended], axis=0, return_inverse=True)[1].ravel()
        environment = pattern.environment[ended]
        size = environment.max(initial=0) + 1
        mixing = np.tile(np.eye(size), (group.max(initial=0) + 1, 1, 1))
        for k in range(size if size > 1 else 0):
            probe = np.r_[np.zeros(chain.live), (environment == k) / len(ended)]
            later = self._stepper.through(before._replace(vector=probe), self.start + self._period)
            begun = np.isin(group, group[environment == k])
            mixing[group[begun], k, environment[begun]] = later[1].vector[chain.live :][begun]
        return (group, 0, environment), mixing / mixing.sum(axis=2, keepdims=True)


def _squared(mixing: Floats) -> Floats:
    square = mixing @ mixing
    square /= square.sum(axis=2, keepdims=True)
    return square
