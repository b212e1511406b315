"""Follows the runs from one start, piece by piece, by whichever method is cheapest by then."""

import math
from bisect import bisect
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from sojourn.model.checks import Floats
from sojourn.solvers.sparse.uniformisation.clock import Clock, as_float
from sojourn.solvers.sparse.uniformisation.diagonals import Dynamics
from sojourn.solvers.sparse.uniformisation.outlook import Outlook
from sojourn.solvers.sparse.uniformisation.pieces import Gap, Replay
from sojourn.solvers.sparse.uniformisation.repeats import Repeats
from sojourn.solvers.sparse.uniformisation.squaring import MOST_BYTES, Leap, Squares
from sojourn.solvers.sparse.uniformisation.stages import Stages
from sojourn.solvers.sparse.uniformisation.watch import Shapes, Watch
from sojourn.solvers.sparse.uniformisation.windows import (
    LEAST_CUT,
    Doubt,
    Piece,
    Reading,
    Snapshot,
    Stepper,
    reading_of,
)

_FEW_SITES = 2000  # among which dropping saves too little
_FIRST_CUT = 1e-24  # over the number of steps
_MOST_EXACT_STEPS = 10**6  # past these, the rounding of steps is worse than that of squares
_STEPS_KEPT = 2 * 10**6  # for reading; later ones are taken again


class Shared:
    """What the courses of one cell have in common."""

    def __init__(self, chain: Dynamics, tick: Callable[[float], None]) -> None:
        self.chain = chain
        self.alive: Callable[[], None] = lambda: tick(0)
        self.squares, self.stages = Squares(chain, self.alive), Stages(chain, self.alive)
        self.shapes: Shapes = {}
        self.cut = 1.0  # that an earlier start needed at the last time


