"""Turns arguments into arrays and integers, or says what is wrong with them."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sojourn.model import limits
from sojourn.model.notices import Notice, warn

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Order: TypeAlias = Literal["population_first", "environment_first"]

ROUNDING = 1e-6  # absorbed in a sum of probabilities or a whole number; float32 is within it
TYPED_ROUNDING = 2e-3  # absorbed with a warning: three decimals, as in 0.333


class _Needed:
    def __repr__(self) -> str:
        return "<required>"


NEEDED: Any = _Needed()  # the default of an argument that must be given, but follows `switching`


def rounded(name: str, given: float) -> Notice:
    """Say that a number is taken as the nearest whole one."""
    return Notice(f"rounded {name}", "{name} = {x:.15g} is taken as {x:.0f}", name=name, x=given)


def real_array(value: Any, name: str) -> Floats:
    """Copy `value` into a read-only array."""
    if value is NEEDED:
        raise TypeError(f"the argument {name} is missing")
    if value is None:
        raise ValueError(f"{name} must be given as a number, not None")
    if isinstance(value, range) and value[limits.POPULATION + 1 :]:
        raise ValueError(f"{name} is longer than the limit of {limits.POPULATION + 1:,}")
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them, or leave them out")
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "iufO":
            raise TypeError
        array = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must hold only real numbers, in rows of equal length") from None
    if array.size == 0:
        raise ValueError(f"{name} is empty")
    array.flags.writeable = False
    return array


def require_rank(shape: tuple[int, ...], name: str, ranks: Sequence[int]) -> None:
    """Refuse a shape without one of the allowed numbers of dimensions."""
    if len(shape) not in ranks:
        shapes = ("a number", "a list of numbers", "a table of numbers")
        wanted = " or ".join(shapes[rank] for rank in ranks if rank < len(shapes))
        raise ValueError(f"{name} must be {wanted}, but has shape {shape}")


def finite_array(value: Any, name: str, ranks: Sequence[int]) -> Floats:
    """Read finite numbers, with one of the allowed numbers of dimensions."""
    array = real_array(value, name)
    require_rank(array.shape, name, ranks)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return array


def out_of_bounds(name: str, value: float, lowest: float, highest: float) -> str:
    """Say that a number is not within closed bounds."""
    bounds = f"at least {lowest:g}" if highest == np.inf else f"from {lowest:g} to {highest:g}"
    return f"{name} must be {bounds}, not {value:.15g}"


def number(value: ArrayLike, name: str, lowest: float, highest: float = np.inf) -> float:
    """Read one number within closed bounds."""
    result = float(finite_array(value, name, [0]))
    if not lowest <= result <= highest:
        raise ValueError(out_of_bounds(name, result, lowest, highest))
    return result


def whole_number(value: Any, name: str, lowest: int, highest: int) -> int:
    """Read one integer within closed bounds. 1e3 counts as one, and so does 0.07 * 100."""
    given = float(finite_array(value, name, [0]))
    # A float64 would round an integer above 2**53.
    whole = int(value) if isinstance(value, int | np.integer) else round(given)
    if abs(given - whole) > TYPED_ROUNDING or not lowest <= whole <= highest:
        raise ValueError(
            f"{name} must be a whole number from {lowest:,} to {highest:,}, not {given:.15g}"
        )
    if abs(given - whole) > ROUNDING:
        warn(rounded(name, given))
    return whole


def times(t: ArrayLike, continuous: bool = False) -> NDArray[Any]:
    """Read a time, or a list of them; inf is the limit. Steps are rounded down."""
    given = real_array(t, "t")
    require_rank(given.shape, "t", [0, 1])
    if not (given >= 0).all():
        raise ValueError(out_of_bounds("t", given[~(given >= 0)][0], 0, np.inf))
    if continuous:
        return given
    nearest = np.rint(given)
    steps: Floats = np.where(given >= nearest - ROUNDING, nearest, nearest - 1)
    if steps.max() > limits.WHOLE_TIME:
        return steps
    return np.where(steps >= 2.0**53, np.asarray(t).astype(np.int64), steps.astype(np.int64))


def quantile_levels(q: ArrayLike) -> Floats:
    """Read a quantile level, or a list of them, far enough from 0 and 1 to be resolved."""
    levels = finite_array(q, "q", [0, 1])
    for level in (levels.min(), levels.max()):
        number(level, "q", 1e-6, 1 - 1e-6)
    return levels


def one_of(value: Any, name: str, choices: Any) -> None:
    """Refuse a value that is not in the Literal type `choices`."""
    if not isinstance(value, str) or value not in get_args(choices):
        raise ValueError(
            f"{name} must be {' or '.join(map(repr, get_args(choices)))}, not {value!r}"
        )


def flag(value: Any, name: str) -> bool:
    """Read True or False. The text "no" would otherwise count as true."""
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)
