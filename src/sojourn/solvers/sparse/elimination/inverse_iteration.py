"""The quasi-stationary distribution and its decay rate, by inverse iteration on the factors.

A step replaces a distribution by the mean time that runs from it spend in each state. That
converges at once where decay is rare. Elsewhere a rate short of the least growth of any state is
given back as negative killing: it is below the decay rate (Collatz and Wielandt), so times stay
positive. Unlike starts must agree, which exposes decay rates that are too close to tell apart.
"""

from typing import Any

import numpy as np

from sojourn.model.checks import Flags, Floats
from sojourn.model.events.transitions import Transitions
from sojourn.solvers.sparse.answers import Answer
from sojourn.solvers.sparse.elimination.absorption import marked
from sojourn.solvers.sparse.elimination.multifrontal import Fundamental, JumpChain, Tick
from sojourn.solvers.sparse.elimination.reachability import classes, named
from sojourn.solvers.sparse.elimination.regeneration import share_held_back

_STEPS_A_SHIFT = 15
# Of each shift, short of the least growth. A narrow one converges sooner, but rounds more.
_MARGINS = (0.03,) * 4 + (1e-3,) * 8 + (1e-5,) * 6 + (1e-7,) * 6
_ROUNDING = 4e-16  # of a decay rate, times the root of the number of states
_TOLERANCE = 1e-13
_STARTS = 3
_NOT_UNIQUE = "the quasi-stationary limit is not unique"


@np.errstate(all="ignore")
def quasi_stationary(cell: Transitions, tick: Tick, threads: int = 1) -> Answer:
    """Give it over the live states, and its rate; or raise ValueError if the start matters."""
    pattern = cell.pattern
    if not pattern.live:
        raise ValueError("there is no quasi-stationary distribution: an outcome holds everywhere")
    labels, final = classes(pattern)
    if len(final) > 1:
        one, other = (named(pattern, state) for state in final[:2])
        raise ValueError(f"{_NOT_UNIQUE}: runs from {one} and from {other} never meet")
    last = labels == labels[final[0]]
    chain = JumpChain(cell, np.where(last, -1, np.arange(len(last))))
    shares, rate, error = _slowest_decay(chain, last, tick, threads)
    if not last.all() and rate > 0:
        # Between classes all is leak. One that is slower has no finite times under this shift.
        chain = JumpChain(cell, np.where(last, -1 - np.arange(len(last)), labels))
        killing = np.where(last, 0, -rate * (1 - 1e-9) * chain.holding)
        jumps = _jumps(Fundamental(chain, lambda _: tick(0), threads, killing))
        if not jumps.max() < 1e300:
            one, other = (named(pattern, state) for state in (_slower(jumps), final[0]))
            raise ValueError(
                f"{_NOT_UNIQUE}: runs that stay around {one} outlast those that move on to {other}"
            )
    errors = [np.where(last, error, 0), np.array(error)]
    return Answer([shares, np.array(rate)], share_held_back(cell, shares), errors)


def _slower(jumps: Floats) -> int:
    return int(np.nan_to_num(jumps, nan=0).argmax())


def _jumps(fundamental: Fundamental) -> Floats:
    sources = fundamental.sources(1)
    sources[:, 0] = 1
    return fundamental.gather(sources)[:, 0]


def _slowest_decay(
    chain: JumpChain, support: Flags, tick: Tick, threads: int
) -> tuple[Floats, float, float]:
    """Give the distribution, its rate, and a relative bound on the errors of both."""
    slowest = chain.holding[support].max()  # the unit of time
    holding, count = np.where(support, chain.holding / slowest, 0), int(support.sum())
    fundamental = Fundamental(chain, tick, threads)
    floor = fundamental.floor(_jumps(fundamental).max())
    if floor == np.inf:
        return np.where(support, np.nan, 0), np.nan, 0.0
    # The grading tells wide parts of the chain apart, and the scatter breaks any symmetry.
    now = np.zeros((_STARTS, len(support)))
    now[:, support] = (
        np.ones(count),
        np.linspace(0.1, 1, count),
        np.random.default_rng(0).uniform(0.1, 1, count),
    )
    now /= now.sum(axis=1, keepdims=True)
    rounding, shift, sources = _ROUNDING * np.sqrt(count), 0.0, fundamental.sources(_STARTS)
    for step in range(1, _STEPS_A_SHIFT * (len(_MARGINS) + 1) + 1):
        tick(0)
        sources[:, :_STARTS] = now.T
        visits = fundamental.visit(sources)[:, :_STARTS].T.copy()
        before, times, least = now, visits * holding, floor * visits[0].sum()
        totals = times.sum(axis=1)
        now, excess = times / totals[:, None], 1 / totals[0]
        sure = (visits[0] >= least) & (now[0] >= floor) & (totals[0] >= least)
        growth = before[0, sure] / now[0, sure]
        change = max(_distance(growth), _distance(now[1:, sure] / now[0, sure]))
        rate, most = shift + excess, np.maximum(visits[0], least) * excess * holding
        if change <= max(_TOLERANCE, rounding) or not sure.any():
            break
        if step % _STEPS_A_SHIFT == 0 and step <= _STEPS_A_SHIFT * len(_MARGINS):
            closer = (shift + excess * growth.min()) * (1 - _MARGINS[step // _STEPS_A_SHIFT - 1])
            if closer > shift + excess / 4:
                shifted = Fundamental(chain, lambda _: tick(0), threads, -closer * holding)
                higher = shifted.floor(_jumps(shifted).max())
                if higher < max(1e-100, 1e20 * floor) < np.inf and higher < 1:
                    fundamental, floor, shift = shifted, higher, closer
    # The next rate is at least about this far off, or the starts would not have met so soon.
    gap = excess / rate * min(1, 10 / step)
    error = rounding / gap + change * max(1, step / 10) if change < 1e-6 else np.inf
    shares = np.where(support, marked(most, sure, np.maximum(most, floor)), 0)
    return shares, float(marked(np.array(rate / slowest), sure.any(), np.inf)), float(error)


def _distance(ratios: Any) -> float:
    return float(np.abs(ratios - 1).max(initial=0))
