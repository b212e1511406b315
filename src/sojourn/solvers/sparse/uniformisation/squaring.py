"""Long times on a small chain, by powers of its dense matrix. Their error does not grow with time.

A propagator has a row for each site. Its columns are the chances of each site at its end, and of
each outcome within it. Then come, as shares of its length, the time at the greatest rate of events
held back, and the mean time of each outcome times its chance.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from sojourn.engine.costs import Cost
from sojourn.model.checks import Floats
from sojourn.simd.compiled import kernel
from sojourn.solvers.floors import FLOOR, SCALE, keep_positive
from sojourn.solvers.sparse.uniformisation import horizon
from sojourn.solvers.sparse.uniformisation.clock import Clock, as_float
from sojourn.solvers.sparse.uniformisation.diagonals import Dynamics, Walk
from sojourn.solvers.sparse.uniformisation.windows import Doubt, Reading, Snapshot, reading_of

MOST_BYTES = 3e9
_FINER = 52  # bits by which a step of continuous time is shorter than any wait or turn
_ROUNDING = 1e-11  # of a chance that has decayed for hundreds of lifetimes
_BITS_GUESSED = 30  # of the number of steps, where the last time is not known


class Propagator(NamedTuple):
    """Its values are held times `SCALE`, and its length is in steps."""

    values: Floats
    length: int
    whole: bool = True  # whether each row is a distribution


class Squares:
    """The powers of one cell, which are made when they are first needed."""

    def __init__(self, chain: Dynamics, tick: Callable[[], None]) -> None:
        self.chain, self._tick, self._turns = chain, tick, Clock(chain.cell, 0).turns
        self._powers: dict[int | None, list[Propagator]] = {}

    @cached_property
    def step(self) -> Fraction:
        """The length of the shortest."""
        if not self.chain.continuous:
            return Fraction(1)
        wait = 1 / (Fraction(self.chain.fastest or 1) * Fraction(self.chain.pace))
        return Fraction(2) ** (_bits(min([wait, *self._turns])) - _FINER)

    @property
    def earliest(self) -> Fraction:
        """The time from which whole steps are fine enough."""
        return self.step * (1 << _FINER * self.chain.continuous)

    def cost(self, until: Fraction | None) -> Cost:
        """Estimate what reaching a time would still take."""
        if until is None:
            until = max([self.earliest, *self._turns]) * 2**_BITS_GUESSED
        spans = [*(x / self.step for x in self._turns), until / (sum(self._turns) or self.step)]
        products = sum(max(_bits(span), 1) for span in spans)
        to_make = max(products - sum(map(len, self._powers.values())), 0)
        seconds = horizon.squaring(self.chain.size, to_make).seconds
        return Cost(seconds, horizon.squaring(self.chain.size, products).bytes)

    def carry(self, runs: Snapshot, clock: Clock, until: Fraction) -> tuple[Floats, Snapshot]:
        """Give what is added to `ended` by a later time, and the runs then."""
        chain, time = self.chain, runs.time
        values = np.zeros((1, chain.size + 2 * chain.outcomes + 1))
        values[0, : chain.size] = runs.vector * SCALE
        row = Propagator(values, 0, whole=False)
        while time < until:
            turn, switch = clock.acting(time)
            opening = not turn and switch is not None and switch - time == self._turns[0]
            if opening and clock.cycle and (cycles := (until - time) // clock.cycle):
                row, time = self._times(row, None, cycles), time + cycles * clock.cycle
            else:
                end = until if switch is None else min(until, switch)
                row, time = self._times(row, turn, round((end - time) / self.step)), end
        values, length = row.values[0] / SCALE, until - runs.time
        gain, timed = np.split(values[chain.size :], [chain.outcomes + 1])
        gain[-1] *= chain.most_held * float(length) if gain[-1] else 0
        begun, lasted = (as_float(x * Fraction(chain.pace)) for x in (runs.time, length))
        timed = runs.timed + begun * gain[:-1] + lasted * timed
        doubt = Doubt(0, as_float(row.length * Fraction(FLOOR * chain.size)), 1e-15)
        return gain, Snapshot(
            until, values[: chain.size], runs.ended + gain, timed, runs.doubt.plus(doubt)
        )

    def _times(self, first: Propagator, turn: int | None, count: int) -> Propagator:
        """Follow a propagator by so many steps of a turn, or else by so many cycles."""
        if turn not in self._powers:
            self._powers[turn] = [
                self._cycle() if turn is None else self._one_step(self.chain.walks[turn])
            ]
        powers = self._powers[turn]
        while len(powers) < count.bit_length():
            self._tick()
            if sum(map(len, self._powers.values())) * powers[0].values.nbytes > 2 * MOST_BYTES:
                raise ValueError(
                    "the runs last too long for the powers of the chain to fit in memory; lower "
                    "the caps, or ask for the outcomes under random switching"
                )
            powers.append(self._joined(powers[-1], powers[-1]))
        return reduce(self._joined, (x for n, x in enumerate(powers) if count >> n & 1), first)

    def _cycle(self) -> Propagator:
        size = self.chain.size
        whole = Propagator(SCALE * np.eye(size, size + 2 * self.chain.outcomes + 1), 0)
        for turn, length in enumerate(self._turns):
            whole = self._times(whole, turn, round(length / self.step))
        return whole

    def _one_step(self, walk: Walk) -> Propagator:
        size, outcomes = self.chain.size, self.chain.outcomes
        length = float(self.step * Fraction(self.chain.pace))
        values, inside = np.zeros((size, size + 2 * outcomes + 1)), walk.links.targets < size
        places = walk.links.origins[inside], walk.links.targets[inside]
        np.add.at(values, places, SCALE * walk.rates[inside])
        np.add.at(values, (walk.gauged, size + walk.column), SCALE * walk.gauge)
        moves = values[:, : size + outcomes]
        moves[:] = np.maximum(moves * length, FLOOR * SCALE * (moves > 0))
        values[:, size + outcomes + 1 :] = moves[:, size:]
        stay = 1 - walk.leaving * length if walk.stay is None else walk.stay
        np.fill_diagonal(values, SCALE * stay)
        return Propagator(keep_positive(values, FLOOR * SCALE), 1)

    def _joined(self, first: Propagator, later: Propagator) -> Propagator:
        chain, length = self.chain, first.length + later.length
        values = first.values[:, : chain.size] @ later.values
        summed = chain.size + chain.outcomes * (not chain.with_ended) if first.whole else 0
        shares = first.length / length, later.length / length
        _join(values, first.values, chain.outcomes, summed, *shares)
        return Propagator(values, length, first.whole)


class Leap:
    """A piece that is read through the powers, from the runs at its start."""

    def __init__(self, squares: Squares, clock: Clock, before: Snapshot, until: Fraction) -> None:
        self._squares, self._clock, self.start = squares, clock, before.time
        doubt = before.doubt._replace(relative=max(before.doubt.relative, _ROUNDING))
        self._before = before._replace(doubt=doubt)
        self.gain, self.after = squares.carry(self._before, clock, until)

    def read(self, time: Fraction) -> Reading:
        """Give the runs at a time within it."""
        runs = self._squares.carry(self._before, self._clock, time)[1]
        rest = self._squares.carry(runs, self._clock, self.after.time)[0]
        return reading_of(self._squares.chain, self._clock, runs)._replace(rest=rest)


@kernel
def _join(product: Any, first: Any, outcomes: int, summed: int, early: float, late: float) -> None:
    """Add what the first propagator gathered, and make the first `summed` columns sum to 1."""
    held = product.shape[1] - outcomes - 1
    for i in range(len(product)):
        row, own = product[i], first[i]
        row[held] = early * own[held] * SCALE + late * row[held]
        for n in range(outcomes):
            ended, timed = held - outcomes + n, held + 1 + n
            row[timed] = early * (own[timed] * SCALE + row[ended]) + late * row[timed]
            row[ended] += own[ended] * SCALE
        total = 0.0
        for j in range(summed):
            total += row[j]
        factor = SCALE / total if summed else 1 / SCALE
        for j in range(len(row)):
            row[j] = max(row[j] * factor, FLOOR * SCALE) if row[j] > 0 else 0.0


def _bits(ratio: Fraction) -> int:
    return ratio.numerator.bit_length() - ratio.denominator.bit_length()
