"""What a search for the best switching looks for, and where."""

import math
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sojourn.model import checks, fields
from sojourn.model.chain import Environment
from sojourn.model.checks import Floats
from sojourn.model.switching import leaving_by_period, rates_by_period, two_state_matrices

Objective: TypeAlias = Literal[
    "conditional_time", "unconditional_time", "fixation_probability", "fixed_by"
]
Goal: TypeAlias = Literal["min", "max"]

_LONGEST_PERIOD = 1e15  # beyond it 1 - 1/period, the edge of the domain, rounds to 1
_PERIODS_A_DECADE = 6
_DELTAS = 81
_LEAST_SHARE = 1e-8  # stands in for a bound of 0 in continuous time


def checked_objective(
    objective: Objective, goal: Goal | None, t: ArrayLike | None, continuous: bool
) -> tuple[Goal, Any]:
    """Give the goal, with its default filled in, and the time if the objective has one."""
    checks.one_of(objective, "objective", Objective)
    goal = goal or ("min" if objective.endswith("time") else "max")
    checks.one_of(goal, "goal", Goal)
    if (objective == "fixed_by") != (t is not None):
        raise ValueError("t must be given for the objective 'fixed_by', and for no other")
    if t is not None and np.ndim(t):
        raise ValueError("t must be a number, not a list, for the objective 'fixed_by'")
    return goal, None if t is None else checks.times(t, continuous)


@dataclass(frozen=True)
class SearchArea:
    """The valid (period, delta) within bounds, as the image of the unit square.

    u runs along log(period), and v along logit(delta), which resolves the edges of the domain.
    """

    periods: tuple[float, float]
    deltas: tuple[float, float]
    continuous: bool = False

    @classmethod
    def within(cls, period: ArrayLike | None, delta: ArrayLike, continuous: bool) -> Self:
        """Cut a user's bounds down to the valid domain."""
        period = (1e-4 if continuous else 2, 1e8) if period is None else period
        shortest, longest = _bounds(period, "period", 1e300 if continuous else _LONGEST_PERIOD)
        lowest, highest = _bounds(delta, "delta", 1)
        if shortest == longest and lowest == highest:
            raise ValueError("period and delta are both fixed; give one of them a range to search")
        if continuous:
            if not shortest or highest == 0 or lowest == 1:
                raise ValueError("in continuous time the bounds need period > 0 and 0 < delta < 1")
            deltas = (
                lowest or min(_LEAST_SHARE, highest),
                highest if highest < 1 else max(1 - _LEAST_SHARE, lowest),
            )
            return cls((shortest, longest), deltas, continuous)
        balanced = min(max(0.5, lowest), highest)
        if np.isnan(leaving_by_period(np.array(longest), np.array(balanced))[0]):
            raise ValueError(
                "the bounds hold no point of the valid domain, "
                "period >= 2 and 1/period <= delta <= 1 - 1/period"
            )
        shortest = min(max(shortest, 1 / min(balanced, 1 - balanced)), longest)
        return cls((shortest, longest), (lowest, highest))

    def scan(self) -> Floats:
        """Give a grid of positions, as [u, v, (u, v)]. A fixed parameter has one value."""
        decades = math.log10(self.periods[1] / self.periods[0])
        u = np.linspace(0, 1, max(math.ceil(_PERIODS_A_DECADE * decades), 15) if decades else 1)
        v = np.linspace(0, 1, _DELTAS if self.deltas[0] < self.deltas[1] else 1)
        return np.stack(np.meshgrid(u, v, indexing="ij"), axis=-1)

    def parameters(self, positions: Floats) -> tuple[Floats, Floats]:
        """Give the period and the delta at each of [point, (u, v)]."""
        u, v = positions.T
        period = np.clip(self.periods[0] ** (1 - u) * self.periods[1] ** u, *self.periods)
        step = np.zeros_like(period) if self.continuous else 1 / period
        low, high = np.clip(step, *self.deltas), np.clip(1 - step, *self.deltas)
        odds = (low / (1 - low)) ** (1 - v) * (high / (1 - high)) ** v
        delta = np.select([v == 0, v == 1], [low, high], np.clip(odds / (1 + odds), low, high))
        return period, delta

    def environment(self, positions: Floats) -> Environment:
        """Give the switching at each position."""
        leaving = rates_by_period if self.continuous else leaving_by_period
        matrices = two_state_matrices(*leaving(*self.parameters(positions)), self.continuous)
        table = fields.tabulated(matrices, {"position": np.arange(len(positions))})
        return Environment(table, continuous=self.continuous)


def _bounds(value: ArrayLike, name: str, highest: float) -> tuple[float, float]:
    if fields.has_axes(value):
        raise ValueError(f"{name} bounds the search, so it cannot be a function of axes")
    ends = np.atleast_1d(checks.finite_array(value, name, [0, 1]))
    if len(ends) > 2 or ends[0] > ends[-1]:
        raise ValueError(f"{name} must be one value or the bounds (low, high), not {ends.tolist()}")
    return checks.number(ends[0], name, 0, highest), checks.number(ends[-1], name, 0, highest)
