"""Compares a course's runs at ever longer intervals, to tell when they have settled."""

import math
from fractions import Fraction
from functools import partial

import numpy as np

from sojourn.model.checks import Floats
from sojourn.solvers.sparse.uniformisation import settling
from sojourn.solvers.sparse.uniformisation.repeats import Repeats
from sojourn.solvers.sparse.uniformisation.stages import Stages
from sojourn.solvers.sparse.uniformisation.windows import Doubt, Snapshot, Stepper

_FEWEST_STEPS = 512  # in a span
_PERIODS = 840  # a walk in discrete time whose period divides this settles like any other

Shapes = dict[tuple[int, float], tuple[Floats, float]]  # by opening and cut, each with its error


class Watch:
    """A span lies between two checks. Those of the last are `earlier` and `latest`."""

    def __init__(self, stepper: Stepper, stages: Stages, shapes: Shapes, runs: Snapshot) -> None:
        self._stepper, self._stages, self._shapes = stepper, stages, shapes
        self.earlier = self.latest = runs
        self.change = self.change_before = settling.Likeness(0, math.inf, 0)
        self.seconds = 0.0  # that the span took
        whole_steps = None if stepper.chain.continuous else Fraction(_PERIODS)
        self._unit = stepper.clock.cycle or whole_steps  # of which a span is a multiple
        self.next_check = self._unit
        self._spent, self._doubted_until = (0, 0.0), Fraction(0)

    @property
    def span(self) -> Fraction:
        """The length of the last."""
        return self.latest.time - self.earlier.time

    def check(self, runs: Snapshot) -> bool:
        """End a span with these runs if one is due, and say whether it was."""
        stepper, live = self._stepper, self._stepper.chain.live
        steps, wanted = stepper.steps - self._spent[0], max(_FEWEST_STEPS, stepper.steps // 8)
        if runs.time != self.next_check if self._unit else steps < wanted:
            return False
        self.earlier, self.latest, self.change_before = self.latest, runs, self.change
        self.change = settling.likeness(self.earlier.vector[:live], runs.vector[:live], stepper.cut)
        self.seconds, self._spent = (
            stepper.seconds - self._spent[1],
            (stepper.steps, stepper.seconds),
        )
        if self._unit:
            count = math.ceil(self.span / self._unit * wanted / steps)
            multiple = 12 if count > 6 else min(count, 2)  # that short periods divide
            self.next_check = runs.time + self._unit * multiple * math.ceil(count / multiple)
        return True

    def settled(self) -> Repeats | None:
        """Give the last piece, if the latest runs have settled."""
        runs, live = self.latest, self._stepper.chain.live
        mass = float(runs.vector[:live].sum())
        # A remnant that is too faint to compare, and does not fade, would keep the steps going.
        faint = runs.vector[:live].max(initial=0) <= settling.CLEAR_OF_THE_CUT * self._stepper.cut
        if not mass or (faint and 2 * mass > self.earlier.vector[:live].sum()):
            vector = np.r_[np.zeros(live), runs.vector[live:]]
            return self.repeats(runs._replace(vector=vector, doubt=runs.doubt.plus(Doubt(mass))), 0)
        if self.change.spread > settling.tolerance(runs) or runs.time < self._doubted_until:
            return None
        found = self._confirmed()
        self._doubted_until = runs.time * (1 if found else 8)
        return found and self.repeats(*found)

    def repeats(self, runs: Snapshot, error: float) -> Repeats | None:
        """Repeat a short period if the shape returns after it, and otherwise a whole span."""
        stepper = self._stepper
        short = self._unit or Fraction(_FEWEST_STEPS / stepper.chain.pace) / Fraction(
            stepper.chain.fastest or 1
        )
        for period in (short, self.span or short):
            repeats = Repeats(stepper, runs, period, error)
            if repeats.spread <= 2 * settling.tolerance(runs):
                return repeats
        return None

    def _confirmed(self) -> tuple[Snapshot, float] | None:
        """Give the runs in the best shape known, and its error, if fresh runs take it too."""
        stepper, runs, live = self._stepper, self.latest, self._stepper.chain.live
        shape, key = runs.vector[:live], (stepper.clock.opening, stepper.cut)
        for source in (partial(self._shapes.get, key), self._by_stages, self._by_steps):
            if not (found := source()):
                continue
            spread = settling.likeness(found[0], shape, stepper.cut).spread
            if spread <= 2 * settling.tolerance(runs):
                self._shapes[key], vector = found, runs.vector.copy()
                vector[:live] = found[0] * shape.sum()
                stray = settling.likeness(vector[:live], shape, stepper.cut).stray
                doubt = runs.doubt.plus(Doubt(stray, 0, spread))
                return runs._replace(vector=vector, doubt=doubt), found[1]
        return None

    def _by_stages(self) -> tuple[Floats, float] | None:
        stepper, runs = self._stepper, self.latest
        if not self._stages.repay(stepper.seconds):
            return None
        return self._stages.limit(runs.vector[: stepper.chain.live], stepper.cut)

    def _by_steps(self) -> tuple[Floats, float] | None:
        """Fresh runs get three times as long as the shape took."""
        stepper, runs, live = self._stepper, self.latest, self._stepper.chain.live
        shape, vector = runs.vector[:live], 0 * runs.vector
        vector[:live] = settling.fresh_start(stepper.chain, shape, stepper.cut)
        others = runs._replace(vector=vector)
        while others.time < 4 * runs.time and others.vector[:live].any():
            others = stepper.through(others, others.time + self.span)[1]
            spread = settling.likeness(shape, others.vector[:live], stepper.cut).spread
            if spread <= 2 * settling.tolerance(runs):
                # What is left of a change that shrinks by a steady factor.
                factor = min(self.change.spread / (self.change_before.spread or math.inf), 0.5)
                return shape / shape.sum(), self.change.spread * 4 * factor + spread / 30
        return None
