"""How the environment changes from one step to the next, at one point or over a grid."""

import math
from collections.abc import Callable, Mapping
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sojourn.model import limits
from sojourn.model.checks import SUM_TOLERANCE, Floats, finite_array

_ROUNDING = 4 * np.finfo(float).eps
_PERIOD_DOMAIN = "period >= 2 and 1/period <= delta <= 1 - 1/period"
_PROBABILITY_DOMAIN = "0 <= p_plus <= 1 and 0 <= p_minus <= 1"

Leaving = Callable[[Floats, Floats], tuple[Floats, Floats]]


class Switching:
    """A Markov chain over K environments, or a grid of such chains.

    Args:
        matrix: `matrix[k][l]` is the probability of a step from environment k to l. Each row
            sums to 1. Leading axes, if any, form a grid.
        coords: The name and the values of each leading axis, in order.
    """

    def __init__(self, matrix: ArrayLike, *, coords: Mapping[str, ArrayLike] | None = None) -> None:
        stack = finite_array(matrix, "matrix", range(2, 8))
        axes = {name: finite_array(values, name, [1]) for name, values in (coords or {}).items()}
        if stack.shape[-1] != stack.shape[-2]:
            raise ValueError(f"matrix must be square, but has shape {stack.shape}")
        if stack.shape[:-2] != tuple(map(len, axes.values())):
            raise ValueError(f"coords must name and label the leading axes {stack.shape[:-2]}")
        limits.check_size(2, stack.shape[-1])
        if (stack < 0).any():
            raise ValueError(f"matrix must hold probabilities, not {stack.min():g}")
        sums = stack.sum(axis=-1, keepdims=True)
        if (wrong := np.abs(sums - 1) > SUM_TOLERANCE).any():
            raise ValueError(
                f"each row of matrix must sum to 1, but row {np.argwhere(wrong)[0, -2] + 1} "
                f"sums to {sums[wrong][0]:.12g}"
            )
        self._axes, self._size = axes, int(stack.shape[-1])
        self._source: Floats | Leaving = (stack / sums).reshape(-1, self._size, self._size)

    @classmethod
    def two_state(cls, period: ArrayLike, delta: ArrayLike) -> Self:
        """Switch between two environments, by the mean cycle time and the share of the first.

        The first is left with probability 1 / (period delta), the second with
        1 / (period (1 - delta)). Cells outside 1/period <= delta <= 1 - 1/period give NaN.

        Args:
            period: The paper's T, in steps. A number, or a list for a grid.
            delta: The paper's δ⁺. A number, or a list for a grid.
        """
        switching = cls._two_environments(leaving_by_period, period=period, delta=delta)
        periods, deltas = switching._axes.values()
        if np.isnan(leaving_by_period(periods.max(), deltas)[0]).all():
            raise switching._outside(_PERIOD_DOMAIN)
        return switching

    @classmethod
    def from_probabilities(cls, p_plus: ArrayLike, p_minus: ArrayLike) -> Self:
        """Switch between two environments, by the probability of leaving each in one step.

        Args:
            p_plus: For the first environment. A number, or a list for a grid.
            p_minus: For the second. A number, or a list for a grid.
        """
        switching = cls._two_environments(_leaving_as_given, p_plus=p_plus, p_minus=p_minus)
        if not all(_is_probability(axis).any() for axis in switching._axes.values()):
            raise switching._outside(_PROBABILITY_DOMAIN)
        return switching

    def __repr__(self) -> str:
        axes = "".join(
            f", {axis.size} values of {name}" if axis.ndim else f", {name} = {axis:g}"
            for name, axis in self._axes.items()
        )
        return f"<Switching: {self._size} environments{axes}>"

    @classmethod
    def _two_environments(cls, leaving: Leaving, **axes: ArrayLike) -> Self:
        switching = cls.__new__(cls)
        switching._axes = {name: finite_array(axis, name, [0, 1]) for name, axis in axes.items()}
        switching._size, switching._source = 2, leaving
        if switching._points > limits.GRID_POINTS:
            raise ValueError(
                f"a grid of {switching._points:,} points is above the limit of "
                f"{limits.GRID_POINTS:,}"
            )
        return switching

    def _outside(self, domain: str) -> ValueError:
        if self._grid:
            return ValueError(f"no cell of the grid is in the valid domain, {domain}")
        point = ", ".join(f"{name} = {value:g}" for name, value in self._axes.items())
        return ValueError(f"{point} is outside the valid domain, {domain}")

    @property
    def _grid(self) -> dict[str, int]:
        return {name: axis.size for name, axis in self._axes.items() if axis.ndim}

    @property
    def _points(self) -> int:
        return math.prod(self._grid.values())

    def _matrices(self, cells: slice) -> Floats:
        """Give [from][to][cell] for a run of the flattened grid, NaN outside the domain."""
        if not callable(self._source):
            return np.moveaxis(self._source[cells], 0, -1).copy()
        rows, columns = map(np.atleast_1d, self._axes.values())
        first_row, offset = divmod(cells.start, len(columns))
        rows = rows[first_row : -(-cells.stop // len(columns))]
        if len(rows) == 1:
            columns, offset = columns[offset : offset + cells.stop - cells.start], 0
        run = slice(offset, offset + cells.stop - cells.start)
        plus, minus = (p.ravel()[run] for p in self._source(rows[:, None], columns))
        return two_state_matrices(plus, minus)

    def _part(self, region: Mapping[str, slice]) -> "Switching":
        """Cut a rectangle out of a two-state grid. It may hold no valid cell."""
        if not callable(self._source):
            return self
        axes = {name: axis[region.get(name, ...)] for name, axis in self._axes.items()}
        return self._two_environments(self._source, **axes)


def unlabelled(matrices: Floats) -> Switching:
    """Wrap [point][from][to] as it is. Points outside a domain are NaN."""
    switching = Switching.__new__(Switching)
    switching._axes = {"point": np.arange(len(matrices), dtype=np.float64)}
    switching._size, switching._source = matrices.shape[-1], matrices
    return switching


def two_state_matrices(plus: Floats, minus: Floats) -> Floats:
    """Give [from][to][point] from the probabilities of leaving each environment."""
    return np.array([[1 - plus, plus], [minus, 1 - minus]])


def leaving_by_period(period: Floats, delta: Floats) -> tuple[Floats, Floats]:
    """Give the probabilities of leaving each environment, NaN outside the valid domain."""
    rate = 1 / np.where(period > 1, period, np.nan)
    share = np.where((delta > 0) & (delta < 1), delta, np.nan)
    # The edges belong to the domain, though rounding can put them just outside.
    valid = (share >= rate * (1 - _ROUNDING)) & (share <= 1 - rate + _ROUNDING)
    rate = np.where(valid, rate, np.nan)
    return np.minimum(rate / share, 1), np.minimum(rate / (1 - share), 1)


def _leaving_as_given(plus: Floats, minus: Floats) -> tuple[Floats, Floats]:
    valid = _is_probability(plus) & _is_probability(minus)
    return np.where(valid, plus, np.nan), np.where(valid, minus, np.nan)


def _is_probability(value: Floats) -> np.ndarray:
    return (value >= 0) & (value <= 1)
