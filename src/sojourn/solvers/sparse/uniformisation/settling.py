"""Tells when the runs that go on have reached their quasi-stationary or stationary shape.

A shape that no longer changes may still be split between wells that exchange too slowly to see.
So it counts only once other runs, started afresh in its likeliest state, have taken it too.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sojourn.model.checks import Floats
from sojourn.model.events.transitions import Pattern
from sojourn.solvers.sparse.uniformisation.diagonals import Dynamics
from sojourn.solvers.sparse.uniformisation.windows import Snapshot

CLEAR_OF_THE_CUT = 1e15  # a chance that is so much greater owes nothing to the dropping of others
_ALIKE = 1e-11


class Likeness(NamedTuple):
    """A later vector lies between `low` and `high` times an earlier, but for a mass of `stray`."""

    low: float
    high: float
    stray: float
    moved: float = math.inf  # the mass that has changed by more than rounding

    @property
    def spread(self) -> float:
        """The relative difference between their shapes."""
        return self.high / self.low - 1 if self.low > 0 else math.inf


def likeness(earlier: Floats, later: Floats, cut: float) -> Likeness:
    """Compare them state by state, as in the bounds of Collatz and Wielandt."""
    if not (earlier.any() and later.any()):
        return Likeness(0, math.inf, 0)
    ratio = later.sum() / earlier.sum()
    clear = np.maximum(later, ratio * earlier) * min(1, 1 / ratio) > CLEAR_OF_THE_CUT * cut
    if not clear.any():
        return Likeness(0, math.inf, 0)
    ratios = later[clear] / earlier[clear]
    change = np.abs(later - ratio * earlier)
    stray, moved = change.sum(where=~clear), change.sum(where=change > _ALIKE * later) / later.sum()
    return Likeness(float(ratios.min()), float(ratios.max()), float(stray), float(moved))


def tolerance(runs: Snapshot) -> float:
    """Give the spread below which two shapes are one."""
    return _ALIKE + runs.doubt.relative / 4


def fresh_start(chain: Dynamics, shape: Floats, cut: float) -> Floats:
    """Put all of a live vector on its likeliest state."""
    classes, closed = (x[chain.states[0, : chain.live]] for x in _classes(chain.cell.pattern))
    # Closed classes keep their masses for good, so each may have a start of its own.
    if shape.max(where=~closed, initial=0) > CLEAR_OF_THE_CUT * cut:
        classes = np.zeros_like(classes)
    order, fresh = np.lexsort((shape, classes)), np.zeros(len(shape))
    likeliest = order[np.diff(classes[order], append=-1) != 0]
    fresh[likeliest] = np.bincount(classes, shape)[classes[likeliest]] / shape.sum()
    return fresh


def _classes(pattern: Pattern) -> tuple[Any, Any]:
    """Give the communicating class of each state, and whether no step leaves that class."""
    from scipy.sparse import csr_array  # noqa: PLC0415 (slow to import)
    from scipy.sparse.csgraph import connected_components  # noqa: PLC0415

    if "classes in time" not in pattern.derived:
        states = np.arange(len(pattern.environment), dtype=np.int32)
        origins, targets = np.repeat(states, np.diff(pattern.indptr)), pattern.indices
        if pattern.next_turn is not None:
            origins, targets = np.r_[origins, states], np.r_[targets, pattern.next_turn]
        graph = csr_array((np.ones(len(origins)), (origins, targets)), (len(states),) * 2)
        count, classes = connected_components(graph, connection="strong")
        closed = np.ones(count, dtype=bool)
        closed[classes[origins[classes[origins] != classes[targets]]]] = False
        pattern.derived["classes in time"] = classes, closed[classes]
    found: tuple[Any, Any] = pattern.derived["classes in time"]
    return found
