"""Where runs can be at a time, from the graph alone. It tells a true 0 from a tiny chance."""

from fractions import Fraction
from typing import Any

import numpy as np

from sojourn.model.checks import Flags, Floats
from sojourn.solvers.sparse.uniformisation.clock import Clock
from sojourn.solvers.sparse.uniformisation.diagonals import Dynamics, links_of


class Support:
    """A site counts from the first time that it can be reached, as if a run could wait anywhere."""

    def __init__(self, chain: Dynamics, clock: Clock, initial: Floats) -> None:
        self._chain, self._clock, self._time = chain, clock, Fraction(0)
        self._sites, self._idle_turns = initial > 0, 0
        self._graphs: dict[int, Any] = {}

    def at(self, time: Fraction) -> Flags:
        """Mark the sites. Times must not go back."""
        turns = len(self._chain.states)
        while self._time < time and self._idle_turns < turns:
            turn, switch = self._clock.acting(self._time)
            end = time if switch is None else min(time, switch)
            hops = np.inf if self._chain.continuous else float(end - self._time)
            sites = self._spread(turn, hops)
            if (sites != self._sites).any():
                self._idle_turns = 0
            elif switch in (None, end):
                self._idle_turns += 1
            self._sites, self._time = sites, end
        return self._sites

    def _spread(self, turn: int, hops: float) -> Flags:
        from scipy.sparse import csr_array  # noqa: PLC0415 (slow to import)
        from scipy.sparse.csgraph import dijkstra  # noqa: PLC0415

        if turn not in self._graphs:
            _, origins, targets = links_of(self._chain.cell.pattern, turn, self._chain.with_ended)
            shape = (len(self._sites),) * 2
            self._graphs[turn] = csr_array((np.ones(len(origins)), (origins, targets)), shape)
        sources = np.flatnonzero(self._sites)
        distances = dijkstra(
            self._graphs[turn], indices=sources, unweighted=True, limit=hops, min_only=True
        )
        return np.isfinite(distances)
