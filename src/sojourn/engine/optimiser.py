"""Refines the best cells of a scan of the unit square."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sojourn.model.checks import Floats, Integers

_CANDIDATES = 3  # the best local optima of the scan are all refined
_DIFFERENCE_STEP = 1e-6

Surface = Callable[[Floats], Floats]  # from [point, (u, v)] in the unit square; lower is better


class Optimum(NamedTuple):
    """Where the cost is least."""

    position: Floats
    on_boundary: bool
    flat: bool


def refine(cost: Surface, scan: Floats, costs: Floats, noise: float) -> Optimum:
    """Find the least cost, given `costs` at the positions `scan`. `noise` is no difference."""
    from scipy.ndimage import minimum_filter  # noqa: PLC0415 (slow to import)

    costs = np.where(np.isnan(costs), np.inf, costs)
    if costs.min() == costs.max() or np.ptp(costs) <= noise:
        return Optimum(scan[0, 0], on_boundary=False, flat=True)
    free = np.flatnonzero(np.array(costs.shape) > 1)
    local = costs == minimum_filter(costs, size=3, mode="nearest")
    # Equal values are one plateau, or the single point that the domain narrows to at period 2.
    values, firsts = np.unique(costs[local], return_index=True)
    candidates = np.array(
        [
            _descend(cost, position, free) if np.isfinite(value) else position
            for value, position in zip(values, scan[local][firsts[:_CANDIDATES]], strict=False)
        ]
    )
    found = cost(candidates)
    best = candidates[np.nanargmin(found)]

    edges = np.array([np.where(np.arange(2) == axis, end, best) for axis in free for end in (0, 1)])
    at_edges = np.nan_to_num(cost(edges), nan=np.inf, posinf=np.inf, neginf=-np.inf)
    if at_edges.min() <= np.nanmin(found) + noise:
        return Optimum(edges[at_edges.argmin()], on_boundary=True, flat=False)
    return Optimum(best, on_boundary=False, flat=False)


def _descend(cost: Surface, position: Floats, free: Integers) -> Floats:
    from scipy.optimize import minimize  # noqa: PLC0415

    steps = _DIFFERENCE_STEP * np.eye(2)[free]

    def value_and_gradient(x: Floats) -> tuple[float, Any]:
        ahead, behind = np.minimum(x + steps, 1), np.maximum(x - steps, 0)
        values = cost(np.vstack([x, ahead, behind]))  # one call fills the vector lanes
        if not np.isfinite(values).all():
            return np.inf, np.zeros(2)
        gradient = np.zeros(2)
        gradient[free] = np.subtract(*np.split(values[1:], 2)) / (ahead - behind).sum(axis=1)
        return values[0], gradient

    options: Any = {"ftol": 1e-15, "gtol": 1e-10, "maxfun": 300}
    found = minimize(
        value_and_gradient,
        position,
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, 1)] * 2,
        options=options,
    )
    return np.asarray(found.x)
