"""Shapes what the methods give for one cell into the variables of each operation."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sojourn.engine.progress import Tick
from sojourn.model.checks import Floats
from sojourn.model.events.transitions import Transitions
from sojourn.solvers.sparse import elimination, uniformisation
from sojourn.solvers.sparse.answers import UNSURE, Answer

UNKNOWN_SCALE = 1e-100
_LONG_RUN_SCALE = 1e-6  # a share of events understates a share of time where some are fast


class Job(NamedTuple):
    """One cell, and the counts over which a result runs."""

    cell: Transitions
    tick: Tick
    threads: int
    first: int  # the lowest count
    shape: tuple[int, ...]  # the counts, and then the environments


class Found(NamedTuple):
    """The values of one cell, marked as in an `Answer`. Any past the variables only test a cap."""

    values: Sequence[Floats]
    held_back: float
    error: float = 0  # the largest relative bound
    scale: float = UNKNOWN_SCALE  # the least probability that `held_back` must be small against

    def keeping(self, *values: Floats) -> "Found":
        """Give the same with other values."""
        return self._replace(values=values)


def outcomes(job: Job) -> Found:
    """Give the chance and the mean time of each outcome, and the mean time to any."""
    cell = job.cell
    if cell.durations is None:
        found = _vouched(elimination.direct.outcomes(cell, job.tick, job.threads))
    else:
        found = _vouched(uniformisation.transient.clocked_outcomes(cell, job.tick))
    return found._replace(scale=_least(job, found.values[0]))


def outcome_by(job: Job, times: Floats) -> Found:
    """Give the chance of each outcome over [row, time, outcome], and that of none."""
    found = _ended_by(job, times, 2)
    by, survival, *others = found.values
    return found.keeping(by.swapaxes(1, 2), survival, *others)


def distribution(job: Job, times: Floats) -> Found:
    """Give the mass function and the cdf given each outcome, and those of any."""
    ends, found = outcomes(job._replace(tick=lambda _: job.tick(0))), _ended_by(job, times, 3)
    chance, (by, _, mass, *_) = ends.values[0][..., None], found.values

    def given(values: Floats) -> Floats:
        tiny = values == UNSURE
        shares = np.where(tiny, np.where(chance > 1e-40, UNSURE, np.nan), values / chance)
        return np.where(chance == 0, np.inf, np.where(chance == UNSURE, np.nan, shares))

    return Found(
        [given(mass), np.minimum(given(by), np.where(chance, 1, np.inf)), mass.sum(1), by.sum(1)],
        max(ends.held_back, found.held_back),
        ends.error + found.error,
        found.scale,
    )


def quantiles(job: Job, q: Floats) -> Found:
    """Give them given each outcome, and for any."""
    return _vouched(uniformisation.transient.quantiles(job.cell, q, job.tick))


def spread(job: Job) -> Found:
    """Give the standard deviation of the time to any outcome, and of that given each."""
    return _vouched(elimination.direct.spread(job.cell, job.tick, job.threads))


def sojourns(job: Job, by_environment: bool) -> Found:
    """Give the mean time at each of the counts, of all runs and given each outcome."""
    found = _vouched(elimination.direct.sojourns(job.cell, job.tick, job.threads))
    placed = (_over_counts(job, values) for values in found.values)
    total = found.values[0].sum(axis=-1)  # a cap may change no sojourn but those that it cuts off
    return found.keeping(*(x if by_environment else x.sum(axis=-1) for x in placed), total)


def state_at(job: Job, times: Floats) -> Found:
    """Give the chance of each state at each time."""
    found = _vouched(uniformisation.transient.state_at(job.cell, times, job.tick))
    [chances] = found.values
    return found.keeping(_over_counts(job, chances))._replace(scale=1 / chances.shape[-1])


def stationary(job: Job) -> Found:
    """Give the long-run chance of each state, and its sum over the environments."""
    found = _vouched(elimination.direct.stationary(job.cell, job.tick, job.threads))
    placed = _over_counts(job, found.values[0])
    return found.keeping(placed, placed.sum(axis=-1))._replace(scale=_LONG_RUN_SCALE)


def quasi_stationary(job: Job) -> Found:
    """Give the limit among the runs that go on, and the rate at which they end."""
    found = _vouched(elimination.direct.quasi_stationary(job.cell, job.tick, job.threads))
    chances, rate = found.values
    return found.keeping(_over_counts(job, chances), rate)._replace(scale=_LONG_RUN_SCALE)


def _ended_by(job: Job, times: Floats, wanted: int) -> Found:
    """Give the first values of `transient.ended_by`, also at an infinite time."""
    finite = np.isfinite(times)
    answer = uniformisation.transient.ended_by(job.cell, np.where(finite, times, 0), job.tick)
    found = _vouched(answer._replace(values=answer.values[:wanted]))
    if not finite.all():
        ends = outcomes(job._replace(tick=lambda _: job.tick(0)))
        limits: list[Any] = [ends.values[0][..., None], 0, 0]
        values = [
            np.where(finite, x, limit) for x, limit in zip(found.values, limits, strict=False)
        ]
        # A cap can make an outcome certain that without it is not. Only the mean time shows that.
        found = Found([*values, ends.values[2]], ends.held_back, max(ends.error, found.error))
    return found._replace(scale=min(_least(job, x) for x in found.values[:2]))


def _vouched(answer: Answer) -> Found:
    """Put NaN where no digit is sure, and keep the worst of the other bounds."""
    values, worst = [np.asarray(x) for x in answer.values], 0.0
    for n, errors in enumerate((answer.errors or [])[: len(values)]):
        known = np.isfinite(values[n]) & (values[n] != UNSURE)
        values[n] = np.where(known & (errors >= 1), np.nan, values[n])
        worst = np.max(errors, where=known & (errors < 1), initial=worst)
    return Found(values, answer.held_back, worst)


def _least(job: Job, chances: Floats) -> float:
    if outcome_out_of_reach(job.cell):
        return UNKNOWN_SCALE
    return max(float(chances.min(where=chances > 0, initial=1)), UNKNOWN_SCALE)


def outcome_out_of_reach(cell: Transitions) -> bool:
    """Say whether some outcome holds in no state that a run can reach."""
    return not np.bincount(cell.pattern.outcome, minlength=cell.pattern.outcomes).all()


def _over_counts(job: Job, values: Floats) -> Floats:
    """Turn [..., state] into [..., *counts, environment]. Counts past the result are left out."""
    pattern, states = job.cell.pattern, values.shape[-1]
    if (key := f"places {job.first} {job.shape} {states}") not in pattern.derived:
        index: Any = np.c_[pattern.counts - job.first, pattern.environment][:states]
        shown = np.flatnonzero(((index >= 0) & (index < job.shape)).all(axis=1))
        pattern.derived[key] = shown, np.ravel_multi_index(index[shown].T, job.shape)
    shown, places = pattern.derived[key]
    placed = np.zeros((*values.shape[:-1], math.prod(job.shape)))
    placed[..., places] = values[..., shown]
    placed[np.isinf(values).any(axis=-1)] = np.inf  # given an outcome that never comes
    return placed.reshape(*values.shape[:-1], *job.shape)
