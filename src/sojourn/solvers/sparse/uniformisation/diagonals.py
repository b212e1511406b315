"""A sparse chain as stepping reads it: in tiles of consecutive states, each fed along diagonals.

On a lattice an event moves neighbouring states alike. So one vector load fetches what it brings to
a whole tile, and no state is gathered by its index.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sojourn.model.checks import Floats
from sojourn.model.events.transitions import Pattern, Transitions
from sojourn.simd.arrays import aligned

TILE = 16  # states; a vector has one empty tile before them, and one after
_LEAST_RATE = 1e-305  # against the fastest


class Tiling(NamedTuple):
    """Each pair of arrays is like the pointers and the indices of CSR, with a row for each tile."""

    first_diagonal: Any
    source: Any  # the place in a vector that feeds the tile's first state
    first_fed: Any
    fed: Any  # the tiles that this one feeds, and itself
    first_gauge: Any
    gauged: Any  # the place of a state that has an exit, or holds events back


class Links(NamedTuple):
    """The steps of one turn, between sites. They depend only on the pattern."""

    entries: Any  # of `Transitions.rates`
    origins: Any
    targets: Any


class Walk:
    """The chain of one turn, with its rates in units of `Dynamics.pace`.

    A gauge adds a state's chance, times a rate, to the flow into an outcome. The last of these
    columns is for events that are held back, in units of the greatest such rate.
    """

    def __init__(self, chain: "Dynamics", turn: int) -> None:
        cell, size, self.size = chain.cell, chain.size, chain.size
        pattern, states = cell.pattern, chain.states[turn, :size]
        self.links = links = links_of(pattern, turn, chain.with_ended)
        self.rates = np.maximum(cell.rates[links.entries] / chain.pace, _LEAST_RATE)
        self.leaving = np.bincount(links.origins, self.rates, size).astype(float)
        self.stay = None if cell.stay is None else cell.stay[states]
        exits = np.flatnonzero((links.targets >= chain.live) & (links.origins < chain.live))
        held = np.flatnonzero(cell.held_back[states[: chain.live]])
        outcome = pattern.outcome[chain.states[turn, links.targets[exits]] - pattern.live]
        order = np.argsort(sites := np.r_[links.origins[exits], held], kind="stable")
        self.gauged, self._columns = sites[order], pattern.outcomes + 1
        self.column = np.r_[outcome, np.full(len(held), pattern.outcomes)][order]
        self.gauge = np.r_[self.rates[exits], cell.held_back[states[held]] / chain.most_held][order]

        key = f"tiling {turn} {chain.with_ended}"
        if key not in pattern.derived:
            pattern.derived[key] = _tiled(links, size)
        inside, places, *structure = pattern.derived[key]
        self.length = TILE * (len(structure[0]) - 1)
        first_gauge = np.searchsorted(self.gauged, np.arange(-TILE, self.length, TILE))
        self.tiling = Tiling(
            *structure, *(x.astype(np.uint32) for x in (first_gauge, self.gauged + TILE))
        )
        self.weights = aligned((1, TILE * len(self.tiling.source)))
        self.weights[0] = np.bincount(places, self.rates[inside], self.weights.size)
        self.fastest = self.padded(self.leaving).reshape(-1, TILE).max(axis=1)

    def empty(self, count: int) -> Floats:
        """Give vectors of zeros, over [vector, 1, place]."""
        vectors = aligned((count, 1, self.length))
        vectors.fill(0)
        return vectors

    def padded(self, values: Floats) -> Floats:
        """Lay values over the states out in tiles."""
        tiles: Floats = self.empty(1).ravel()
        tiles[TILE : TILE + self.size] = values
        return tiles

    def flows(self, vector: Floats) -> Floats:
        """Read the gauges. A flow that is positive stays so."""
        chances = vector[self.gauged]
        amounts = np.maximum(chances * self.gauge, _LEAST_RATE * (chances > 0))
        return np.bincount(self.column, amounts, self._columns).astype(float)


class Dynamics:
    """One cell, over its sites: its states, or under a clock those of any one turn.

    Vectors run over the first `size` sites, which include the ended ones only `with_ended`.
    """

    def __init__(self, cell: Transitions, with_ended: bool) -> None:
        self.cell, self.with_ended, self.continuous = cell, with_ended, cell.stay is None
        self.states = _states(cell.pattern)  # [turn, site]
        self.live = cell.pattern.live // len(self.states)
        self.size = self.states.shape[1] if with_ended else self.live
        self.outcomes = cell.pattern.outcomes
        self.most_held = float(cell.held_back.max(initial=0)) or 1.0
        # A power of two, so that the unit of time changes no digit.
        fastest = cell.rates.max(initial=0) * np.diff(cell.pattern.indptr).max(initial=0)
        self.pace = 2.0 ** min(int(np.frexp(fastest)[1]), 1023) if self.continuous else 1.0

    def by_outcome(self, values: Any) -> Floats:
        """Sum values over all sites by the outcome that holds there."""
        pattern = self.cell.pattern
        outcome = pattern.outcome[self.states[0, self.live :] - pattern.live]
        return np.bincount(outcome, values[self.live :], self.outcomes).astype(float)

    @cached_property
    def walks(self) -> list[Walk]:
        """That of each turn."""
        return [Walk(self, turn) for turn in range(len(self.states))]

    @cached_property
    def fastest(self) -> float:
        """The greatest rate at which a state is left, in units of `pace`."""
        return max(float(walk.fastest.max()) for walk in self.walks)


def links_of(pattern: Pattern, turn: int, with_ended: bool) -> Links:
    """List the steps out of the live sites, or out of all."""
    if (key := f"links {turn} {with_ended}") not in pattern.derived:
        states = _states(pattern)
        rows = states[turn] if with_ended else states[turn, : pattern.live // len(states)]
        lengths = np.diff(pattern.indptr)[rows]
        origins = np.repeat(np.arange(len(rows), dtype=np.int32), lengths)
        if len(states) == 1:
            links = Links(slice(len(origins)), origins, pattern.indices[: len(origins)])
        else:
            site = np.empty(states.size, np.int32)
            site[states] = np.arange(states.shape[1])
            entries = (
                np.arange(len(origins)) + (pattern.indptr[rows + 1] - lengths.cumsum())[origins]
            )
            links = Links(entries, origins, site[pattern.indices[entries]])
        pattern.derived[key] = links
    found: Links = pattern.derived[key]
    return found


def _states(pattern: Pattern) -> Any:
    if "states by turn" not in pattern.derived:
        turns: list[Any] = [np.arange(len(pattern.environment))]
        if pattern.next_turn is not None:
            turns = [np.flatnonzero(pattern.environment == 0)]
            for _ in range(pattern.environment.max()):
                turns.append(pattern.next_turn[turns[-1]])
        pattern.derived["states by turn"] = np.array(turns)
    return pattern.derived["states by turn"]


def _tiled(links: Links, size: int) -> tuple[Any, ...]:
    """Give the links that stay inside, their places among the weights, and most of a `Tiling`."""
    tiles = -(-size // TILE) + 2
    inside, length = links.targets < size, tiles * TILE
    tile, lane = np.divmod(links.targets[inside] + TILE, TILE)
    keys = tile.astype(np.int64) * length + (links.origins[inside] + TILE - lane)
    order = np.argsort(keys, kind="stable")  # which is quick, as they are nearly in order
    fresh = np.diff(keys := keys[order], prepend=-1) > 0
    places = np.empty(len(keys), np.int64)
    places[order] = TILE * (fresh.cumsum() - 1)
    tile, source = np.divmod(keys[fresh], length)
    own = np.arange(tiles)
    feeding = np.r_[source // TILE, (source + TILE - 1) // TILE, own]
    pairs = np.sort(feeding * tiles + np.r_[tile, tile, own])
    feeding, fed = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], tiles)
    first_diagonal, first_fed = (np.searchsorted(x, np.arange(tiles + 1)) for x in (tile, feeding))
    structure = (x.astype(np.uint32) for x in (first_diagonal, source, first_fed, fed))
    return inside, places + lane, *structure
