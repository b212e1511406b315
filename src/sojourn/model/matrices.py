"""Checks a switching matrix, and names the likely cause of what is wrong with it."""

from collections.abc import Callable

import numpy as np

from sojourn.model import checks
from sojourn.model.checks import Floats, Integers
from sojourn.model.grid import Cells
from sojourn.model.notices import Notice


def place_of(levels: Integers, by_level: bool) -> Callable[[int], str]:
    """Give the words that say at which level something is wrong, if that matters."""
    return lambda level: f" at i = {levels[level]}" if by_level else ""


def as_rates(matrix: Floats, cells: Cells, place: Callable[[int], str]) -> Floats:
    """Check [from, to, level, cell], and clear its diagonal."""
    rates = np.where(np.eye(len(matrix))[..., None, None], 0, matrix)
    leaving, diagonal = rates.sum(axis=1), np.moveaxis(np.diagonal(matrix), -1, 0)
    cells.refuse(
        ~(rates >= 0) | np.isinf(leaving)[:, None],
        lambda *n: f"matrix must hold finite rates, 0 or more, not {rates[n]:.12g}{place(n[2])}",
    )
    cells.refuse(
        ~((diagonal == 0) | (np.abs(diagonal + leaving) <= checks.TYPED_ROUNDING * leaving)),
        lambda *n: (
            f"in continuous time the diagonal of matrix is 0 or minus the rest of its row, but row "
            f"{n[0] + 1} has {diagonal[n]:.12g} and {leaving[n]:.12g}{place(n[1])}; give rates, "
            "as [from][to]"
        ),
    )
    return rates


def as_probabilities(matrix: Floats, cells: Cells, place: Callable[[int], str]) -> Floats:
    """Check [from, to, level, cell], and absorb its rounding."""
    sums = matrix.sum(axis=1)
    off = np.abs(sums - 1)
    if matrix.min() >= 0 and off.max() <= checks.ROUNDING:
        return matrix / sums[:, None]  # type: ignore[no-any-return]

    def hint(level: int, cell: int) -> str:
        return place(level) + cause(matrix[:, :, level, cell])

    def cause(one: Floats) -> str:
        if np.allclose(one.sum(axis=1), 0) or (not one.trace() and len(one) > 1):
            return "; if these are rates, as in a generator, pass continuous=True"
        if np.allclose(one.sum(axis=0), 1, rtol=0, atol=checks.TYPED_ROUNDING):
            return "; its columns sum to 1, so transpose it to [from][to]"
        return ""

    # What is left for staying is often found by subtraction, which can round below 0.
    slack = np.where(np.eye(len(matrix)), checks.ROUNDING, 1e-15)[:, :, None, None]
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
        wording = "row {row} of matrix sums to {total:.12g}, and is scaled to sum to 1"
        row = np.argwhere(typed)[0, 0] + 1
        cells.notices.append(Notice("scaled matrix", wording, row=row, total=sums[typed][0]))
    matrix = np.maximum(matrix, 0)
    with np.errstate(invalid="ignore"):
        return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))
