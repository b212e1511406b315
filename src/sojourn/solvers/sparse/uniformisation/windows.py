"""Takes the runs through a window of time: by steps, or in continuous time by uniformisation."""

import operator
from bisect import bisect
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

import numpy as np

from sojourn.model.checks import Floats
from sojourn.solvers.floors import keep_positive
from sojourn.solvers.sparse.uniformisation import horizon, stepping
from sojourn.solvers.sparse.uniformisation.clock import Clock
from sojourn.solvers.sparse.uniformisation.diagonals import TILE, Dynamics, Walk
from sojourn.solvers.sparse.uniformisation.poisson import faded, law_of_steps, shortened
from sojourn.solvers.sparse.uniformisation.stepping import DROPPED, FLOOR, FLOWS, MASS, SCALE

LEAST_CUT = 1e-280
ROUNDING = 2.0**-52  # that one step can lose

_FEWEST_STEPS, _MOST_STEPS = 512, 2**17  # in a window
_ENTRIES_A_CALL = 10**9  # returning this often keeps Ctrl-C and the progress bar alive
_SHORTEST_TAIL = 1e-22
_HEADROOM = 1.1  # of the uniform rate, over the fastest of the likely states


class Doubt(NamedTuple):
    """Bounds on the error of any chance."""

    lost: float = 0  # absolute, from mass that was dropped; where there is none, zeros are exact
    raised: float = 0  # absolute, from the floor
    relative: float = 0
    fading: float = 0  # relative, and further, for the runs that go on: from their rate of decay

    def plus(self, other: "Doubt") -> "Doubt":
        """Give those of both."""
        return Doubt(*map(operator.add, self, other))


class Snapshot(NamedTuple):
    """The runs at one time. `timed`, like a flow, is in the units of `Dynamics.pace`."""

    time: Fraction
    vector: Floats
    ended: Floats  # the chance of each outcome so far, and then the mean events held back
    timed: Floats  # the mean time of each outcome so far, times its chance
    doubt: Doubt


class Reading(NamedTuple):
    """The like of a snapshot, without its vector."""

    ended: Floats
    survival: float
    flows: Floats  # into each outcome: the density, or the chance of the next step
    doubt: Doubt
    rest: Floats  # what the same piece will still add to `ended`


class Piece(Protocol):
    """A stretch of time that can be read anywhere."""

    start: Fraction

    @property
    def gain(self) -> Floats:
        """What it adds to `ended`."""

    def read(self, time: Fraction) -> Reading:
        """Give the runs at a time within it."""


class Window:
    """A piece that keeps the mass and the flows of every step. `rate` is of steps."""

    def __init__(
        self, chain: Dynamics, before: Snapshot, series: Floats, rate: float, cut: float
    ) -> None:
        self.start, self._ended, self._doubt = before.time, before.ended, before.doubt
        self._chain, self._rate, self._cut, self.steps = chain, rate, cut, len(series)
        self._units = np.r_[np.ones(chain.outcomes), chain.most_held / chain.pace]
        self._steps_a_time = Fraction(rate) * Fraction(chain.pace)
        self._series = keep_positive(series, FLOOR * SCALE * rate) / SCALE
        self._series[:, DROPPED] = self._series[:, DROPPED].cumsum()
        gains = self._series[:, FLOWS:] / rate
        self._before = np.zeros(gains.shape)
        np.cumsum(gains[:-1], axis=0, out=self._before[1:])
        self._after = gains[::-1].cumsum(axis=0)[::-1]
        self.gain = self._beyond = np.zeros(chain.outcomes + 1)

    def close(self, before: Snapshot, time: Fraction, vector: Floats, law: Any) -> Snapshot:
        """Give the runs at its end, where the steps have this law."""
        steps, shares = law
        self.gain, self._beyond = (
            shares @ self._before[steps] * self._units,
            shares @ self._after[steps],
        )
        # Of k steps at random times in a window, the j-th comes at j / (k + 1) of its length.
        counts = np.arange(1, len(self._series) + 1)[:, None]
        weighted = np.zeros((len(counts), self._chain.outcomes))
        np.cumsum((counts * self._series[:, FLOWS:-1])[:-1] / self._rate, axis=0, out=weighted[1:])
        pace = Fraction(self._chain.pace)
        if self._chain.continuous:
            weighted *= float((time - self.start) * pace) / counts
        timed = before.timed + float(self.start * pace) * self.gain[:-1] + shares @ weighted[steps]
        return Snapshot(time, vector, before.ended + self.gain, timed, self._doubt_at(steps))

    def read(self, time: Fraction) -> Reading:
        """Give the runs at a time within it."""
        mean = (time - self.start) * self._steps_a_time
        steps, shares = law_of_steps(mean, self._cut, self._chain.continuous, len(self._series))
        row = shares @ self._series[steps]
        ended = self._ended + shares @ self._before[steps] * self._units
        rest = np.maximum(shares @ self._after[steps] - self._beyond, 0) * self._units
        return Reading(ended, row[MASS], row[FLOWS:-1], self._doubt_at(steps), rest)

    def _doubt_at(self, steps: slice) -> Doubt:
        last = steps.stop - 1
        tails = 100 * self._cut * (self._chain.continuous and last > 0)
        lost = float(self._series[last, DROPPED]) + tails
        return self._doubt.plus(Doubt(lost, FLOOR * self._chain.size * last, ROUNDING * last))


