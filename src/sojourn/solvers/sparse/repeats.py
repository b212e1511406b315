"""Runs that have settled: each period repeats the last, less the share that has ended."""

import math
from bisect import bisect
from fractions import Fraction
from functools import cached_property

import numpy as np

from sojourn.model.checks import Floats
from sojourn.solvers.sparse.clock import as_float
from sojourn.solvers.sparse.settling import likeness
from sojourn.solvers.sparse.windows import Doubt, Reading, Snapshot, Stepper


class Repeats:
    """The endless last piece. `spread` is the relative error of the shape that `before` has.

    The decay of a period is the sum of its flows into the outcomes, so it may be far below 1e-16.
    """

    def __init__(self, stepper: Stepper, before: Snapshot, period: Fraction, spread: float) -> None:
        self._stepper, self._before, self._period, self.start = stepper, before, period, before.time
        live, vector = stepper.chain.live, before.vector.copy()
        vector[live:] = 0
        fresh = Snapshot(before.time, vector, 0 * before.ended, 0 * before.timed, Doubt())
        self._windows, self._after = stepper.through(fresh, before.time + period)
        mass, left, gone = (
            vector.sum(),
            self._after.vector[:live].sum(),
            self._after.ended[:-1].sum(),
        )
        self._decay = math.inf
        if left:
            self._decay = -math.log1p(-gone / mass) if gone < left else math.log(mass / left)
        again = likeness(vector[:live], self._after.vector[:live], stepper.cut)
        self.spread = again.spread if mass else 0.0
        self._error = 2 * (spread + self.spread) + self._after.doubt.relative
        self._lost = self._after.doubt.lost + self._after.doubt.raised + again.stray

    @cached_property
    def gain(self) -> Floats:
        """What all periods add to `ended`."""
        return self._summed(self._after.ended, math.inf)

    def read(self, time: Fraction) -> Reading:
        """Give the runs at a time from its start on."""
        count, offset = divmod(time - self.start, self._period)
        n = bisect([x.start for x in self._windows], self.start + offset) - 1
        own, periods = self._windows[n].read(self.start + offset), as_float(count)
        kept = self._kept(periods)
        ended = self._before.ended + self._summed(self._after.ended, periods) + kept * own.ended
        rest = own.rest + sum(x.gain for x in self._windows[n + 1 :]) + self._kept(1) * self.gain
        doubt = self._doubt(periods + 1)
        return Reading(ended, kept * own.survival, kept * own.flows, doubt, kept * rest)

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
        waited = length * self._summed(self.gain[:-1], math.inf) * self._kept(1)
        timed = before.timed + self._summed(self._after.timed, math.inf) + waited
        doubt = self._doubt(math.inf)._replace(relative=before.doubt.relative + 2 * self._error)
        return Snapshot(self.start, 0 * before.vector, before.ended + self.gain, timed, doubt)

    def _kept(self, periods: float) -> float:
        return math.exp(-self._decay * periods) if periods and self._decay else 1.0

    def _summed(self, first: Floats, periods: float) -> Floats:
        """Add up what so many periods bring, given what the first does."""
        count = periods
        if periods and self._decay:
            count = float(np.expm1(-self._decay * periods) / np.expm1(-self._decay))
        return np.where(first > 0, first * count, 0)

    def _doubt(self, periods: float) -> Doubt:
        lost = float(self._summed(np.array([self._lost]), periods)[0]) + 1e-290
        lifetimes = min(self._decay * periods, 700) if periods and self._decay else 0
        return self._before.doubt.plus(Doubt(lost, 0, self._error * (1 + lifetimes)))

    def _ended_after(self, count: int) -> Floats:
        """Give the ended states. Among those of the same counts the environment still switches."""
        live = self._stepper.chain.live
        places, mixing = self._mixing
        ended, inflow = np.zeros((2, len(mixing), 1, mixing.shape[1]))
        ended[places], inflow[places] = self._before.vector[live:], self._after.vector[live:]
        done = 0
        for bit in range(count.bit_length()):
            if count >> bit & 1:
                ended = ended @ mixing + self._kept(as_float(done)) * inflow
                done += 1 << bit
            inflow = inflow @ mixing + self._kept(as_float(1 << bit)) * inflow
            mixing = mixing @ mixing
            mixing /= mixing.sum(axis=2, keepdims=True)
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
