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
    places: Any  # of each state, in a flattened [environment, site]
    acting: Flags  # [site, environment]: whose rates some run meets
    move: Any  # of each step, into the flattened moves
    switched: Any  # the steps that have a factor from the switching
    switch: Any  # of each of those, into the flattened switching

    def trapped(self) -> Any:
        """Give the live states from which no outcome can be reached, those with no way on first."""
        pattern = self.pattern
        if "trapped" not in pattern.derived:
            lengths = np.diff(pattern.indptr)
            steps = _matrix(pattern.indptr, pattern.indices, pattern.next_turn)
            ended = np.arange(pattern.live, len(lengths))
            found = np.flatnonzero(~_reached(steps.T.tocsr(), ended))
            pattern.derived["trapped"] = found[np.argsort(lengths[found], kind="stable")]
        return pattern.derived["trapped"]


def graph_of(
    chain: Chain, lattice: Lattice, table: RateTable, switching: Floats, weights: Floats
) -> Graph:
    """Follow the steps that are possible from the `weights[environment, site]` at time 0."""
    moves, size, count = table.moves.shape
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
    possible = np.moveaxis((table.moves > 0)[move, acting], -1, 0) & (
        np.moveaxis(switching > 0, -1, 0)[:, k, after] | ~switches
    )
    # For each [site, environment, kind], whether it is possible or not:
    here = np.arange(count, dtype=np.int32)
    moved = np.vstack([lattice.targets, here])[move].T
    targets = (moved * np.int32(size))[:, None] + after.astype(np.int32)

    steps = np.flatnonzero(possible)
    lengths = np.bincount(steps // len(move), minlength=count * size)
    indptr, targets = np.r_[0, lengths.cumsum()], targets.take(steps)
    turn = (here[:, None] * size + (k.T + 1) % size).ravel() if clocked else None
    reached = _reached(_matrix(indptr, targets, turn), np.flatnonzero(weights.T > 0))

    going = np.repeat(lattice.outcome == GOING_ON, size)
    states = np.r_[np.flatnonzero(reached & going), np.flatnonzero(reached & ~going)]
    number = np.full(count * size, -1, np.int32)
    number[states] = np.arange(len(states))
    live, lengths = int((reached & going).sum()), lengths[states]
    ends, sites = lengths.cumsum(), states // size
    kept = np.repeat(indptr[states] - ends + lengths, lengths) + np.arange(lengths.sum())
    pattern = Pattern(
        np.ascontiguousarray(lattice.counts.take(sites, axis=1).T),
        (states - sites * size).astype(np.int32),
        live,
        lattice.outcome[sites[live:]],
        lattice.outcomes,
        np.r_[0, ends],
        number.take(targets.take(kept)),
        None if turn is None else number[turn[states]],
    )
    site = np.repeat(sites, lengths)
    kind = steps.take(kept) - site * after.size  # with its environment
    switched: Any = slice(None) if switches.all() else np.flatnonzero(switches.take(kind))
    wide = switching.shape[-1]
    switch = ((k * size + after) * wide).take(kind[switched]) + (site[switched] if wide > 1 else 0)
    met = (reached & going).reshape(count, size)
    if later:
        met = (met[:, :, None] & np.moveaxis(switching > 0, -1, 0)).any(axis=1)
    places = pattern.environment * np.int64(count) + sites
    rates = ((move * size + acting) * count).take(kind) + site
    return Graph(pattern, sites, places, met, rates, switched, switch)


def _matrix(indptr: Any, targets: Any, next_turn: Any) -> Any:
    """Give the steps, and any changes of turn, as a sparse matrix."""
    from scipy.sparse import csr_array  # noqa: PLC0415 (slow to import)

    if next_turn is not None:
        targets = np.insert(targets, indptr[1:], next_turn)
        indptr = indptr + np.arange(len(indptr))
    steps = np.ones(len(targets), bool), targets, indptr.astype(np.int32)
    return csr_array(steps, (len(indptr) - 1,) * 2)


def _reached(steps: Any, sources: Any) -> Flags:
    """Mark the states to which a path leads from any of `sources`."""
    from scipy.sparse import csr_array  # noqa: PLC0415 (slow to import)
    from scipy.sparse.csgraph import breadth_first_order  # noqa: PLC0415

    count = steps.shape[0]  # one more state leads to the sources
    targets = np.concatenate([steps.indices, sources], dtype=np.int32)
    indptr = np.append(steps.indptr, len(targets)).astype(np.int32)
    graph = csr_array((np.ones(len(targets)), targets, indptr), (count + 1, count + 1))
    reached = np.zeros(count + 1, dtype=bool)
    reached[breadth_first_order(graph, count, return_predecessors=False)] = True
    return reached[:-1]
