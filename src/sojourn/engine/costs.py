"""What one grid point of a question costs, roughly. Shards and `sojourn check` go by it."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from sojourn.model.chain import Chain

# The speed of one core on wide numbers, so that an estimate errs on the long side.
_SECONDS_A_LEVEL = 1e-8  # times K³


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
