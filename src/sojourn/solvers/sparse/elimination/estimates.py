"""What eliminating one cell of an event model costs, roughly, before anything is built."""

import math
from functools import lru_cache

from sojourn.engine.costs import Cost

_FLOPS_A_SECOND = 5e10
_SECONDS_A_NUMBER = 4e-9  # of the factors: to assemble, store and substitute with it
_SECONDS_A_STATE, _SECONDS_A_CELL = 2e-7, 3e-4
_BYTES_A_STATE = 300


@lru_cache(maxsize=64)
def elimination(
    states: float, dimensions: int, size: int, reach: int, diagonal: bool = False
) -> Cost:
    """Estimate it for `states` combinations of independent counts, in `size` environments.

    `reach` is the longest jump. Each level of the dissection halves the regions of the last.
    """
    dimensions, total = max(dimensions, 1), max(states, 1) * size
    flops = stored = largest = 0.0
    regions, sites = 1.0, max(states, 1)
    # Fitted to plans. A slanted cut is shorter, unless a diagonal move crosses it.
    slant = 0.7 + 0.2 * diagonal + 0.1 * (dimensions > 4)
    while sites * size >= 1:
        cut = max(reach, 1) * sites ** (1 - 1 / dimensions) * (slant if dimensions > 1 else 1)
        last = 2 * cut >= sites or sites * size <= 24
        pivots = size * (sites if last else cut)
        # The first regions lie against the caps, where they need no separator.
        walls = 2 * dimensions * (1 - regions ** (-1 / dimensions))
        rest = min(size * cut * walls, total - size * sites)
        flops += regions * 2 / 3 * ((pivots + rest) ** 3 - rest**3)
        stored += regions * pivots * (pivots + 2 * rest)
        largest = max(largest, (pivots + rest) ** 2)
        if last or not math.isfinite(flops):
            break
        regions, sites = 2 * regions, (sites - cut) / 2
    seconds = flops / _FLOPS_A_SECOND + stored * _SECONDS_A_NUMBER + total * _SECONDS_A_STATE
    return Cost(seconds + _SECONDS_A_CELL, 8 * (stored + 2 * largest) + total * _BYTES_A_STATE)
