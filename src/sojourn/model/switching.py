"""How the environment changes from one step to the next, at one point or over a grid."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sojourn.model import checks, fields, limits
from sojourn.model.alignment import order_by_name
from sojourn.model.axes import axis_labels
from sojourn.model.chain import Environment, Population
from sojourn.model.checks import Floats, Integers
from sojourn.model.fields import Field
from sojourn.model.grid import Cells, Grid

_EDGE = 4 * np.finfo(float).eps
_PERIOD_DOMAIN = "period >= 2 and 1/period <= delta <= 1 - 1/period"
_PROBABILITY_DOMAIN = "0 <= p_plus <= 1 and 0 <= p_minus <= 1"

Leaving = Callable[[Floats, Floats], tuple[Floats, Floats]]  # NaN outside its domain


class Switching:
    """A Markov chain over K environments, or a grid of such chains.

    Args:
        matrix: `matrix[k][l]` is the probability of a step from environment k to l. Each row
            sums to 1. Any entry may be a function of axes. Leading axes, if any, form a grid too.
            The labels of a DataFrame or DataArray are matched with the environments' names.
        coords: The name and the values of each leading axis, in order.
    """

    def __init__(self, matrix: Any, *, coords: Mapping[str, ArrayLike] | None = None) -> None:
        given = _with_leading_axes(matrix, coords or {})
        if given.shape[0] != given.shape[1]:
            raise ValueError(f"matrix must be square, but has shape {given.shape}")
        limits.check_size(2, given.shape[0])
        rows, columns = given.labels.get(0), given.labels.get(1)
        if rows and columns:
            given = given.reordered(1, order_by_name(columns, rows, "the columns of matrix"))
        stochastic = replace(given, at=lambda cells, at: _stochastic(given.at(cells, at), cells))
        if len(given.axes) and not fields.has_axes(matrix):
            stochastic = _checked_whole(stochastic)
        self.environment = Environment(stochastic.settled(), labels=rows or columns)

    @classmethod
    def of(cls, environment: Environment) -> Self:
        """Wrap what another front end built. This is private."""
        switching = cls.__new__(cls)
        switching.environment = environment
        return switching

    @classmethod
    def two_state(cls, period: Any, delta: Any) -> Self:
        """Switch between two environments, by the mean cycle time and the share of the first.

        The first is left with probability 1 / (period delta), the second with
        1 / (period (1 - delta)). Cells outside 1/period <= delta <= 1 - 1/period give NaN.

        Args:
            period: The paper's T, in steps. A number, a list for a grid, or a function of axes.
            delta: The paper's δ⁺, likewise.
        """
        given = {"period": period, "delta": delta}
        return cls.of(_two_environments(leaving_by_period, _PERIOD_DOMAIN, given))

    @classmethod
    def from_probabilities(cls, p_plus: Any, p_minus: Any) -> Self:
        """Switch between two environments, by the probability of leaving each in one step.

        Args:
            p_plus: For the first environment. A number, a list for a grid, or a function of axes.
            p_minus: For the second, likewise.
        """
        given = {"p_plus": p_plus, "p_minus": p_minus}
        return cls.of(_two_environments(_leaving_as_given, _PROBABILITY_DOMAIN, given))

    def __repr__(self) -> str:
        matrix, parameters = self.environment.matrix, self.environment.parameters
        parts = [f"{matrix.shape[0]} environments"]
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


def _stochastic(matrix: Floats, cells: Cells) -> Floats:
    """Check [from, to, level, cell], and absorb its rounding."""
    sums = matrix.sum(axis=1)
    off = np.abs(sums - 1)
    if matrix.min() >= 0 and off.max() <= checks.ROUNDING:
        return matrix / sums[:, None]  # type: ignore[no-any-return]

    def hint(level: int, cell: int) -> str:
        one = matrix[:, :, level, cell]
        if np.allclose(one.sum(axis=1), 0) or (not one.trace() and len(one) > 1):
            return "; if these are rates, as in a generator, pass continuous=True"
        if np.allclose(one.sum(axis=0), 1, rtol=0, atol=checks.TYPED_ROUNDING):
            return "; its columns sum to 1, so transpose it to [from][to]"
        return ""

    # What is left for staying is often found by subtraction, which can round below 0.
    slack = np.where(np.eye(len(matrix)), checks.ROUNDING, _EDGE)[:, :, None, None]
    cells.refuse(
        ~(matrix >= -slack),
        lambda *n: f"matrix must hold probabilities, not {matrix[n]:.12g}{hint(*n[2:])}",
    )
    cells.refuse(
        ~(off <= checks.TYPED_ROUNDING),
        lambda k, *n: (
            f"each row of matrix must sum to 1, but row {k + 1} sums to {sums[k, *n]:.12g}"
            + hint(*n)
        ),
    )
    if (typed := (off > checks.ROUNDING) & (off <= checks.TYPED_ROUNDING)).any():
        cells.notices["matrix"] = (
            f"row {np.argwhere(typed)[0, 0] + 1} of matrix sums to {sums[typed][0]:.12g}, and is "
            "scaled to sum to 1"
        )
    matrix = np.maximum(matrix, 0)
    with np.errstate(invalid="ignore"):
        return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))


def _two_environments(leaving: Leaving, domain: str, given: Mapping[str, Any]) -> Environment:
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
            return f"{point} is outside the valid domain, {domain}"

        cells.refuse(np.isnan(plus), outside, expected=rectangle)
        return two_state_matrices(plus, minus)

    matrix = fields.combined(list(parameters.values()), (2, 2), at).settled()
    if rectangle and Grid(matrix.axes).shape:
        first, second = (x.whole().ravel() for x in parameters.values())
        # The longest period, or any probability, is valid wherever a value of that list is.
        likeliest = np.array([first.max(), first[np.abs(first - 0.5).argmin()]])[:, None]
        with np.errstate(all="ignore"):
            if np.isnan(leaving(likeliest, second)[0]).all():
                raise ValueError(f"no cell of the grid is in the valid domain, {domain}")
    return Environment(matrix, parameters)


def two_state_matrices(plus: Floats, minus: Floats) -> Floats:
    """Give [from, to, ...] from the probabilities of leaving each environment."""
    return np.array([[1 - plus, plus], [minus, 1 - minus]])


def leaving_by_period(period: Floats, delta: Floats) -> tuple[Floats, Floats]:
    """Give the probabilities of leaving each environment, NaN outside the valid domain."""
    with np.errstate(all="ignore"):
        rate = 1 / period
        # The edges belong to the domain, though rounding can put them just outside.
        valid = (delta >= rate * (1 - _EDGE)) & (delta <= 1 - rate + _EDGE)
        rate = np.where(valid & (rate > 0) & (delta < 1), rate, np.nan)
        return np.minimum(rate / delta, 1), np.minimum(rate / (1 - delta), 1)


def _leaving_as_given(plus: Floats, minus: Floats) -> tuple[Floats, Floats]:
    valid = (plus >= 0) & (plus <= 1) & (minus >= 0) & (minus <= 1)
    return np.where(valid, plus, np.nan), np.where(valid, minus, np.nan)


def unchanging(population: Population) -> Switching:
    """Give the switching under which each environment lasts for ever."""
    return Switching(np.eye(population.size))
