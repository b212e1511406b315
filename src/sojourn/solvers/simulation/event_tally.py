"""Turns the runs of an event model into estimates with standard errors."""

from typing import Any, NamedTuple

import numpy as np

from sojourn.model.checks import Floats
from sojourn.solvers.simulation.tally import _mean_and_error

NO_OUTCOME = -1


class Batch(NamedTuple):
    """Runs that share a random stream."""

    outcomes: Any  # [run]
    durations: Floats  # [run]; beyond the horizon for a run that got there
    count_moments: Floats  # [(sum, sum of squares), time, count]
    held_back: float


class EventTally:
    """Running sums over the runs from one start. Those that pass `horizon` are complete."""

    def __init__(self, outcomes: int, counts: int, times: Floats, horizon: float) -> None:
        self._times, self._horizon = times, horizon
        self._runs, self._cut_off, self._first_cut_off, self._held_back = 0, 0, np.inf, 0.0
        self._durations = np.zeros((3, outcomes))  # their number, sum and sum of squares
        self._ended_by = np.zeros((len(times), outcomes))
        self._counts = np.zeros((2, len(times), counts))

    def add(self, batch: Batch) -> None:
        """Count the next batch of runs."""
        for outcome in np.unique(batch.outcomes[batch.outcomes != NO_OUTCOME]):
            ended = np.sort(batch.durations[batch.outcomes == outcome])
            self._durations[:, outcome] += len(ended), ended.sum(), (ended**2).sum()
            self._ended_by[:, outcome] += np.searchsorted(ended, self._times, side="right")
        stopped = batch.durations[batch.outcomes == NO_OUTCOME]
        cut_off = stopped[stopped <= self._horizon]
        self._first_cut_off = cut_off.min(initial=self._first_cut_off)
        self._cut_off += len(cut_off)
        self._runs += len(batch.outcomes)
        self._counts += batch.count_moments
        self._held_back += batch.held_back

    def estimates(self) -> dict[str, Any]:
        """Give every variable of `simulate`. Those that cut-off runs would bias are NaN."""
        runs, ended = np.float64(self._runs), self._durations[0]
        going_on = runs - self._ended_by.sum(axis=1)
        whole, timely = not self._cut_off, self._times <= self._first_cut_off
        means = {
            "outcome_probability": (whole, runs, ended, ended),
            "outcome_time": (whole, *self._durations),
            "unconditional_time": (whole, *self._durations.sum(axis=1)),
            "outcome_by": (timely[:, None], runs, self._ended_by, self._ended_by),
            "survival": (timely, runs, going_on, going_on),
            "mean_count": (timely[:, None], runs, *self._counts),
        }
        result = {
            "outcome_runs": ended,
            "cut_off_runs": self._cut_off,
            "held_back": self._held_back / runs,
        }
        for name, (known, *sums) in means.items():
            pair = (np.where(known, x, np.nan) for x in _mean_and_error(*sums))
            result[name], result[f"{name}_stderr"] = pair
        return result
