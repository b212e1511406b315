"""What one grid point of a question costs, roughly. Shards and `sojourn check` go by it."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from sojourn.model.chain import Chain

# Between the speeds of one core on plain and on wide numbers, and within 4 times of both.
_SECONDS_A_LEVEL = 2e-9  # times K³
_ALONE = 5  # times as long, for a point that has the vector lanes to itself


class Cost(NamedTuple):
    """Time on one core, and memory beyond the result."""

    seconds: float
    bytes: float

    def plus(self, other: "Cost") -> "Cost":
        """Give the cost of doing one, then the other."""
        return Cost(self.seconds + other.seconds, self.bytes + other.bytes)


Estimate: TypeAlias = Callable[[Chain], Cost]


def eliminations(count: float) -> Estimate:
    """Estimate work that takes as long as `count` calls of `fixation`."""

    def estimate(chain: Chain) -> Cost:
        tables = chain.N * chain.size * (chain.size + 2) * 150.0
        seconds = count * chain.N * max(chain.size, 2) ** 3 * _SECONDS_A_LEVEL
        if chain.grid.points == 1 or 16 * tables > 2e9:
            seconds *= _ALONE
        elif chain.numbers_a_cell:
            seconds += 1.5 * seconds / max(count, 1)
        return Cost(seconds, max(tables, min(16 * tables, 3e8)))

    return estimate


def duration(seconds: float) -> str:
    """Say a time in the unit that suits it."""
    if not math.isfinite(seconds):
        return "forever"
    for unit, length in (("years", 3.156e7), ("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
