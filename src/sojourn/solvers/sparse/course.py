"""Follows the runs from one start, piece by piece, by whichever method is cheapest by then."""

import math
from bisect import bisect
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from sojourn.model.checks import Floats
from sojourn.solvers.sparse import settling
from sojourn.solvers.sparse.clock import Clock, as_float
from sojourn.solvers.sparse.diagonals import Dynamics
from sojourn.solvers.sparse.outlook import Outlook
from sojourn.solvers.sparse.repeats import Repeats
from sojourn.solvers.sparse.squaring import MOST_BYTES, Leap, Squares
from sojourn.solvers.sparse.windows import (
    LEAST_CUT,
    Doubt,
    Piece,
    Reading,
    Snapshot,
    Stepper,
    reading_of,
)

_STEPS_BETWEEN_CHECKS = 512
_MOST_EXACT_STEPS = 10**6  # past these, the rounding of steps is worse than that of squares
_PERIODS = 840  # a walk in discrete time whose period divides this settles like any other


class Shared:
    """What the courses of one cell have in common."""

    def __init__(self, chain: Dynamics, tick: Callable[[float], None]) -> None:
        self.chain, self.tick = chain, tick
        self.squares = Squares(chain, lambda: tick(0))
        self.outlook = Outlook(chain, lambda: tick(0))
        self.shapes: dict[int, tuple[Floats, float]] = {}  # confirmed, by opening, with its spread


