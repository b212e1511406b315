"""Chooses between stepping and squaring, or refuses. It imports no Numba, so configs can ask."""

import math
from typing import Literal, NamedTuple

from sojourn.engine.costs import duration

QUANTILE_POWERS = 40  # kept for the search; later quantiles are right to 1e-12, not to the step

# Rough speeds of one core. They decide the method, so they are fixed rather than measured.
_SECONDS_AN_UPDATE = 1.5e-10
_FLOPS = 3e10
_SECONDS_A_SQUARING = 5e-5

_MOST_STEPS = 10**7  # stepping can lose 1e-16 a step, and results are to be right to 1e-9
_LONGEST_TIME = 1e200  # beyond it the floor under tiny probabilities could show
_MOST_SECONDS_A_POINT = 600
_MOST_SECONDS_A_CALL = 86_400
_MOST_BYTES = 4e9


class Method(NamedTuple):
    """A way to reach a finite time, with its cost for one grid point."""

    name: Literal["stepping", "squaring"]
    seconds: float
    bytes: float


def cheapest(N: int, environments: int, longest: float, count: int, search: bool = False) -> Method:
    """Pick the method for `count` times up to `longest`, or for a `search` among all of them."""
    states = (N + 1) * environments
    squarings = math.log2(min(longest, _LONGEST_TIME) + 2)
    matrices = 4 + (min(squarings, QUANTILE_POWERS) if search else 0)
    stepping = Method(
        "stepping",
        longest * states * (3 * environments) * _SECONDS_AN_UPDATE,
        32.0 * states * (3 * environments + 2),
    )
    squaring = Method(
        "squaring",
        squarings * (states**2 * (2 * states + count + 100) / _FLOPS + _SECONDS_A_SQUARING),
        8 * states * (matrices * states + 3 * count),
    )
    usable = [
        method
        for method, reach in ((stepping, _MOST_STEPS), (squaring, _LONGEST_TIME))
        if longest <= reach
        and method.seconds <= _MOST_SECONDS_A_POINT
        and method.bytes <= _MOST_BYTES
    ]
    if not usable:
        horizon = f"{longest:.3g}" if math.isfinite(longest) else "more than 1e308"
        raise ValueError(
            f"a time of {horizon} steps at N = {N} is out of reach. For one grid point, stepping "
            f"would take about {duration(stepping.seconds)}, and squaring about "
            f"{duration(squaring.seconds)} and {squaring.bytes / 1e9:,.1f} GB. The limits are "
            f"{duration(_MOST_SECONDS_A_POINT)}, {_MOST_BYTES / 1e9:.0f} GB, {_MOST_STEPS:.0e} "
            f"steps for stepping and {_LONGEST_TIME:.0e} for squaring: lower N or the time"
        )
    return min(usable, key=lambda method: method.seconds)


def require_affordable(method: Method, points: int) -> None:
    """Refuse a grid that one call should not attempt."""
    if method.seconds * points > _MOST_SECONDS_A_CALL:
        raise ValueError(
            f"{points:,} grid points would take about {duration(method.seconds * points)} by "
            f"{method.name}: use a smaller grid, or run it as a study, which is cut into shards"
        )
