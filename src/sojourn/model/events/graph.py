"""The states that a run can reach, and which rate and which switch make each step between them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.model.chain import Chain
from sojourn.model.checks import Flags, Floats
from sojourn.model.events.lattice import GOING_ON, Lattice
from sojourn.model.events.rates import RateTable
from sojourn.model.events.transitions import Pattern


@dataclass(frozen=True, eq=False)
class Graph:
    """A pattern, with its places in the lattice, the rate table and the switching."""

    pattern: Pattern
    sites: Any  # of each state
    acting: Flags  # [site, environment]: whose rates some run meets
    move: Any  # of each step, into the flattened moves
    switch: Any  # and into the flattened switching followed by a 1; None if no step needs it

    def trapped(self) -> Any:
        """Give the live states from which no outcome can be reached, those with no way on first."""
        pattern = self.pattern
        if "trapped" not in pattern.derived:
            lengths = np.diff(pattern.indptr)
            origins, targets = (
                np.repeat(np.arange(len(lengths), dtype=np.int32), lengths),
                pattern.indices,
            )
            if pattern.next_turn is not None:
                origins, targets = np.r_[origins, : len(lengths)], np.r_[targets, pattern.next_turn]
            ended = np.arange(pattern.live, len(lengths))
            found = np.flatnonzero(~_reached(targets, origins, ended, len(lengths)))
            pattern.derived["trapped"] = found[np.argsort(lengths[found], kind="stable")]
        return pattern.derived["trapped"]


def graph_of(
    chain: Chain, lattice: Lattice, table: RateTable, switching: Floats, weights: Floats
) -> Graph:
    """Follow the steps that are possible from the `weights[environment, site]` at time 0."""
    count, size, moves = table.moves.shape
    continuous, clocked = chain.population.continuous, chain.environment.durations is not None
    later = chain.order == "environment_first" and not (continuous or clocked)
    # A kind of step is a move, the last being none, and a shift of the environment.
    move, shift = np.divmod(np.arange(moves * size), size)
    alone = (move == moves - 1) != (shift == 0)
    used = (
        alone & (shift == 0)
        if clocked
        else alone
        if continuous
        else (move < moves - 1) | (shift > 0)
    )
    move, shift = move[used], shift[used]
    k = np.arange(size)[:, None]
    after = (k + shift) % size
    acting = after if later else np.broadcast_to(k, after.shape)
    switches = np.broadcast_to(
        (shift > 0) | (not (continuous or clocked) and size > 1), after.shape
    )
    possible = (table.moves > 0)[:, acting, move] & (
        np.moveaxis(switching > 0, -1, 0)[:, k, after] | ~switches
    )

    origin, kind = np.divmod(np.flatnonzero(possible), len(move))
    site, kind = origin // size, origin % size * len(move) + kind  # now with its environment
    move = np.tile(move, size)[kind]
    moved = np.where(move < moves - 1, lattice.targets[site, np.minimum(move, moves - 2)], site)
    target = moved.astype(np.int64) * size + after.ravel()[kind]
    turn = (
        (np.arange(count * size) // size * size + (np.arange(count * size) + 1) % size)
        if clocked
        else None
    )
    edges = (origin, target) if turn is None else (np.r_[origin, : len(turn)], np.r_[target, turn])
    reached = _reached(edges[0], edges[1], np.flatnonzero(weights.T > 0), count * size)

    going = np.repeat(lattice.outcome == GOING_ON, size)
    states = np.r_[np.flatnonzero(reached & going), np.flatnonzero(reached & ~going)]
    number = np.full(count * size, -1, np.int32)
    number[states] = np.arange(len(states))
    kept = np.r_[
        np.flatnonzero((reached & going)[origin]), np.flatnonzero((reached & ~going)[origin])
    ]
    site, kind, sites = site[kept], kind[kept], states // size
    live = int((reached & going).sum())
    pattern = Pattern(
        np.ascontiguousarray(lattice.counts[:, sites].T),
        (states % size).astype(np.int32),
        live,
        lattice.outcome[sites[live:]],
        lattice.outcomes,
        np.r_[0, np.bincount(number[origin[kept]], minlength=len(states)).cumsum()],
        number[target[kept]],
        None if turn is None else number[turn[states]],
    )
    switch = None
    if switches.any():
        wide = switching.shape[-1]
        switch = np.where(switches, (k * size + after) * wide, switching.size).ravel()[kind]
        switch = (switch + site * switches.ravel()[kind] * (wide > 1)).astype(np.int32)
    met = (reached & going).reshape(count, size)
    if later:
        met = (met[:, :, None] & np.moveaxis(switching > 0, -1, 0)).any(axis=1)
    places = (site * size + acting.ravel()[kind]) * moves + move[kept]
    return Graph(pattern, sites, met, places.astype(np.int32), switch)


def _reached(origins: Any, targets: Any, sources: Any, count: int) -> Flags:
    """Mark the states to which a path leads from any of `sources`."""
    from scipy.sparse import csr_array  # noqa: PLC0415 (slow to import)
    from scipy.sparse.csgraph import breadth_first_order  # noqa: PLC0415

    rows = np.r_[origins, np.full(len(sources), count)].astype(np.int32)
    columns = np.r_[targets, sources].astype(np.int32)
    graph = csr_array((np.ones(len(rows)), (rows, columns)), (count + 1, count + 1))
    reached = np.zeros(count + 1, dtype=bool)
    reached[breadth_first_order(graph, count, return_predecessors=False)] = True
    return reached[:-1]
