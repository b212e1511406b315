"""The standard deviation of the time to an outcome.

The second moment less the square of the first cancels where times hardly vary. There the variance
is summed over the jumps instead, by the law of total variance: each adds that of its wait, and that
of the mean time still to come. That sum in turn gathers rounding where a run makes very many jumps.
"""

from typing import Any

import numpy as np

from sojourn.model.checks import Floats
from sojourn.model.events.transitions import Transitions
from sojourn.solvers.sparse.answers import Answer
from sojourn.solvers.sparse.elimination.absorption import Absorption, at_once
from sojourn.solvers.sparse.elimination.multifrontal import Tick

_ROUNDING = 4e-16  # of a mean, times the root of the number of states
_GOOD_ENOUGH = 1e-12


@np.errstate(all="ignore")
def spread(cell: Transitions, tick: Tick, threads: int = 1) -> Answer:
    """Give it for any outcome [row], and given each [row, outcome]."""
    live, count = cell.pattern.live, cell.pattern.outcomes
    if not live:
        return Answer([np.zeros(len(cell.initial)), at_once(cell)], 0.0)
    runs = Absorption(cell, tick, threads)
    weighted, held_back = runs.weighted_times()
    chances, weighted = _with_any(runs.chances), _with_any(weighted)
    chance, holding = _with_any(runs.chance), runs.holding[:, None]
    stay = np.ones((live, 1)) if cell.stay is None else cell.stay[:live, None]
    # A wait has the variance stay holding², and what is subtracted here is at most half.
    second = runs.at_start(_gather(runs, holding * (2 * weighted - (1 - stay) * holding * chances)))
    mean, rounding = runs.at_start(weighted) / chance, _ROUNDING * np.sqrt(live)
    variance = second / chance - mean**2
    error = np.where(variance > 0, rounding * second / chance / variance, np.inf)
    sure = second >= runs.floor
    for n in np.flatnonzero((sure & (error > max(_GOOD_ENOUGH, 10 * rounding))).any(axis=0)):
        ending = (cell.pattern.outcome == n) | (n == count)
        summed, noise = _summed(runs, chances[:, n], weighted[:, n], stay[:, 0], ending)
        known = (summed >= runs.floor) | (noise == 0) & _never_waits(runs, chances[:, n], stay)
        bound = rounding * (1 + np.where(noise > 0, np.sqrt(noise / summed), 0))
        better = known & (bound < error[:, n])
        variance[better, n], error[better, n] = (summed / chance[:, n])[better], bound[better]
    sure &= error < 1
    deviation = np.where(sure & (variance == 0), 0, runs.in_time(np.sqrt(variance), sure))
    error = np.where(sure, error, 0)
    values = np.where(runs.running, deviation[:, -1], 0), runs.given_outcome(deviation[:, :-1])
    return Answer(values, held_back, [error[:, -1], error[:, :-1]])


def _with_any(values: Floats) -> Floats:
    return np.column_stack([values, values.sum(axis=1)])


def _gather(runs: Absorption, yields: Floats) -> Floats:
    sources = runs.fundamental.sources(yields.shape[1])
    sources[:, : yields.shape[1]] = yields
    return runs.fundamental.gather(sources)[:, : yields.shape[1]]


def _never_waits(runs: Absorption, chances: Floats, stay: Floats) -> Any:
    """Mark the rows whose runs to an outcome meet no random wait."""
    return runs.at_start(_gather(runs, 1.0 * (stay > 0) * (chances > 0)[:, None]))[:, 0] == 0


def _summed(
    runs: Absorption, chances: Floats, weighted: Floats, stay: Floats, ending: Any
) -> tuple[Floats, Floats]:
    """Give [row]: the variance times the chance, and the like sum of the squared means in it."""
    cell, pattern, live = runs.cell, runs.cell.pattern, runs.cell.pattern.live
    means = np.r_[np.where(chances > 0, weighted / chances, 0), np.zeros(len(ending))]
    chances = np.r_[chances, ending]
    origins = np.repeat(np.arange(live), np.diff(pattern.indptr[: live + 1]))
    targets = pattern.indices[: len(origins)]
    ways = cell.rates[: len(origins)] * runs.chain.holding[origins] * chances[targets]
    yields = _scatter(origins, ways, means[targets], live)
    yields[:, 0] += chances[:live] * stay * runs.holding**2
    rows, states = np.nonzero(cell.initial)
    ways = cell.initial[rows, states] * chances[states]
    total = _scatter(rows, ways, means[states], len(cell.initial))
    total += runs.at_start(_gather(runs, yields))
    return total[:, 0], total[:, 1]


def _scatter(groups: Any, weights: Floats, values: Floats, count: int) -> Floats:
    """Give [group, 2]: the weighted squares about its mean; and about 0, unless those are none."""
    some = np.zeros(count)  # a value of each group, so that equal ones cancel exactly
    some[groups[weights > 0]] = values[weights > 0]
    offsets, total = values - some[groups], np.bincount(groups, weights, count)
    mean = np.where(total > 0, np.bincount(groups, weights * offsets, count) / total, 0)
    squares = np.bincount(groups, weights * (offsets - mean[groups]) ** 2, count)
    differ = np.bincount(groups, (weights > 0) & (offsets != 0), count) > 0
    return np.column_stack([squares, np.bincount(groups, weights * values**2, count) * differ])
