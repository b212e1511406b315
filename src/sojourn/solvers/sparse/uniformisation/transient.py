"""A sparse chain at finite times, and its outcomes under a clock.

Each function follows the runs of every start with unlikely states dropped. Where the dropped mass
could matter to a value, it follows them again and drops less.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from sojourn.model.checks import Flags, Floats
from sojourn.model.events.transitions import Transitions
from sojourn.solvers.floors import SMALLEST_RESULT
from sojourn.solvers.sparse.answers import UNSURE, Answer
from sojourn.solvers.sparse.uniformisation import endings
from sojourn.solvers.sparse.uniformisation.course import Course, Shared, first_cut
from sojourn.solvers.sparse.uniformisation.diagonals import Dynamics
from sojourn.solvers.sparse.uniformisation.quantile_search import Search, Tally
from sojourn.solvers.sparse.uniformisation.support import Support
from sojourn.solvers.sparse.uniformisation.windows import LEAST_CUT

Tick = Callable[[float], None]

_FEW_SITES = 300  # whose runs are followed to the end sooner than an elimination is set up
_NEGLIGIBLE = 1e-11  # dropped mass, against a value


@np.errstate(all="ignore")
def ended_by(cell: Transitions, times: Floats, tick: Tick) -> Answer:
    """Give the chance of each outcome by each time, that of none, and the mass function or density.

    They are over [row, outcome, time], [row, time] and [row, outcome, time].
    """
    shared = Shared(chain := Dynamics(cell, with_ended=False), tick)
    rising, places = np.unique(times, return_inverse=True)
    count, held = chain.outcomes, np.zeros(len(cell.initial))
    # Over [value or bound, row, (by, survival, flow), time].
    sums = np.zeros((2, len(cell.initial), 2 * count + 1, len(rising)))
    starts = list(_starts(chain))
    for row, opening, initial in starts if len(rising) else ():
        found, events = _measured(shared, opening, initial, rising, lambda x: tick(x / len(starts)))
        sums[:, row] += found
        held[row] += events
    scale = np.r_[np.ones(count + 1), np.full(count, _fastest_exit(chain))][:, None]
    values, errors = _marked(sums[0], sums[1], scale)
    flows = values[:, count + 1 :]
    flows[:] = np.where(flows > UNSURE, np.maximum(flows * chain.pace, UNSURE), flows)
    parts = slice(count), count, slice(count + 1, None)
    values, errors = values[..., places], errors[..., places]
    return Answer([values[:, x] for x in parts], held.max(), [errors[:, x] for x in parts])


@np.errstate(all="ignore")
def state_at(cell: Transitions, times: Floats, tick: Tick) -> Answer:
    """Give the chance of each state, over [row, time, state]."""
    shared = Shared(chain := Dynamics(cell, with_ended=True), tick)
    rising, places = np.unique(times, return_inverse=True)
    values, bounds = np.zeros((2, len(cell.initial), len(rising), chain.states.size))
    held, starts = np.zeros(len(cell.initial)), list(_starts(chain))
    for row, opening, initial in starts if len(rising) else ():
        course = Course(shared, opening, initial, LEAST_CUT, rising[-1].item())
        course.progress = lambda share: tick(share / len(starts))
        support = Support(chain, course.clock, initial)
        for n, time in enumerate(map(course.clock.time, rising.tolist())):
            runs, states = course.at(time), chain.states[course.clock.shown(time)]
            lost, raised, relative, fading = runs.doubt
            error = (relative + fading * (np.arange(chain.size) < chain.live)) * runs.vector
            possible = runs.vector > 0
            if lost and not possible.all():
                possible |= support.at(time)
            values[row, n, states] += runs.vector
            bounds[row, n, states] += np.where(possible, error + lost + raised, 0)
        held[row] += runs.ended[-1]
    values, errors = _marked(values, bounds, 1.0)
    return Answer([values[:, places]], held.max(), [errors[:, places]])


@np.errstate(all="ignore")
def quantiles(cell: Transitions, q: Floats, tick: Tick) -> Answer:
    """Give those of the time given each outcome, over [row, outcome, q], and of the time to any."""
    shared = Shared(chain := Dynamics(cell, with_ended=False), tick)
    kinds = np.vstack([np.eye(chain.outcomes), np.ones(chain.outcomes)])
    values, errors = np.zeros((2, len(cell.initial), len(kinds), len(q)))
    held = np.zeros(len(cell.initial))
    for row in range(len(cell.initial)):
        tallies, possible = [], np.zeros(chain.outcomes, dtype=bool)
        for _, opening, initial in _starts(chain, row):
            tallies.append(tally := _tally(shared, opening, initial, q))
            possible |= _ever(tally.course, initial, tally.total)
            held[row] += tally.held_back
        search, totals = Search(tallies), kinds @ sum(tally.total for tally in tallies)
        for n, (kind, total) in enumerate(zip(kinds, totals, strict=True)):
            if total < SMALLEST_RESULT:
                values[row, n] = np.nan if kind @ possible else np.inf
            else:
                values[row, n], errors[row, n] = np.transpose(
                    [search.quantile(kind, x) for x in q.tolist()]
                )
        tick(1 / len(cell.initial))
    return Answer([values[:, :-1], values[:, -1]], held.max(), [errors[:, :-1], errors[:, -1]])


@np.errstate(all="ignore")
def clocked_outcomes(cell: Transitions, tick: Tick) -> Answer:
    """Give each outcome's chance and mean time, over [row, outcome], and the mean time to any."""
    shared = Shared(chain := Dynamics(cell, with_ended=False), tick)
    chance, chance_bound, timed, timed_bound = np.zeros((4, len(cell.initial), chain.outcomes))
    held, starts = np.zeros(len(cell.initial)), list(_starts(chain))
    for row, opening, initial in starts:
        course = Course(shared, opening, initial, LEAST_CUT)
        rest = endings.follow_to_the_end(course)
        runs = course.last()
        ended, own = runs.ended, runs.timed
        lost, raised, relative, _ = runs.doubt
        slack = np.where(ever := _ever(course, initial, ended[:-1]), lost + raised, 0)
        chance[row] += ended[:-1]
        chance_bound[row] += relative * ended[:-1] + np.where(ever, rest.ended, 0) + slack
        timed[row] += own
        timed_bound[row] += relative * own + rest.timed + slack * own.sum()
        held[row] += ended[-1]
        tick(1 / len(starts))
    chances, errors = _marked(chance, chance_bound, 1.0)
    given = np.where(chances == UNSURE, np.nan, timed / chance / chain.pace)
    given, mean = np.where(np.isinf(given), np.nan, given), timed.sum(axis=1) / chain.pace
    bounds = [
        errors,
        errors + np.where(timed > 0, timed_bound / timed, 0),
        np.where(mean > 0, timed_bound.sum(axis=1) / timed.sum(axis=1), 0),
    ]
    values = [
        chances,
        np.where(chance_bound + chance == 0, np.inf, given),
        np.where(np.isinf(mean), np.nan, mean),
    ]
    return Answer(values, held.max(), bounds)


