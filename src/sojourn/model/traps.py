"""Finds states from which the chain never reaches 0 or N, and environments it never leaves."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.model.birth_death import BirthDeath
from sojourn.model.checks import Order
from sojourn.model.switching import Switching

_STATES_NAMED = 8


def require_absorption(
    process: BirthDeath, switching: Switching, start: int | None, order: Order
) -> None:
    """Raise if the chain can get trapped on its way from `start` (None: from anywhere)."""
    possible = process._rates.scaled > 0
    if possible[0, 1:-1].all() or possible[2, 1:-1].all():
        return
    for switches in _patterns(switching):
        graph = _step_graph(possible, switches, order)
        levels = np.arange(graph.shape[0]) // process._size
        trapped = ~_reachable(graph.T, (levels == 0) | (levels == process.N))
        if start is not None:
            trapped &= _reachable(graph, levels == start)
        if trapped.any():
            states = np.argwhere(trapped.reshape(-1, process._size))
            names = [f"(i={i}, env={process._labels[k]})" for i, k in states[:_STATES_NAMED]]
            more = f" and {len(states) - len(names)} more" if len(states) > len(names) else ""
            raise ValueError(
                f"absorption is not certain: the chain is trapped in the states "
                f"{', '.join(names)}{more}, from which no rate leads on to 0 or N"
            )


def require_one_long_run(switching: Switching) -> None:
    """Raise unless some environment can be reached from all the others."""
    for switches in _patterns(switching):
        reach = np.linalg.matrix_power(switches | np.eye(len(switches), dtype=bool), len(switches))
        if not reach.all(axis=0).any():
            raise ValueError(
                "the stationary distribution is not unique, because the switching has separate "
                "groups of environments that are never left: solve each group by itself"
            )


def _patterns(switching: Switching) -> Iterator[NDArray[np.bool_]]:
    """Yield each distinct pattern of possible switches on the valid part of the grid."""
    seen: set[bytes] = set()
    for first in range(0, switching._points, 2**14):
        matrices = switching._matrices(slice(first, min(first + 2**14, switching._points)))
        patterns = np.moveaxis(matrices > 0, -1, 0)[~np.isnan(matrices[0, 0])]
        for pattern in np.unique(patterns, axis=0):
            if pattern.tobytes() not in seen:
                seen.add(pattern.tobytes())
                yield pattern


def _step_graph(possible: NDArray[np.bool_], switches: NDArray[np.bool_], order: Order) -> Any:
    from scipy import sparse  # noqa: PLC0415 (slow to import, and few models need it)

    down, stay, up = possible.reshape(3, -1).astype(np.float32)
    size = len(switches)
    diagonals: Any = [down[size:], stay, up[:-size]]
    moves: Any = sparse.diags_array(diagonals, offsets=[-size, 0, size])
    mixes: Any = sparse.kron(sparse.eye_array(possible.shape[1]), sparse.csr_array(switches))
    graph = (moves @ mixes if order == "population_first" else mixes @ moves).tocsr()
    graph.eliminate_zeros()
    return graph


def _reachable(graph: Any, sources: NDArray[np.bool_]) -> NDArray[np.bool_]:
    from scipy.sparse.csgraph import dijkstra  # noqa: PLC0415

    distance = dijkstra(graph, indices=np.flatnonzero(sources), unweighted=True, min_only=True)
    reached: NDArray[np.bool_] = np.isfinite(distance)
    return reached