class Course:
    """`initial` is over the sites. `horizon` is the last time that will be asked, if it is known.

    Unless it is to `keep` all pieces, the times that are read must not go back.
    """

    def __init__(
        self,
        shared: Shared,
        opening: int,
        initial: Floats,
        cut: float,
        horizon: float | None = None,
        keep: bool = False,
    ) -> None:
        self.shared, self._keep = shared, keep
        self.chain = chain = shared.chain
        self.clock = Clock(chain.cell, opening)
        self.horizon = None if horizon is None else self.clock.time(horizon)
        ended = np.r_[chain.by_outcome(initial), 0]
        vector = initial[: chain.size]
        self.runs = Snapshot(Fraction(0), vector, ended, np.zeros(chain.outcomes), Doubt())
        self.stepper = Stepper(chain, self.clock, cut, shared.alive)
        self.watch = Watch(self.stepper, shared.stages, shared.shapes, self.runs)
        self.outlook = Outlook(self.stepper, shared.stages, self.horizon)
        self.pieces: list[Piece] = []
        self.repeats: Repeats | None = None
        self.progress: Callable[[float], None] = lambda _: None  # gets shares of the horizon
        self._squaring, self._stages_failed = False, 0.0
        self._too_large = shared.squares.cost(self.horizon).bytes > MOST_BYTES  # for squares

    @property
    def over(self) -> bool:
        """Whether every later time can be read with no more pieces."""
        return self.repeats is not None or not self.runs.vector.any()

    def read(self, time: Fraction) -> Reading:
        """Give the runs at a time."""
        self._reach(time, self.horizon)
        if self.repeats is None and time >= self.runs.time:
            return reading_of(self.chain, self.clock, self.runs)
        return self.pieces[self.piece_at(time)].read(time)

    def at(self, time: Fraction) -> Snapshot:
        """Give them with their vector."""
        self._reach(time, time)
        return self.repeats.at(time) if self.repeats else self.runs

    def last(self) -> Snapshot:
        """Give the runs after all pieces."""
        return self.repeats.in_the_end() if self.repeats else self.runs

    def piece_at(self, time: Fraction) -> int:
        """Give the index of the piece that a time lies in."""
        return bisect(self.pieces, time, key=lambda piece: piece.start) - 1

    def extend(self, wanted: Fraction | None = None, latest: Fraction | None = None) -> None:
        """Add a piece. Squares go straight to the time `wanted`; steps stop by `latest`."""
        before, watch, squares = self.runs, self.watch, self.shared.squares
        self._squaring = self._squaring or self._squares_are_cheaper()
        if self._squaring:
            leap = Leap(squares, self.clock, before, wanted or 2 * before.time)
            return self._add(leap, _emptied(leap.after))
        until = min((x for x in (latest, watch.next_check) if x is not None), default=None)
        spent = self.stepper.seconds
        window, runs = self.stepper.window(before, until)
        replay = (
            self._keep and self.stepper.steps > _STEPS_KEPT and window.steps > self.chain.size / 12
        )
        self._add(Replay(self.stepper, before, runs.time, window.gain) if replay else window, runs)
        if self.over:
            return None
        checked = watch.check(runs)
        # With no last time, runs that fade fast are over sooner than their shape is confirmed.
        far = self.horizon > 2 * runs.time if self.horizon else watch.change.high > 0.3
        if checked and far and (found := watch.settled()):
            self.finish([found])
        elif checked and self._too_large:
            self.outlook.judge(watch)
        elif self._too_large and until:
            self.outlook.judge_turn(before, runs, self.stepper.seconds - spent, until)
        return None

    def shortcut(self, time: Fraction) -> tuple[Gap, Repeats] | None:
        """Give last pieces that are right from a far time on, if stages find the runs settled."""
        stages, runs = self.shared.stages, self.runs
        mean = stages.safe_mean(as_float(time - min(runs.time, time)))
        if self._squaring or 8 * mean <= max(as_float(runs.time), 80 * self._stages_failed):
            return None
        if not (runs.vector[: self.chain.live].any() and stages.repay(self.stepper.seconds)):
            return None
        settled = stages.settle(runs, mean, self.stepper.cut)
        repeats = settled and self.watch.repeats(settled.runs, settled.error)
        if settled and repeats and repeats.mixes_by(time):
            repeats.right_from = time
            return Gap(reading_of(self.chain, self.clock, runs), runs.time, settled.gain), repeats
        self._stages_failed = mean
        return None

    def finish(self, pieces: "list[Repeats] | tuple[Gap, Repeats]") -> None:
        """Add the last pieces."""
        self.pieces += pieces
        self.repeats = pieces[-1]

    def _reach(self, time: Fraction, latest: Fraction | None) -> None:
        while self.runs.time < time and not self.over:
            if pieces := self.shortcut(time):
                self.finish(pieces)
            else:
                self.extend(time, latest)

    def _add(self, piece: Piece, runs: Snapshot) -> None:
        if self.horizon:
            self.progress(float((runs.time - self.runs.time) / self.horizon))
        if not self._keep:
            self.pieces.clear()
        self.pieces.append(piece)
        self.runs = runs

    def _squares_are_cheaper(self) -> bool:
        """Steps may settle or end the runs at any time, so they get a share of that cost."""
        stepper, time, squares = self.stepper, self.runs.time, self.shared.squares
        if self._too_large or not stepper.steps or time < squares.earliest:
            return False
        cost = squares.cost(self.horizon)
        ahead = math.inf if self.horizon is None else as_float(self.horizon / time - 1)
        worth_it = stepper.seconds > cost.seconds / 3 and ahead * stepper.seconds > cost.seconds
        return worth_it or (stepper.steps > _MOST_EXACT_STEPS and ahead > 1)


def first_cut(chain: Dynamics, time: float, least: float = 1) -> float:
    """Guess a cut that leaves chances down to `least` unharmed until a time."""
    if chain.size <= _FEW_SITES:
        return LEAST_CUT
    return max(_FIRST_CUT * least / max(float(time) * chain.pace, 1), LEAST_CUT)


def _emptied(runs: Snapshot) -> Snapshot:
    """Drop the last of the mass, which the floor of the squares would keep for ever."""
    if (mass := float(runs.vector.sum())) > LEAST_CUT:
        return runs
    return runs._replace(vector=0 * runs.vector, doubt=runs.doubt.plus(Doubt(mass)))
