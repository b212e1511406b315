"""Refuses stepping that would go on for hours, as soon as its own progress shows that."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property

import numpy as np

from sojourn.engine.costs import duration
from sojourn.model.checks import Floats
from sojourn.solvers.sparse.clock import as_float
from sojourn.solvers.sparse.diagonals import Dynamics
from sojourn.solvers.sparse.horizon import MOST_SECONDS
from sojourn.solvers.sparse.windows import Snapshot, Stepper

_SECONDS_TO_JUDGE = 3
_SECONDS_WITH_NO_GOAL = 300  # where the shape to settle in is not known


class Outlook:
    """Stepping ends at the last time, or when the runs have ended or settled."""

    def __init__(self, chain: Dynamics, tick: Callable[[], None]) -> None:
        self._chain, self._tick = chain, tick

    def judge(
        self,
        stepper: Stepper,
        earlier: Snapshot,
        runs: Snapshot,
        seconds: float,
        spreads: tuple[float, float],
        horizon: Fraction | None,
    ) -> None:
        """Extrapolate from the last span, which took `seconds`. `spreads` are of the last two."""
        if stepper.seconds < _SECONDS_TO_JUDGE:
            return
        span, live = runs.time - earlier.time, self._chain.live
        to_the_end = math.inf if horizon is None else as_float((horizon - runs.time) / span)
        masses = earlier.vector[:live].sum(), runs.vector[:live].sum()
        spans = min(to_the_end, _spans_until(1e-16, *masses), _spans_until(1e-11, *spreads))
        allowed = (MOST_SECONDS - stepper.seconds) / seconds
        if spans <= max(allowed, 1) and stepper.seconds < 2 * MOST_SECONDS:
            return
        if spreads[1] > 1e-9 and allowed > 0:
            if self._goal is None and stepper.seconds < _SECONDS_WITH_NO_GOAL:
                return
            if (
                self._goal is not None
                and self._spans_to_arrive(self._goal, earlier, runs) < allowed
            ):
                return
        needed = duration(seconds * to_the_end) if math.isfinite(to_the_end) else "hours"
        reach = float(runs.time + span * Fraction(max(allowed, 0)))
        raise ValueError(
            f"following the runs would take about {needed}: in {duration(MOST_SECONDS)} the steps "
            f"reach t = {reach:.2g}, and by then the runs will have neither ended nor settled; ask "
            "for earlier times, lower the caps, or simulate"
        )

    @cached_property
    def _goal(self) -> Floats | None:
        """The moments of the shape that the runs tend to, where the elimination gives it."""
        return None

    def _spans_to_arrive(self, goal: Floats, earlier: Snapshot, runs: Snapshot) -> float:
        """Say how soon the moments could get there, if they kept their speed."""
        then, now = self._moments(earlier.vector), self._moments(runs.vector)
        distance, speed = np.linalg.norm(goal - now), np.linalg.norm(now - then)
        return 0.0 if distance < 1e-6 * np.linalg.norm(goal) else float(distance / speed)

    def _moments(self, vector: Floats) -> Floats:
        """Give the mean and the standard deviation of each count, and of the environment."""
        pattern, live = self._chain.cell.pattern, self._chain.live
        values = np.c_[pattern.counts[:live], pattern.environment[:live]]
        shares = vector[:live] / vector[:live].sum()
        mean = shares @ values
        found: Floats = np.r_[mean, np.sqrt(shares @ (values - mean) ** 2)]
        return found


def _spans_until(goal: float, earlier: float, now: float) -> float:
    """Extrapolate an exponential fall."""
    if not 0 < now < earlier < math.inf:
        return math.inf
    return max(math.log(now / goal), 10) / math.log1p((earlier - now) / now)
