"""Finds states from which the chain never reaches an end, and environments it never leaves."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sojourn.model.chain import Chain, Rates, Steps
from sojourn.model.checks import Flags
from sojourn.model.grid import Cells

_STATES_NAMED = 8


def refuse_traps(chain: Chain, steps: Steps, cells: Cells) -> None:
    """Refuse the cells that can get trapped on the way from the start, or from anywhere."""
    if chain.population.screen:
        return
    possible = steps.rates.scaled[:, 1:-1] > 0
    doubtful = ~(possible[0].all(axis=(0, 1)) | possible[2].all(axis=(0, 1)))

    def reason(graph: Any) -> str | None:
        levels = np.arange(graph.shape[0]) // chain.size
        trapped = ~reachable(graph.T, (levels == 0) | (levels == chain.top))
        if chain.start is not None:
            trapped &= reachable(graph, levels == chain.start)
        if not trapped.any():
            return None
        return (
            "absorption is not certain: the chain is trapped in the states "
            f"{named_states(chain, trapped)}, from which no rate leads on to "
            + ("0" if chain.population.reflecting else "0 or N")
        )

    refuse_by_graph(steps, cells, doubtful, reason)


def refuse_several_long_runs(chain: Chain, steps: Steps, cells: Cells) -> None:
    """Refuse the cells in which no environment can be reached from all the others."""
    size = chain.size
    possible: Any = (steps.staying > 0).any(axis=2)
    switches: Any = np.moveaxis(possible, -1, 0) | np.eye(size, dtype=bool)
    reach: Any = np.linalg.matrix_power(switches, size)
    cells.refuse(
        ~reach.all(axis=1).any(axis=1),
        lambda _: (
            "the stationary distribution is not unique, because the switching has separate "
            "groups of environments that are never left: solve each group by itself"
        ),
    )


def named_states(chain: Chain, chosen: Flags, most: int = _STATES_NAMED) -> str:
    """List the first few of the states (level, environment)."""
    states, labels = np.argwhere(chosen.reshape(-1, chain.size)), chain.population.coordinate
    names = [f"(i={i}, env={labels[k]})" for i, k in states[:most]]
    more = f" and {len(states) - len(names)} more" if len(states) > most > 1 else ""
    return ", ".join(names) + more


def refuse_by_graph(
    steps: Steps, cells: Cells, doubtful: Flags, reason: Callable[[Any], str | None]
) -> None:
    """Refuse those `doubtful` cells whose graph has a `reason`. Equal graphs are asked once."""
    known: dict[bytes, str | None] = {}
    reasons: list[str | None] = [None] * cells.count
    for cell in np.flatnonzero(doubtful & ~cells.invalid):
        one = steps.taken([cell])
        pattern = b"".join(np.packbits(x > 0).tobytes() for x in (one.rates.scaled, *one[1:3]))
        if pattern not in known:
            known[pattern] = reason(step_graph(one))
        reasons[cell] = known[pattern]
    if any(known.values()):
        cells.refuse(np.array(list(map(bool, reasons))), lambda cell: str(reasons[cell]))


def step_graph(steps: Steps) -> Any:
    """Give the sparse pattern of the steps at one cell, over the states level * K + environment."""
    from scipy import sparse  # noqa: PLC0415 (slow to import, and few models need it)

    pattern = steps._replace(rates=Rates((steps.rates.scaled > 0).astype(np.float32)))
    move, origin, target, level = np.nonzero(pattern.blocks(0)[0])
    ends = (level * steps.size + origin, (level + move - 1) * steps.size + target)
    states = (steps.top + 1) * steps.size
    return sparse.csr_array((np.ones(len(move), dtype=np.float32), ends), (states, states))


def reachable(graph: Any, sources: Flags) -> Flags:
    """Mark the states to which a path leads from any of `sources`."""
    from scipy.sparse.csgraph import dijkstra  # noqa: PLC0415

    distance = dijkstra(graph, indices=np.flatnonzero(sources), unweighted=True, min_only=True)
    reached: Flags = np.isfinite(distance)
    return reached
