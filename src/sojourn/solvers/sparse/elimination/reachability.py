"""What the steps alone decide: which zeros are exact, and the communicating classes."""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from sojourn.model.checks import Flags
from sojourn.model.events.transitions import Pattern

Found = TypeVar("Found")


def once(work_out: Callable[[Pattern], Found]) -> Callable[[Pattern], Found]:
    """Keep a function's result with the pattern."""
    key = f"{work_out.__module__}.{work_out.__name__}"

    @wraps(work_out)
    def kept(pattern: Pattern) -> Found:
        if key not in pattern.derived:
            pattern.derived[key] = work_out(pattern)
        found: Found = pattern.derived[key]
        return found

    return kept


class Exits(NamedTuple):
    """The steps from a live state to an outcome."""

    steps: Any
    origins: Any
    outcomes: Any


class Classes(NamedTuple):
    """The communicating classes of the live states."""

    labels: Any  # [state]
    final: Any  # a state of each class that leads to no other


@once
def exits(pattern: Pattern) -> Exits:
    """Find them."""
    steps = np.flatnonzero(pattern.indices[: pattern.indptr[pattern.live]] >= pattern.live)
    origins = np.searchsorted(pattern.indptr, steps, side="right") - 1
    return Exits(steps, origins, pattern.outcome[pattern.indices[steps] - pattern.live])


@once
def leads_to(pattern: Pattern) -> Flags:
    """Mark [live state, outcome] where a run from one can end in the other."""
    backward, ways = _graph(pattern).T.tocsr(), exits(pattern)
    origins = (ways.origins[ways.outcomes == n] for n in range(pattern.outcomes))
    return np.stack([_reached(backward, x) for x in origins], axis=1)


def reached(pattern: Pattern, starts: Flags) -> Flags:
    """Mark [row, live state] where a run from any of `starts[row]` can get."""
    graph = _graph(pattern)
    return np.stack([_reached(graph, np.flatnonzero(row)) for row in starts])


@once
def classes(pattern: Pattern) -> Classes:
    """Find them."""
    graph = _graph(pattern)
    count, labels = connected_components(graph, connection="strong")
    origins, final = np.repeat(labels, np.diff(graph.indptr)), np.ones(count, dtype=bool)
    final[origins[origins != labels[graph.indices]]] = False
    return Classes(labels, np.sort(np.unique(labels, return_index=True)[1][final]))


@once
def events(pattern: Pattern) -> tuple[Any, Any]:
    """Give the steps from live states that change a count, and their origins."""
    origins = np.repeat(np.arange(pattern.live), np.diff(pattern.indptr[: pattern.live + 1]))
    targets = pattern.indices[: len(origins)]
    steps = np.flatnonzero(np.any([x[origins] != x[targets] for x in pattern.counts.T], axis=0))
    return steps, origins[steps]


def named(pattern: Pattern, state: int) -> str:
    """Name a state in a message."""
    counts = ", ".join(map(str, pattern.counts[state]))
    where = f" in environment {pattern.environment[state]}" * bool(pattern.environment.any())
    return f"the counts ({counts}){where}"


def _graph(pattern: Pattern) -> Any:
    steps = np.ones(len(pattern.indices)), pattern.indices, pattern.indptr
    graph = csr_array(steps, (len(pattern.counts),) * 2)[: pattern.live, : pattern.live]
    graph.sum_duplicates()  # SciPy's search for classes needs that
    return graph


def _reached(graph: Any, sources: Any) -> Flags:
    if not len(sources):
        return np.zeros(graph.shape[0], dtype=bool)
    found: Flags = np.isfinite(dijkstra(graph, indices=sources, min_only=True))
    return found
