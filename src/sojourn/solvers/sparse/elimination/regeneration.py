"""The stationary distribution: the mean time in each state between two visits to one of them.

That state must not be too rare, or the others overflow. So a slight killing keeps them finite, and
while the state proves rare, the one that was visited most takes its place.
"""

import numpy as np

from sojourn.model.checks import Floats
from sojourn.model.events.transitions import Transitions
from sojourn.solvers.sparse.answers import Answer
from sojourn.solvers.sparse.elimination.absorption import marked
from sojourn.solvers.sparse.elimination.multifrontal import Fundamental, JumpChain, Tick
from sojourn.solvers.sparse.elimination.reachability import classes, events, named

_KILLING = 1e-200  # at each jump
_HARMLESS = 1e-20  # the chance of being killed on the way back
_RARE = 1e-20  # against the state that is visited most
_ATTEMPTS = 6


@np.errstate(all="ignore")
def stationary(cell: Transitions, tick: Tick, threads: int = 1) -> Answer:
    """Give it over the states, or raise ValueError if it depends on the start."""
    labels, final = classes(cell.pattern)
    if len(final) > 1:
        one, other = (named(cell.pattern, state) for state in final[:2])
        raise ValueError(
            f"the stationary distribution is not unique: runs from {one} and from {other} never "
            "meet"
        )
    closed = labels == labels[final[0]]
    members = np.flatnonzero(closed)
    if len(members) == 1:
        return Answer([1.0 * closed], share_held_back(cell, 1.0 * closed))
    anchor, killing = int(members[len(members) // 2]), _KILLING
    for attempt in range(_ATTEMPTS):
        parts = np.where(closed, -1, np.arange(len(closed)))
        parts[anchor] = anchor
        chain = JumpChain(cell, parts)
        report = (lambda _: tick(0)) if attempt else tick
        visits, jumps, least = _cycle(cell, chain, anchor, killing, report, threads)
        whole = jumps * killing < _HARMLESS
        if not killing or (whole and ((visits >= least)[closed].all() or visits.max() < 1 / _RARE)):
            break
        if visits.max() < 1 / _RARE or attempt == _ATTEMPTS - 2:
            killing = 0
        anchor = int(visits.argmax())
    holding = np.where(closed, chain.holding / chain.holding[closed].max(), 0)
    total = visits @ holding
    most = np.maximum(visits, least) / total * holding
    sure = (visits >= least) & (total >= least)
    shares = np.where(closed, marked(most, sure, most), 0)
    return Answer([shares], share_held_back(cell, shares))


def _cycle(
    cell: Transitions, chain: JumpChain, anchor: int, killing: float, tick: Tick, threads: int
) -> tuple[Floats, float, float]:
    """Give the visits in a cycle, the most jumps back from any state, and the least sure visits."""
    fundamental = Fundamental(chain, tick, threads, killing)
    sources = fundamental.sources(1)
    sources[:, 0] = 1
    jumps = fundamental.gather(sources)[:, 0].max()
    own = slice(*cell.pattern.indptr[anchor : anchor + 2])
    sources[:, 0] = 0
    np.add.at(sources[:, 0], cell.pattern.indices[own], cell.rates[own] * chain.holding[anchor])
    visits = fundamental.visit(sources, cell.pattern.indices[own])[:, 0].copy()
    visits[anchor] = 1
    return visits, jumps, fundamental.floor(jumps) * visits.sum()


def share_held_back(cell: Transitions, distribution: Floats) -> float:
    """Give the share of all events that a cap stops, in a distribution over the live states."""
    held = cell.held_back[: cell.pattern.live]
    if not held.any():
        return 0.0
    steps, origins = events(cell.pattern)
    known = np.nan_to_num(distribution)
    stopped = known @ held
    return float(stopped / (stopped + known[origins] @ cell.rates[steps])) if stopped else 0.0
