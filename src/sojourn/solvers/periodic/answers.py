"""Each operation under a schedule, for one batch of cells.

An answer yields each variable as [cell, *dims]. NaN marks a value that is lost to the range of
float64, and inf one that is undefined.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sojourn.model.checks import Floats
from sojourn.solvers.interface import Measure
from sojourn.solvers.periodic.batches import Batch, above
from sojourn.solvers.periodic.quantiles import Bisection

_ENDS = {"extinct": [1, 0], "fixed": [0, 1], "given fixation": [0, 1], "either": [1, 1]}


def fixation(batch: Batch) -> Iterator[Floats]:
    """Yield its chance, the mean time to either end, and the mean time given fixation."""
    chances, times = batch.fates()
    yield from (chances[..., 1], times[..., 2], _given(times[..., 1], chances[..., 1]))


def extinction(batch: Batch) -> Iterator[Floats]:
    """Yield its chance, and the mean time given extinction."""
    chances, times = batch.fates()
    yield from (chances[..., 0], _given(times[..., 0], chances[..., 0]))


def sojourns(batch: Batch) -> Iterator[Floats]:
    """Yield those of all runs, and of the runs that fix."""
    chance, cycle = batch.fates()[0][..., 1:2], batch.cycle
    reach = batch.slack(cycle.fates().time[0, :, -1:]) * (cycle.longest_time() + cycle.whole.length)
    of_all, of_fixing = above(cycle.sojourns(), reach)[:, None]
    yield from (of_all, _given(of_fixing, chance))


def absorption_at(
    batch: Batch, times: Floats, measures: Sequence[Measure], certain: bool
) -> Iterator[Floats]:
    """Yield each measure."""
    chance = batch.fates()[0][..., 1:2] if certain else np.ones(1)
    rows, least = batch.rows_at(times)
    ending = None if all(x.cumulative for x in measures) else _ending(batch, times, rows)
    for n, (fate, cumulative) in enumerate(measures):
        if fate == "none":
            values = np.where(
                np.isfinite(times), rows[..., :-2].sum(axis=-1), _trapped(batch, rows)
            )
        else:
            values = (rows[..., -2:] if ending is None or cumulative else ending) @ _ENDS[fate]
        bound = least * (batch.fastest if batch.continuous and not cumulative else 1)
        share = chance if fate == "given fixation" else np.ones(1)
        yield _given(batch.vouched_for(n, values, bound, share), share)


def _trapped(batch: Batch, rows: Floats) -> Floats:
    """Give the chance of never ending, where `rows` are the limit. Rounding hides a small one."""
    left = 1 - rows[..., -2:].sum(axis=-1)
    return np.where(batch.cycle.traps().any(axis=1)[:, None, None], above(left, 1e-4), 0)


def _ending(batch: Batch, times: Floats, rows: Floats) -> Floats:
    """Give [cell, environment, time, end]: the chance of ending in step t, or the density at t."""
    finite = np.isfinite(times)
    acting = now = np.where(finite, times, 0)
    if not batch.continuous:
        earlier = np.maximum(now - 1, 0)
        rows, acting = batch.rows_at(earlier)[0], earlier if batch.population_first else now
        finite &= now > 0
    rates = batch.rates[batch.environments_at(acting)]
    exits = np.stack([rates[..., 0, 0], rates[..., 2, -1]], axis=-1)
    inside = rows[..., [0, -3]]
    flows = np.maximum(inside * exits, 5e-324 * ((inside > 0) & (exits > 0)))
    return np.where(finite[:, None], flows, 0)


def state_at(batch: Batch, times: Floats, levels: int) -> Iterator[Floats]:
    """Yield the chance of each of the first `levels`, in the one environment whose turn it is."""
    rows, least = batch.rows_at(times)
    in_order = np.concatenate([rows[..., -2:-1], rows[..., :-2], rows[..., -1:]], axis=-1)
    chances = batch.vouched_for(0, in_order[..., :levels], least[..., None], np.ones(1))
    current = batch.environments_at(times)[..., None] == np.arange(len(batch.rates))
    yield np.where(current[..., None, :], chances[..., None], 0)


def quantiles(batch: Batch, q: Floats) -> Iterator[Floats]:
    """Yield those given fixation, and those of all runs, for a batch of one cell."""
    chances, times = (x[0] for x in batch.fates())
    for fate, own in (("fixed", 1), ("either", 2)):
        found: Any = np.full((1, len(chances), len(q)), np.nan)
        for k, opening in enumerate(batch.cycle.openings):
            if chances[k, own] == 0:
                found[0, k] = np.inf
            elif np.isfinite(times[k, own] + chances[k, own]):
                search = Bisection(batch.cycle, opening, np.array(_ENDS[fate]), q)
                found[0, k] = search.steps() * batch.step
        yield found


def _given(weighted: Floats, chance: Floats) -> Floats:
    return np.where(chance == 0, np.inf, weighted / chance)
