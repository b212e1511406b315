"""Turns simulated runs into estimates with standard errors."""

from typing import Any

import numpy as np

from sojourn.model.checks import Floats
from sojourn.solvers.simulation.endings import CUT_OFF, EXTINCT, FIXED


class Tally:
    """Running sums over the runs from one state, kept apart by outcome."""

    def __init__(self, levels: int, times: Any, examples: int) -> None:
        self._times, self._examples_wanted = times, examples
        self._counts = np.zeros(3)
        self._durations = np.zeros((3, 2))  # [outcome, (sum, sum of squares)]
        self._sojourns = np.zeros((3, 2, levels))
        self._ended_by = np.zeros((2, len(times)))  # for extinct and fixed runs
        self._first_cut_off = np.inf
        self.examples: tuple[list[int], list[int]] = ([], [])  # runs that fixed, and others

    def add(self, outcomes: Any, durations: Floats, sojourn_moments: Floats) -> None:
        """Count the next batch of runs."""
        fixed = outcomes == FIXED
        for kept, chosen in zip(self.examples, (fixed, ~fixed), strict=True):
            if missing := self._examples_wanted - len(kept):
                kept.extend(int(self._counts.sum()) + np.flatnonzero(chosen)[:missing])
        self._counts += np.bincount(outcomes, minlength=3)
        self._durations[:, 0] += np.bincount(outcomes, durations, minlength=3)
        self._durations[:, 1] += np.bincount(outcomes, durations**2, minlength=3)
        self._sojourns += sojourn_moments
        for outcome in (EXTINCT, FIXED):
            ended = np.sort(durations[outcomes == outcome])
            self._ended_by[outcome] += np.searchsorted(ended, self._times, side="right")
        self._first_cut_off = durations[outcomes == CUT_OFF].min(initial=self._first_cut_off)

    def estimates(self) -> dict[str, Any]:
        """Give every variable of `simulate`. Those that cut-off runs would bias are NaN."""
        runs, fixed = self._counts.sum(), self._counts[FIXED]
        sojourns = self._sojourns[..., 1:-1]
        means = {
            "fixation_probability": _mean_and_error(runs, fixed, fixed),
            "unconditional_time": _mean_and_error(runs, *self._durations.sum(axis=0)),
            "conditional_time": _mean_and_error(fixed, *self._durations[FIXED]),
            "unconditional_sojourn": _mean_and_error(runs, *sojourns.sum(axis=0)),
            "conditional_sojourn": _mean_and_error(fixed, *sojourns[FIXED]),
            "fixed_by": _mean_and_error(runs, *self._ended_by[[FIXED, FIXED]]),
            "extinct_by": _mean_and_error(runs, *self._ended_by[[EXTINCT, EXTINCT]]),
        }
        result = {
            "fixed_runs": fixed,
            "extinct_runs": self._counts[EXTINCT],
            "cut_off_runs": self._counts[CUT_OFF],
        }
        for name, pair in means.items():
            horizon = self._times if name.endswith("_by") else np.inf
            known = horizon <= self._first_cut_off
            result[name], result[f"{name}_stderr"] = (np.where(known, x, np.nan) for x in pair)
        return result


def _mean_and_error(count: Any, total: Any, squares: Any) -> tuple[Any, Any]:
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = total / count
        return mean, np.sqrt(np.maximum(squares / count - mean**2, 0) / (count - 1))
