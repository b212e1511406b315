"""Refuses stepping that would go on for hours, as soon as that can be seen."""

import math
from fractions import Fraction
from itertools import islice
from typing import NoReturn

import numpy as np

from sojourn.engine.costs import duration
from sojourn.model.checks import Floats
from sojourn.solvers.sparse.uniformisation.clock import as_float
from sojourn.solvers.sparse.uniformisation.horizon import MOST_SECONDS
from sojourn.solvers.sparse.uniformisation.stages import Stages
from sojourn.solvers.sparse.uniformisation.watch import Watch
from sojourn.solvers.sparse.uniformisation.windows import Snapshot, Stepper

_SECONDS_TO_JUDGE = 2
_SECONDS_BY_TRENDS = 200  # that pass before they alone can refuse
_STAGES, _ENDED, _UNLIKE = 16, 1e-12, 1e-4


class Outlook:
    """Stepping stops at the time `last`, or when the runs have ended or settled."""

    def __init__(self, stepper: Stepper, stages: Stages, last: Fraction | None) -> None:
        self._stepper, self._stages, self.last = stepper, stages, last
        self._enough = math.inf  # a time by which stages have found them ended or settled

    def judge(self, watch: Watch) -> None:
        """Extrapolate the cost of the last span, and raise ValueError if there is no hope."""
        spent, live, now = self._stepper.seconds, self._stepper.chain.live, watch.latest
        if spent < _SECONDS_TO_JUDGE:
            return
        spans = math.inf if self.last is None else as_float((self.last - now.time) / watch.span)
        allowed = max(MOST_SECONDS - spent, MOST_SECONDS / 4) / watch.seconds
        reach = as_float(now.time) + as_float(watch.span) * allowed
        if spent > 2 * MOST_SECONDS:
            self._refuse(spans * watch.seconds, as_float(now.time))
        if spans <= allowed:
            return
        if self.last is not None and self._stages.repay(spent):
            if reach < self._enough / 2 and not self._at_rest(now.vector[:live], reach, self.last):
                self._refuse(spans * watch.seconds, reach)
        elif spent > _SECONDS_BY_TRENDS:
            ending = _spans_until(
                _ENDED, watch.earlier.vector[:live].sum(), now.vector[:live].sum()
            )
            settling = _spans_until(1e-11, watch.change_before.spread, watch.change.spread)
            draining = _spans_until(1e-30, watch.change_before.moved, watch.change.moved)
            if min(ending, settling, draining) > allowed:
                self._refuse(spans * watch.seconds, reach)

    def judge_turn(self, before: Snapshot, runs: Snapshot, seconds: float, until: Fraction) -> None:
        """Do so from one window, since under a slow clock even one span may be out of reach."""
        if self._stepper.clock.cycle and self._stepper.seconds > _SECONDS_BY_TRENDS / 10:
            live, length = self._stepper.chain.live, runs.time - before.time
            windows = as_float((until - runs.time) / length)
            ending = _spans_until(_ENDED, before.vector[:live].sum(), runs.vector[:live].sum())
            whole = runs.time != self._stepper.clock.acting(before.time)[1]  # not cut by a switch
            if whole and min(windows, ending) * seconds > MOST_SECONDS:
                self._refuse(
                    windows * seconds, float(runs.time + length * Fraction(MOST_SECONDS / seconds))
                )

    def _at_rest(self, shape: Floats, reach: float, last: Fraction) -> bool:
        """Say whether runs at about the time `reach` have ended, or have the shape of the last."""
        self._enough = reach
        then, left = self._after(shape, reach)
        if not left * shape.sum() > _ENDED:
            return True
        later = self._after(then, min(as_float(last), 1e20 * reach))[0]
        return not np.abs(later - then).sum() > _UNLIKE

    def _after(self, shape: Floats, time: float) -> tuple[Floats, float]:
        return next(islice(self._stages.of(shape, time / _STAGES), _STAGES - 1, None))

    def _refuse(self, seconds: float, reach: float) -> NoReturn:
        needed = f"about {duration(seconds)}" if math.isfinite(seconds) else "hours or more"
        raise ValueError(
            f"following the runs step by step would take {needed}: {duration(MOST_SECONDS)} would "
            f"reach t = {reach:.2g}, by when they have neither ended nor settled; ask for earlier "
            "times, lower the caps, or simulate"
        )


def _spans_until(goal: float, earlier: float, now: float) -> float:
    """Extrapolate an exponential fall."""
    if not 0 < now < earlier < math.inf:
        return math.inf
    return max(math.log(now / goal), 10) / math.log1p((earlier - now) / now)
