"""What a search for the best switching looks for, and where.

A point of the search is a pair of *stays*: the mean time in each environment, less the one step
that discrete time imposes. Unlike (period, delta) they treat the environments alike, and keep every
digit at the edges of the domain, where one of them is 0. In them the area is a convex polygon.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sojourn.model import checks, fields
from sojourn.model.chain import Environment
from sojourn.model.checks import Floats
from sojourn.model.switching import lasts_one_step, leaving_by_period, two_state_matrices

Objective: TypeAlias = Literal[
    "conditional_time", "unconditional_time", "fixation_probability", "fixed_by"
]
Goal: TypeAlias = Literal["min", "max"]

_LONGEST_PERIOD = 1e15  # beyond it 1 - 1/period, the edge of the domain, rounds to 1
_LEAST_SHARE = 1e-8  # stands in for a bound of 0 in continuous time
_LEAST_STAY = 1e-16  # a shorter one, other than 0, leaves no trace in the period
_EDGE_SPACING = 0.25  # of the scan, in natural logarithms
_PERIOD_SPACING = math.log(10) / 6
_FEWEST_POINTS = 15
_DELTAS = 81
_ROUNDING = 8 * np.finfo(float).eps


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
class Edge:
    """A side of the area. Its points lie at positions from 0 to 1, which crowd towards the ends."""

    ends: Floats  # [end, environment]
    least: float  # the shortest stay to tell from 0

    def scan(self) -> Floats:
        """Give positions between which no stay changes by much of itself."""
        length = np.log1p(1 / self._scales()).sum()
        return np.linspace(0, 1, max(math.ceil(length / _EDGE_SPACING), _FEWEST_POINTS))

    def stays(self, positions: Floats) -> Floats:
        """Give [point, environment]. The ends, and a stay of 0, are exact."""
        scales = self._scales()
        length = np.log1p(1 / scales).sum()
        # Each end's weight grows exponentially from the other, where it is 0.
        away = np.stack([1 - positions, positions], axis=-1) * length
        with np.errstate(divide="ignore", under="ignore"):
            logarithms = away + np.log(-np.expm1(-away) * (scales / (1 + scales))[::-1])
            weights = np.exp(logarithms - logarithms.max(axis=-1, keepdims=True))
            return weights / weights.sum(axis=-1, keepdims=True) @ self.ends  # type: ignore[no-any-return]

    def _scales(self) -> Floats:
        """Give the share of the edge, from each end, within which a stay doubles."""
        with np.errstate(all="ignore"):
            shares = (self.ends + self.least) / np.abs(self.ends[1] - self.ends[0])
        return np.clip(shares.min(axis=1), 1e-300, 1)  # type: ignore[no-any-return]


@dataclass(frozen=True)
class SearchArea:
    """The valid (period, delta) within bounds.

    Inside it a *position* is the logarithm of the sum of the stays, and that of their ratio.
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

    @property
    def has_interior(self) -> bool:
        """Whether the area is more than a line."""
        return self.deltas[0] < self.deltas[1] and self._totals[0] < self._totals[1]

    def corners(self) -> Floats:
        """Give the stays at each corner, in order round the area."""
        (shortest, longest), sides = self.periods, []
        for side, share in enumerate((self.deltas[0], 1 - self.deltas[1])):
            # A bound on delta meets the edge of the domain at the period 1 / share.
            bends = not self.continuous and share > 0 and shortest < 1 / share < longest
            periods = np.array([shortest, 1 / share, longest] if bends else self.periods)
            sides.append(self._on_side(side, periods - 2 * self._step))
        corners = np.vstack([sides[0], sides[1][::-1]])
        return corners[np.sort(np.unique(corners, axis=0, return_index=True)[1])]

    def edges(self) -> list[Edge]:
        """Give the sides of the area. A line has one, and a point none."""
        corners = self.corners()
        ends = np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)
        count = len(ends) if len(ends) > 2 else len(ends) - 1
        return [Edge(pair, self._least) for pair in ends[:count]]

    def scan(self) -> Floats:
        """Give a grid of positions inside, as [period, delta, 2]."""
        ends = np.log(self._totals)
        thinned = not self.continuous  # the many decades of stays below one step need few rows
        low, high = np.where(thinned & (ends < 0), _squeezed(ends), ends)
        rows = np.linspace(
            low, high, max(math.ceil((high - low) / _PERIOD_SPACING), _FEWEST_POINTS)
        )
        rows[thinned & (rows < 0)] = _stretched(rows[thinned & (rows < 0)])
        return self.across(rows)

    def across(self, log_totals: Floats) -> Floats:
        """Give positions over the range of delta, closest where the stays are equal."""
        low, high = _squeezed(self._ratios(log_totals))
        ratios = _stretched(np.linspace(low, high, _DELTAS, axis=-1))
        return np.stack(np.broadcast_arrays(log_totals[:, None], ratios), axis=-1)

    def inside(self, positions: Floats) -> Floats:
        """Move any of [point, 2] that lie outside onto the border."""
        log_totals = np.clip(positions[:, 0], *np.log(self._totals))
        return np.c_[log_totals, np.clip(positions[:, 1], *self._ratios(log_totals))]  # type: ignore[no-any-return]

    def positions(self, stays: Floats) -> Floats:
        """Give the positions that are closest to [point, environment]."""
        logarithms = np.log(np.maximum(stays, self._least))
        return self.inside(np.c_[np.logaddexp(*logarithms.T), np.subtract(*logarithms.T)])

    @staticmethod
    def stays(positions: Floats) -> Floats:
        """Give [point, environment]. Any position is valid, within the bounds or not."""
        return np.exp(positions[:, :1] - np.logaddexp(0, positions[:, 1:] * [-1, 1]))

    def parameters(self, stays: Floats) -> tuple[Floats, Floats]:
        """Give the period and the delta of each point. On a bound they are that bound."""
        period = _snapped(stays.sum(axis=1) + 2 * self._step, self.periods)
        first, second = (stays.T + self._step) / period
        return period, _snapped(np.where(first <= second, first, 1 - second), self.deltas)

    def environment(self, stays: Floats) -> Environment:
        """Give the switching at each point."""
        leaving = 1 / (stays.T + self._step)
        matrices = two_state_matrices(leaving[0], leaving[1], self.continuous)
        if not self.continuous:
            matrices[[0, 1], [0, 1]] = stays.T * leaving  # 1 - leaving would cancel
        table = fields.tabulated(matrices, {"position": np.arange(len(stays))})
        return Environment(table, continuous=self.continuous)

    @property
    def _step(self) -> int:
        return 0 if self.continuous else 1

    @property
    def _least(self) -> float:
        return float(np.finfo(float).tiny) if self.continuous else _LEAST_STAY

    @property
    def _totals(self) -> Floats:
        return np.maximum(np.subtract(self.periods, 2 * self._step), 2 * self._least)

    def _on_side(self, side: int, totals: Floats) -> Floats:
        """Give the stays with these sums at the least delta (0) or the greatest (1)."""
        delta, periods = self.deltas[side], totals[:, None] + 2 * self._step
        # The stand-in for 1 must mirror the one for 0, which its rounded complement does not.
        rest = _LEAST_SHARE if delta == 1 - _LEAST_SHARE else 1 - delta
        if self.continuous:
            return periods * [delta, rest]
        first, second = lasts_one_step(1 / periods, np.array(delta))
        on_edges = [totals[:, None] * [0, 1], totals[:, None] * [1, 0]]
        return np.select([first, second], on_edges, periods * [delta, 1 - delta] - 1)

    def _ratios(self, log_totals: Floats) -> Floats:
        """Give the least and the greatest logarithm of the ratio of the stays, as [2, point]."""
        stays = np.array([self._on_side(side, np.exp(log_totals)) for side in (0, 1)])
        return np.log(np.maximum(stays, self._least)) @ [1, -1]  # type: ignore[no-any-return]


def _squeezed(logarithms: Floats) -> Floats:
    return 2 * np.arcsinh(logarithms / 2)


def _stretched(squeezed: Floats) -> Floats:
    return 2 * np.sinh(squeezed / 2)


def _snapped(values: Floats, bounds: tuple[float, float]) -> Floats:
    low, high = bounds
    return np.select(
        [values <= low * (1 + _ROUNDING), values >= high * (1 - _ROUNDING)], bounds, values
    )


def _bounds(value: ArrayLike, name: str, highest: float) -> tuple[float, float]:
    if fields.has_axes(value):
        raise ValueError(f"{name} bounds the search, so it cannot be a function of axes")
    ends = np.atleast_1d(checks.finite_array(value, name, [0, 1]))
    if len(ends) > 2 or ends[0] > ends[-1]:
        raise ValueError(f"{name} must be one value or the bounds (low, high), not {ends.tolist()}")
    return checks.number(ends[0], name, 0, highest), checks.number(ends[-1], name, 0, highest)