class Course:
    """`initial` is over the sites. With no `horizon`, the last time asked, all pieces are kept."""

    def __init__(
        self, shared: Shared, opening: int, initial: Floats, cut: float, horizon: float | None
    ) -> None:
        self.shared, self.chain, self.clock = (
            shared,
            shared.chain,
            Clock(shared.chain.cell, opening),
        )
        chain, self.horizon = self.chain, None if horizon is None else self.clock.time(horizon)
        pattern = chain.cell.pattern
        outcome = pattern.outcome[chain.states[0, chain.live :] - pattern.live]
        ended = np.bincount(outcome, initial[chain.live :], chain.outcomes + 1).astype(float)
        vector = initial[: chain.size]
        self.runs = Snapshot(Fraction(0), vector, ended, np.zeros(chain.outcomes), Doubt())
        self.stepper = Stepper(chain, self.clock, cut, lambda: shared.tick(0))
        self.pieces: list[Piece] = []
        self.keep = horizon is None
        self.repeats: Repeats | None = None
        # Over the last span between two checks: how the live vector changed.
        self.change, self.span = settling.Likeness(0, math.inf, 0), Fraction(0)
        self.progress: Callable[[float], None] = lambda _: None
        self.checked, self._steps_checked, self._seconds_checked = self.runs, 0, 0.0
        self._next_check = self._span_of(1)
        self._doubted_until, self._squaring = Fraction(0), False

    @property
    def over(self) -> bool:
        """Whether every later time can be read with no more pieces."""
        return self.repeats is not None or not self.runs.vector.any()

    def read(self, time: Fraction) -> Reading:
        """Give the runs at a time. With a horizon, times must not go back."""
        while self.runs.time < time and not self.over:
            self.extend(time, self.horizon)
        if self.repeats and time >= self.repeats.start:
            return self.repeats.read(time)
        if time >= self.runs.time:
            return reading_of(self.chain, self.clock, self.runs)
        return self.pieces[self.piece_at(time)].read(time)

    def piece_at(self, time: Fraction) -> int:
        """Give the index of the piece that a time lies in."""
        return bisect(self.pieces, time, key=lambda piece: piece.start) - 1

    def at(self, time: Fraction) -> Snapshot:
        """Give all of the runs at a time. Times must not go back."""
        while self.runs.time < time and not self.over:
            self.extend(time, time)
        return self.repeats.at(time) if self.repeats else self.runs

    def last(self) -> Snapshot:
        """Give the runs after all pieces."""
        return self.repeats.in_the_end() if self.repeats else self.runs

    def extend(self, wanted: Fraction | None = None, latest: Fraction | None = None) -> None:
        """Add a piece. Squares go straight to the time `wanted`; steps stop by `latest`."""
        before = self.runs
        piece: Piece
        self._squaring = self._squaring or self._squares_are_cheaper()
        if self._squaring:
            piece = leap = Leap(self.shared.squares, self.clock, before, wanted or 2 * before.time)
            self.runs = _emptied(leap.after)
        else:
            until = min((x for x in (latest, self._next_check) if x is not None), default=None)
            piece, self.runs = self.stepper.window(before, until)
        if not self.keep:
            self.pieces.clear()
        self.pieces.append(piece)
        if self.horizon:
            self.progress(float((self.runs.time - before.time) / self.horizon))
        steps = self.stepper.steps - self._steps_checked
        due = steps >= max(_STEPS_BETWEEN_CHECKS, self._steps_checked // 8)
        due = due if self._next_check is None else self.runs.time == self._next_check
        if due and not self._squaring and not self.over:
            self._check(steps)

    def _span_of(self, count: float) -> Fraction | None:
        """Give about so many cycles, in a number that short periods divide. None is any span."""
        if self.clock.cycle is None:
            return None if self.chain.continuous else Fraction(_PERIODS * math.ceil(count))
        return self.clock.cycle * (
            math.ceil(count)
            if count <= 1
            else 2 * math.ceil(count / 2)
            if count < 7
            else 12 * math.ceil(count / 12)
        )

    def _check(self, steps: int) -> None:
        """Compare the runs with those of the last check, and settle or refuse if it is time to."""
        runs, earlier, stepper, live = self.runs, self.checked, self.stepper, self.chain.live
        spread, self.span = self.change.spread, runs.time - earlier.time
        self.change = settling.likeness(earlier.vector[:live], runs.vector[:live], stepper.cut)
        seconds = stepper.seconds - self._seconds_checked
        far = self.horizon is None or self.horizon > 3 * runs.time
        if far and not runs.vector[:live].any():
            self._settle(0)
        elif (
            far
            and self.change.spread <= settling.tolerance(runs)
            and runs.time >= self._doubted_until
        ):
            self._confirm()
            self._doubted_until = 8 * runs.time
        if self.repeats:
            return
        if self.shared.squares.cost(self.horizon).bytes > MOST_BYTES:
            spreads = spread, self.change.spread
            self.shared.outlook.judge(stepper, earlier, runs, seconds, spreads, self.horizon)
        self.checked, self._steps_checked, self._seconds_checked = (
            runs,
            stepper.steps,
            stepper.seconds,
        )
        if unit := self._span_of(1):
            wanted = max(_STEPS_BETWEEN_CHECKS, stepper.steps // 8)
            self._next_check = runs.time + (
                self._span_of(float(self.span / unit) * wanted / steps) or 0
            )

    def _confirm(self) -> None:
        shape, shapes = self.runs.vector[: self.chain.live], self.shared.shapes
        if known := shapes.get(self.clock.opening):
            spread = settling.likeness(known[0], shape, self.stepper.cut).spread
            if spread <= 2 * settling.tolerance(self.runs):
                return self._settle(known[1] + spread)
        if (found := settling.confirmed(self.stepper, self.runs, self.span)) is not None:
            shapes[self.clock.opening] = shape, found
            self._settle(found + self.change.spread)
        return None

    def _settle(self, spread: float) -> None:
        """Repeat a short period if the shape returns after it, and otherwise the whole span."""
        short = self._span_of(1) or self.span / 2 ** max(self.stepper.steps.bit_length() - 11, 0)
        for period in (short, self.span):
            repeats = Repeats(self.stepper, self.runs, period, spread)
            if repeats.spread <= 2 * settling.tolerance(self.runs):
                self.repeats = repeats
                self.pieces.append(repeats)
                return

    def _squares_are_cheaper(self) -> bool:
        """Steps may settle or end the runs at any time, so they get a share of that cost."""
        stepper, time, squares = self.stepper, self.runs.time, self.shared.squares
        if not stepper.steps or time < squares.earliest:
            return False
        cost = squares.cost(self.horizon)
        if cost.bytes > MOST_BYTES:
            return False
        ahead = math.inf if self.horizon is None else as_float(self.horizon / time - 1)
        worth_it = stepper.seconds > cost.seconds / 3 and ahead * stepper.seconds > cost.seconds
        return worth_it or (stepper.steps > _MOST_EXACT_STEPS and ahead > 1)


def _emptied(runs: Snapshot) -> Snapshot:
    """Drop the last of the mass, which the floor of the squares would keep for ever."""
    if (mass := float(runs.vector.sum())) > LEAST_CUT:
        return runs
    return runs._replace(vector=0 * runs.vector, doubt=runs.doubt.plus(Doubt(mass)))
