"""Finds the least cost in a search area: at its corners, along its edges and inside."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from sojourn.model.checks import Floats
from sojourn.model.search import Edge, SearchArea

_CANDIDATES = 6  # the most local optima to refine on each edge, and inside
_OPTIMISM = 2  # between scanned points the cost may fall by this many times its rise to the next
_ZOOMS, _ZOOM = 12, np.linspace(-1, 1, 9)
_NEWTON_STEPS = 60
_DIFFERENCE = 1e-4
_STENCIL = _DIFFERENCE * np.array(list(product((-1, 0, 1), repeat=2)))
_STEP_LENGTHS = np.array([4, 2, 1, 1 / 2, 1 / 8, 1 / 32, 1 / 256, 1 / 4096])

Surface = Callable[[Floats], Floats]  # from the stays at [point, environment]; lower is better


class Optimum(NamedTuple):
    """Where the cost is least."""

    stays: Floats
    on_boundary: bool
    flat: bool


class _Found(NamedTuple):
    cost: float
    stays: Floats
    freedom: int  # 0 at a corner, 1 on an edge, 2 inside


class Search:
    """A scan of an area, which serves both starting environments, and its refinement."""

    def __init__(self, area: SearchArea) -> None:
        self._area, self._corners, self._edges = area, area.corners(), area.edges()
        self._grid = area.scan() if area.has_interior else np.empty((0, 0, 2))
        parts = [self._corners, *(edge.stays(edge.scan()) for edge in self._edges)]
        self._cuts = np.cumsum([len(part) for part in parts])
        self.scan: Floats = np.vstack([*parts, area.stays(self._grid.reshape(-1, 2))])

    def refine(self, surface: Surface, costs: Floats, noise: float, start: int) -> Optimum:
        """Find the least cost, given `costs` over the scan. `noise` is no difference."""

        def cost(stays: Floats) -> Floats:
            return _nan_last(surface(stays))

        costs = _nan_last(costs)
        least = costs.min()
        noise += 4 * np.spacing(abs(least)) if np.isfinite(least) else 0
        at_corners, *on_edges, inside = np.split(costs, self._cuts)
        found = [_Found(*corner, 0) for corner in zip(at_corners, self._corners, strict=True)]
        if costs.max() <= least + noise:
            return Optimum(_preferred(found, noise, start).stays, on_boundary=False, flat=True)

        for edge, values in zip(self._edges, on_edges, strict=True):
            for (index,) in _candidates(values, least, noise):
                found.append(_zoom(cost, edge, index, values[index]))
        if inside.size:
            grid = inside.reshape(self._grid.shape[:2])
            starts = [self._grid[index] for index in _candidates(grid, least, noise)]
            # An optimum just inside an edge can lie between the rows of the scan.
            border = self._area.positions(_preferred(found, noise, start).stays[None])
            row = np.vstack([border, self._area.across(border[:, 0])[0]])
            starts.append(row[cost(self._area.stays(row)).argmin()])
            found += [_descend(cost, self._area, position) for position in starts]
        best = _preferred(found, noise, start)
        return Optimum(best.stays, on_boundary=best.freedom < (2 if inside.size else 1), flat=False)


def _nan_last(costs: Floats) -> Floats:
    return np.where(np.isnan(costs), np.inf, costs)


def _preferred(found: list[_Found], noise: float, start: int) -> _Found:
    """Choose among the best by a rule that does not depend on the order of the environments."""
    least = min(point.cost for point in found)
    tied = [point for point in found if point.cost <= least + noise]
    return min(
        tied,
        key=lambda x: (x.freedom, x.cost if x.freedom else 0, x.stays[1 - start], -x.stays[start]),
    )


def _candidates(costs: Floats, least: float, noise: float) -> Iterator[tuple[int, ...]]:
    """Yield the local optima of a scan, best first, near which the cost could fall to `least`."""
    padded = np.pad(costs, 1, mode="edge")
    around = np.lib.stride_tricks.sliding_window_view(padded, (3,) * costs.ndim)
    around = around.reshape(*costs.shape, -1)
    with np.errstate(invalid="ignore"):
        hope = costs - _OPTIMISM * (around.max(axis=-1) - costs)
    hopeful = (costs == around.min(axis=-1)) & ((hope <= least + noise) | (costs == least))
    indices = np.argwhere(hopeful)[np.argsort(costs[hopeful], kind="stable")]
    last, count = None, 0
    for index in map(tuple, indices):
        # Rounding makes many optima of one plateau.
        if count < _CANDIDATES and (last is None or costs[index] > last + noise):
            last, count = costs[index], count + 1
            yield index


def _zoom(cost: Surface, edge: Edge, index: int, value: float) -> _Found:
    """Scan ever more finely around one point of an edge's scan."""
    scan = edge.scan()
    best, width = scan[index], scan[1]
    for _ in range(_ZOOMS):
        positions = np.clip(best + width * _ZOOM[1:-1], 0, 1)
        values = cost(edge.stays(positions))
        if values.min() < value:
            best, value = positions[values.argmin()], values.min()
        width *= _ZOOM[1] - _ZOOM[0]
    return _Found(value, edge.stays(np.array([best]))[0], 1)


def _descend(cost: Surface, area: SearchArea, position: Floats) -> _Found:
    """Run Newton's method. Each call takes a batch of points, which fills the vector lanes."""
    for _ in range(_NEWTON_STEPS):
        around = cost(area.stays(position + _STENCIL)).reshape(3, 3)
        value = around[1, 1]
        if not np.isfinite(around).all():
            break
        steps = _directions(around)[:, None] * _STEP_LENGTHS[:, None]
        trials = area.inside(position + steps.reshape(-1, 2))
        values = cost(area.stays(trials))
        if not values.min() < value:
            break
        position, gain, value = trials[values.argmin()], value - values.min(), values.min()
        if gain <= 1e-14 * max(1, abs(value)):
            break
    return _Found(value, area.stays(position[None])[0], 2)


def _directions(around: Floats) -> Floats:
    """Give Newton's step, and that along each axis, since a border may block the first."""
    lines = np.array([around[:, 1], around[1]])
    slopes = lines @ [-1, 0, 1] / (2 * _DIFFERENCE)
    bends = np.diff(lines, 2)[:, 0] / _DIFFERENCE**2
    twist = np.diff(np.diff(around[::2, ::2]), axis=0).item() / (2 * _DIFFERENCE) ** 2
    curvatures, axes = np.linalg.eigh([[bends[0], twist], [twist, bends[1]]])

    def downhill(slope: Floats, curvature: Floats) -> Floats:
        """Go down whatever the sign of the curvature, and by at most 1."""
        return -slope / np.maximum(np.abs([slope, curvature]).max(axis=0), 1e-300)  # type: ignore[no-any-return]

    return np.vstack([axes @ downhill(slopes @ axes, curvatures), np.diag(downhill(slopes, bends))])
