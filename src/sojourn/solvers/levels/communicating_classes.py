"""The classes of states among which a chain moves before it is absorbed."""

from typing import Any, NamedTuple

import numpy as np

from sojourn.model.chain import Steps
from sojourn.model.checks import Flags
from sojourn.model.traps import step_graph


class Classes(NamedTuple):
    """The classes from which no other is reached, as [level, environment] for the inner levels."""

    last: Flags  # one of them
    other: Flags | None  # a second, if there is one
    period: int  # of the first: the steps in which a state can recur are its multiples


def final_classes(steps: Steps) -> Classes:
    """Find them for one cell."""
    size, rates = steps.size, steps.rates.scaled[:, 1:-1] > 0
    mixing = (steps.staying > 0).any(axis=(2, 3)) | np.eye(size, dtype=bool)
    lingering = steps.continuous or (rates[1].all() and np.diagonal(steps.staying).any())
    moving = rates[0, 1:].all() and rates[2, :-1].all()
    if (
        moving
        and lingering
        and steps.staying.shape[2] == 1
        and np.linalg.matrix_power(mixing, size).all()
    ):
        return Classes(np.ones(rates.shape[1:3], dtype=bool), None, 1)

    from scipy.sparse.csgraph import connected_components, dijkstra  # noqa: PLC0415 (slow to import)

    graph: Any = step_graph(steps)[size:-size, size:-size]
    count, labels = connected_components(graph, connection="strong")
    origins, targets = graph.nonzero()
    final = np.setdiff1d(np.arange(count), labels[origins[labels[origins] != labels[targets]]])
    last, *others = ((labels == label).reshape(-1, size) for label in final[:2])
    period = 1
    if not steps.continuous:
        distance = dijkstra(graph, indices=last.argmax(), unweighted=True)
        inside = last.ravel()[origins]
        slack = distance[origins[inside]] + 1 - distance[targets[inside]]
        period = int(np.gcd.reduce(slack.astype(np.int64))) or 1
    return Classes(last, others[0] if others else None, period)
