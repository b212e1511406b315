"""How the environment changes from one step to the next, at one point or over a grid."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sojourn.model import checks, fields, limits, schedule
from sojourn.model.alignment import order_by_name
from sojourn.model.axes import axis_labels
from sojourn.model.chain import Environment, Population
from sojourn.model.checks import Flags, Floats, Integers
from sojourn.model.fields import Field
from sojourn.model.grid import Cells, Grid
from sojourn.model.matrices import as_probabilities, as_rates, place_of

_EDGE = 4 * np.finfo(float).eps
_PERIOD_DOMAIN = "period >= 2 and 1/period <= delta <= 1 - 1/period"
_RATE_DOMAIN = "period > 0 and 0 < delta < 1"
_PROBABILITY_DOMAIN = "0 <= p_plus <= 1 and 0 <= p_minus <= 1"

Leaving = Callable[[Floats, Floats], tuple[Floats, Floats]]  # NaN outside its domain


class Switching:
    """A Markov chain over K environments, or a grid of such chains.

    For feedback from the population, make entries functions of `axis("i", range(N + 1))`. They are
    taken at the count before a step.

    Args:
        matrix: `matrix[k][l]` is the probability of a step from environment k to l. Each row
            sums to 1. Any entry may be a function of axes. Leading axes, if any, form a grid too.
            The labels of a DataFrame or DataArray are matched with the environments' names.
        coords: The name and the values of each leading axis, in order.
        continuous: Take the entries as rates in continuous time. The diagonal is then 0, or minus
            the rest of its row.

    Returns:
        A switching, for any question.

    Example:
        >>> import sojourn as sj
        >>> sj.Switching([[0.99, 0.01], [0.02, 0.98]])
        <Switching: 2 environments>
    """

    def __init__(
        self,
        matrix: Any,
        *,
        coords: Mapping[str, ArrayLike] | None = None,
        continuous: bool = False,
    ) -> None:
        given = _with_leading_axes(matrix, coords or {})
        if given.shape[0] != given.shape[1]:
            raise ValueError(f"matrix must be square, but has shape {given.shape}")
        limits.check_size(2, given.shape[0])
        rows, columns = given.labels.get(0), given.labels.get(1)
        if rows and columns:
            given = given.reordered(1, order_by_name(columns, rows, "the columns of matrix"))
        check = as_rates if checks.flag(continuous, "continuous") else as_probabilities

        def at(cells: Cells, levels: Integers) -> Floats:
            return check(given.at(cells, levels), cells, place_of(levels, given.by_level))

        checked = replace(given, at=at)
        if given.axes and not fields.has_axes(matrix):
            checked = _checked_whole(checked)
        self.environment = Environment(checked.settled(), {}, rows or columns, bool(continuous))

    @classmethod
    def of(cls, environment: Environment) -> Self:
        """Wrap what another front end built. This is private."""
        switching = cls.__new__(cls)
        switching.environment = environment
        return switching

    @classmethod
    def two_state(
        cls, period: Any, delta: Any, *, continuous: bool = False, periodic: bool = False
    ) -> Self:
        """Switch between two environments, by the mean cycle time and the share of the first.

        The first is left with probability 1 / (period delta), the second with
        1 / (period (1 - delta)). Cells outside 1/period <= delta <= 1 - 1/period give NaN.

        Args:
            period: The paper's T, in steps. A number, a list for a grid, or a function of axes.
            delta: The paper's δ⁺, likewise.
            continuous: Make those rates in continuous time. Any period > 0 and 0 < delta < 1 is
                then valid.
            periodic: Switch by a strict clock, after period delta and period (1 - delta). In
                discrete time each is rounded, and results record both as `turn_length`.

        Returns:
            The switching.

        Example:
            >>> import sojourn as sj
            >>> sj.Switching.two_state(period=[10, 100], delta=0.3)
            <Switching: 2 environments, 2 values of period, delta = 0.3>
        """
        given = {"period": period, "delta": delta}
        if checks.flag(continuous, "continuous"):
            random = _two_environments(rates_by_period, _RATE_DOMAIN, given, continuous=True)
        else:
            random = _two_environments(leaving_by_period, _PERIOD_DOMAIN, given)
        return cls.of(schedule.from_random(random) if checks.flag(periodic, "periodic") else random)

    @classmethod
    def periodic(cls, durations: Any, *, continuous: bool = False) -> Self:
        """Let the environments take turns of fixed length, in their order.

        In results, `env` is the one whose turn begins at time 0.

        Args:
            durations: The length of each one's turn, in whole steps. Any may be a function of axes.
            continuous: Take them as real times.

        Returns:
            The switching.

        Example:
            >>> import sojourn as sj
            >>> sj.Switching.periodic([700, 400])
            <Switching: 2 environments in turn>
        """
        return cls.of(schedule.from_durations(durations, checks.flag(continuous, "continuous")))

    @classmethod
    def from_probabilities(cls, p_plus: Any, p_minus: Any) -> Self:
        """Switch between two environments, by the probability of leaving each in one step.

        Args:
            p_plus: For the first environment. A number, a list for a grid, or a function of axes.
            p_minus: For the second, likewise.

        Returns:
            The switching.

        Example:
            >>> import sojourn as sj
            >>> sj.Switching.from_probabilities(p_plus=0.01, p_minus=0.02)
            <Switching: 2 environments, p_plus = 0.01, p_minus = 0.02>
        """
        given = {"p_plus": p_plus, "p_minus": p_minus}
        return cls.of(_two_environments(_leaving_as_given, _PROBABILITY_DOMAIN, given))

    def __repr__(self) -> str:
        matrix, parameters = self.environment.matrix, self.environment.parameters
        parts = [f"{matrix.shape[0]} environments" + " in turn" * bool(self.environment.durations)]
        parts += [f"{len(labels)} values of {name}" for name, labels in matrix.axes.items()]
        parts += [
            f"{name} = {given.whole():g}"
            for name, given in parameters.items()
            if not (given.axes or given.by_level)
        ]
        return f"<Switching: {', '.join(parts)}>"


def _with_leading_axes(matrix: Any, coords: Mapping[str, ArrayLike]) -> Field:
    axes = {name: axis_labels(name, values) for name, values in coords.items()}
    axes = {name: x if x.dtype.kind == "U" else x.astype(float) for name, x in axes.items()}
    if hasattr(matrix, "dims") and set(axes) <= set(matrix.dims):
        matrix = matrix.transpose(*axes, ...)
    given = fields.read(matrix, "matrix", range(2, 8), ("from", "to"))
    leading = given.shape[:-2]
    if not leading and not axes:
        return given
    if leading != tuple(map(len, axes.values())) or given.axes or given.by_level:
        raise ValueError(f"coords must name and label the leading axes {leading}")
    for dim, labels in enumerate(axes.values()):
        own = given.labels.get(dim)
        if own and set(own) == set(labels.tolist()) and len(set(own)) == len(own):
            given = given.reordered(dim, [own.index(label) for label in labels.tolist()])
    labels_of_matrix = {dim - len(axes): x for dim, x in given.labels.items() if dim >= len(axes)}
    table = fields.tabulated(np.moveaxis(given.whole(), (-2, -1), (0, 1)), axes)
    return replace(table, labels=labels_of_matrix)


def _checked_whole(matrix: Field) -> Field:
    """Check a stack of matrices at once: it is in memory, and no cell of it is meant to fail."""
    if matrix.by_level:
        return matrix
    grid = Grid(matrix.axes)
    values = matrix.at(cells := grid.cells(), fields.NO_LEVELS)
    if cells.fault:
        raise ValueError(f"{cells.fault.reason}, at {cells.fault.cell}")
    cells.insist()
    return fields.tabulated(values.reshape(*matrix.shape, *grid.shape.values()), matrix.axes)


def _two_environments(
    leaving: Leaving, domain: str, given: Mapping[str, Any], continuous: bool = False
) -> Environment:
    parameters = {name: fields.sweep(x, name, by_level=True) for name, x in given.items()}
    # A rectangle of lists is meant to overhang the domain, so the cells outside need no warning.
    rectangle = not any(map(fields.has_axes, given.values()))

    def at(cells: Cells, levels: Integers) -> Floats:
        first, second = np.broadcast_arrays(*(x.at(cells, levels) for x in parameters.values()))
        with np.errstate(all="ignore"):
            plus, minus = leaving(first, second)

        def outside(*n: int) -> str:
            point = ", ".join(
                f"{k} = {x[n]:.12g}" for k, x in zip(given, (first, second), strict=True)
            )
            point += place_of(levels, len(first) > 1)(n[0])
            return f"{point} is outside the valid domain, {domain}"

        cells.refuse(np.isnan(plus), outside, expected=rectangle)
        return two_state_matrices(plus, minus, continuous)

    matrix = fields.combined(list(parameters.values()), (2, 2), at).settled()
    if rectangle and Grid(matrix.axes).shape and not matrix.by_level:
        first, second = (x.whole().ravel() for x in parameters.values())
        # The longest period, or any probability, is valid wherever a value of that list is.
        likeliest = np.array([first.max(), first[np.abs(first - 0.5).argmin()]])[:, None]
        with np.errstate(all="ignore"):
            if np.isnan(leaving(likeliest, second)[0]).all():
                raise ValueError(f"no cell of the grid is in the valid domain, {domain}")
    return Environment(matrix, parameters, continuous=continuous)


def two_state_matrices(plus: Floats, minus: Floats, continuous: bool) -> Floats:
    """Give [from, to, ...] from the probabilities, or the rates, of leaving each environment."""
    stays = (0 * plus, 0 * minus) if continuous else (1 - plus, 1 - minus)
    return np.array([[stays[0], plus], [minus, stays[1]]])


def rates_by_period(period: Floats, delta: Floats) -> tuple[Floats, Floats]:
    """Give the rates of leaving each environment, NaN outside the valid domain."""
    with np.errstate(all="ignore"):
        plus, minus = 1 / (period * delta), 1 / (period * (1 - delta))
        valid = (period > 0) & (plus > 0) & (minus > 0) & np.isfinite(plus + minus)
        return np.where(valid, plus, np.nan), np.where(valid, minus, np.nan)


def leaving_by_period(period: Floats, delta: Floats) -> tuple[Floats, Floats]:
    """Give the probabilities of leaving each environment, NaN outside the valid domain."""
    with np.errstate(all="ignore"):
        rate = 1 / period
        plus, minus = rate / delta, rate / (1 - delta)
        if all(x.size and x.min() > 0 and x.max() < 0.9999 for x in (delta, plus, minus)):
            return plus, minus  # most chunks lie far from the edges
        # The edges belong to the domain, though rounding can put them just outside.
        valid = (delta >= rate * (1 - _EDGE)) & (delta <= 1 - rate + _EDGE)
        rate = np.where(valid & (rate > 0) & (delta < 1), rate, np.nan)
        first, second = lasts_one_step(rate, delta)
        return np.where(first, 1, rate / delta), np.where(second, 1, rate / (1 - delta))


def lasts_one_step(rate: Floats, delta: Floats) -> tuple[Flags, Flags]:
    """Say of each environment whether `delta` is on or past its edge, where `rate` is 1 / period.

    Near 1, delta is too coarse to name the edge, and would leave a chance of staying of about
    period * eps. Strong selection magnifies that by many decades.
    """
    reach = rate * (1 + _EDGE)
    return delta <= reach, 1 - delta <= reach + np.finfo(float).epsneg


def _leaving_as_given(plus: Floats, minus: Floats) -> tuple[Floats, Floats]:
    valid = (plus >= 0) & (plus <= 1) & (minus >= 0) & (minus <= 1)
    return np.where(valid, plus, np.nan), np.where(valid, minus, np.nan)


def unchanging(population: Population) -> Switching:
    """Give the switching under which each environment lasts for ever."""
    stay = np.eye(population.size) * (not population.continuous)
    return Switching(stay, continuous=population.continuous)