def _starts(chain: Dynamics, only: int | None = None) -> Iterator[tuple[int, int, Floats]]:
    """Yield each row's weights over the sites; under a clock, for each turn that it opens with."""
    for row, initial in enumerate(chain.cell.initial):
        for opening, states in enumerate(chain.states if only in (None, row) else ()):
            if (weights := initial[states]).any():
                yield row, opening, weights


def _tally(shared: Shared, opening: int, initial: Floats, q: Floats) -> Tally:
    chain = shared.chain
    eliminating = chain.cell.durations is None and chain.live > _FEW_SITES
    if eliminating and (found := endings.follow_past(shared, initial, q)):
        return Tally(*found)
    course = Course(shared, opening, initial, LEAST_CUT, keep=True)
    rest = endings.follow_to_the_end(course, 1 - q.max())
    return Tally(course, np.zeros(chain.outcomes + 1), rest.ended)


def _measured(
    shared: Shared, opening: int, initial: Floats, times: Any, tick: Tick
) -> tuple[Floats, float]:
    """Give [value or bound, (by, survival, flow), time] for one start, and the events held back."""
    chain, count = shared.chain, shared.chain.outcomes
    found, held = np.zeros((2, 2 * count + 1, len(times))), 0.0
    scale = np.r_[np.ones(count + 1), np.full(count, _fastest_exit(chain))][:, None]
    cut, asked = min(first_cut(chain, times[-1]), shared.cut), np.arange(len(times))
    for attempt in range(3):
        course = Course(shared, opening, initial, cut, times[asked[-1]].item())
        if not attempt:
            course.progress = tick
        values, doubts, events = _read(course, initial, times[asked])
        lost, raised, relative, fading = doubts
        relative[count:] += fading[count:]
        found[:, :, asked] = values, relative * values + (lost + raised) * scale
        held = max(held, events)
        margins = np.where(lost * scale > _NEGLIGIBLE * values, values / (lost * scale), np.inf)
        if cut == LEAST_CUT or not len(asked := asked[np.isfinite(margins).any(axis=0)]):
            break
        cut = LEAST_CUT if attempt else max(cut * margins.min() * _NEGLIGIBLE * 1e-4, LEAST_CUT)
        shared.cut = cut if asked[-1] == len(times) - 1 else shared.cut
    return found, held