class Stepper:
    """Drops any tile whose mass is at most `cut`. `tick` is called now and then."""

    def __init__(self, chain: Dynamics, clock: Clock, cut: float, tick: Callable[[], None]) -> None:
        self.chain, self.clock, self.cut, self.tick = chain, clock, cut, tick
        self.seconds, self.steps = 0.0, 0  # spent so far
        self._met = [0.0] * len(chain.walks)  # the fastest rate in the last window of each turn
        self._tails = [_SHORTEST_TAIL] * len(chain.walks)  # and the least share that it needed

    def through(self, runs: Snapshot, until: Fraction) -> tuple[list[Window], Snapshot]:
        """Go all the way to a time."""
        windows = []
        while runs.time < until:
            window, runs = self.window(runs, until)
            windows.append(window)
        return windows, runs

    def window(self, runs: Snapshot, until: Fraction | None) -> tuple[Window, Snapshot]:
        """Go towards a time. Windows grow, since the tail of each one's law costs further steps."""
        chain, (turn, switch) = self.chain, self.clock.acting(runs.time)
        walk, most = chain.walks[turn], min(max(_FEWEST_STEPS, self.steps // 4), _MOST_STEPS)
        start = walk.padded(runs.vector * SCALE)
        likely = start.reshape(-1, TILE).any(axis=1)
        met = max(walk.fastest.max(where=likely, initial=1e-300), self._met[turn])
        while True:
            rate = float(min(_HEADROOM * met, 1.02 * max(walk.fastest.max(), met)))
            rate = rate if chain.continuous else 1.0
            steps_a_time = Fraction(rate) * Fraction(chain.pace)
            ends = (until, switch, runs.time + _rounded(most / steps_a_time))
            end = min(x for x in ends if x is not None)
            mean = (end - runs.time) * steps_a_time
            whole = law_of_steps(mean, self.cut, chain.continuous)
            law = shortened(whole, self._tails[turn])
            series, vector, last_two, met = self._run(walk, start, likely, rate, law)
            if met > rate:
                met *= 1.3
            elif law[0] == whole[0] or faded(law, float(mean), series, vector, last_two, self.cut):
                break
            else:
                self._tails[turn] = max(self._tails[turn] ** 1.5, LEAST_CUT**1.1)
        self._tails[turn] = min(self._tails[turn] ** 0.98, _SHORTEST_TAIL)
        self._met[turn] = met
        window = Window(chain, runs, series, rate, self.cut)
        return window, window.close(runs, end, vector, law)

    def _run(
        self, walk: Walk, start: Floats, likely: Any, rate: float, law: Any
    ) -> tuple[Floats, Floats, Floats, float]:
        """Give the series, the mixture, the last two steps, and the fastest rate met."""
        steps, shares = law
        vectors, [mixed] = walk.empty(2), walk.empty(1)
        vectors[1] = start
        stay = walk.padded(np.maximum(rate - walk.leaving, 0) if walk.stay is None else walk.stay)
        fastest = walk.fastest * (walk.stay is None)
        work = vectors, likely.copy(), np.zeros_like(likely), np.empty(len(likely), np.uint32)
        series, met = np.zeros((steps.stop, FLOWS + self.chain.outcomes + 1)), 0.0
        stride = max(_ENTRIES_A_CALL // (walk.weights.size + walk.length), 32)
        self.seconds += horizon.SECONDS_A_WINDOW + 1e-8 * walk.length
        for first in range(0, steps.stop, stride):
            self.tick()
            last = min(first + stride, steps.stop)
            diagonals, here = stepping.advance(
                stepping.LANES,
                (walk.tiling, walk.weights, stay[None], fastest, walk.column, walk.gauge),
                *(work, (first, last), (rate, self.cut * SCALE), (shares, steps.start, mixed)),
                series,
            )
            self.seconds += horizon.SECONDS_AN_ENTRY * TILE * diagonals
            if (met := max(met, here)) > rate:
                return series, start, start, met
        self.seconds += horizon.SECONDS_A_STEP * steps.stop
        self.steps += steps.stop
        states, order = slice(TILE, TILE + walk.size), -1 if steps.stop % 2 else 1
        vector = keep_positive(mixed[0, states], FLOOR * SCALE) / SCALE
        return series, vector, vectors[::order, 0, states], met


def read_among(windows: Sequence[Window], time: Fraction) -> Reading:
    """Read consecutive windows as one piece."""
    n = bisect(windows, time, key=lambda window: window.start) - 1
    reading = windows[n].read(time)
    return reading._replace(rest=reading.rest + sum(window.gain for window in windows[n + 1 :]))


def reading_of(chain: Dynamics, clock: Clock, runs: Snapshot) -> Reading:
    """Read a snapshot, as the end of a piece."""
    flows = chain.walks[clock.acting(runs.time)[0]].flows(runs.vector)
    return Reading(runs.ended, float(runs.vector.sum()), flows[:-1], runs.doubt, 0 * flows)


def _rounded(length: Fraction) -> Fraction:
    """Keep eight bits, so that sums of lengths stay short fractions."""
    unit = Fraction(2) ** (length.numerator.bit_length() - length.denominator.bit_length() - 8)
    return length // unit * unit