def _read(course: Course, initial: Floats, times: Any) -> tuple[Floats, Floats, float]:
    """Give the values of `_measured`, the `Doubt` of each, and the events held back."""
    chain, count = course.chain, course.chain.outcomes
    values, doubts = np.zeros((2 * count + 1, len(times))), np.zeros((4, 2 * count + 1, len(times)))
    support = Support(chain, course.clock, initial)
    for n, time in enumerate(map(course.clock.time, times.tolist())):
        # In discrete time the flow that counts is that of the step before.
        acting = time if chain.continuous else max(time - 1, Fraction(0))
        before = course.read(acting)
        now = before if acting == time else course.read(time)
        flows = before.flows if time or chain.continuous else now.ended[:-1]
        values[:, n] = np.r_[now.ended[:-1], now.survival, flows]
        possible = values[:, n] > 0
        if now.doubt.lost and not possible.all():
            exits = chain.walks[course.clock.acting(acting)[0]].flows(
                support.at(acting).astype(float)
            )
            sites = support.at(time)
            possible |= np.r_[
                chain.by_outcome(sites) > 0, sites[: chain.live].any(), exits[:-1] > 0
            ]
        doubts[:, possible, n] = np.array(now.doubt)[:, None]
    return values, doubts, now.ended[-1]


def _ever(course: Course, initial: Floats, chances: Floats) -> Flags:
    """Mark the outcomes that can come at all."""
    if chances.all() or not (course.runs.doubt.lost or course.runs.vector.any()):
        return chances > 0
    sites = Support(course.chain, course.clock, initial).at(Fraction(2) ** 1020)
    return course.chain.by_outcome(sites) > 0


def _fastest_exit(chain: Dynamics) -> float:
    """Bound the flow into an outcome, for a unit of mass."""
    if not chain.continuous:
        return 1.0
    exits = (np.bincount(x.gauged, x.gauge * (x.column < chain.outcomes)) for x in chain.walks)
    return max(float(x.max(initial=0)) for x in exits)


def _marked(values: Floats, bounds: Floats, scale: Any) -> tuple[Floats, Floats]:
    """Turn absolute bounds into relative ones, and mark what is too small to know."""
    errors = np.where(bounds > 0, np.minimum(bounds / values, 1), 0)
    tiny = (errors > 1e-10) & (values + bounds < math.sqrt(SMALLEST_RESULT) * scale)
    tiny &= (errors > 1e-6) | (values < SMALLEST_RESULT * scale)
    return np.where(tiny, UNSURE, values), np.where(tiny, 0, errors)
