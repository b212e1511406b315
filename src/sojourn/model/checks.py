"""Turns arguments into arrays and integers, or says what is wrong with them."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sojourn.model import limits

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Order: TypeAlias = Literal["population_first", "environment_first"]

SUM_TOLERANCE = 1e-9  # how far from 1 a sum of typed probabilities may be


def finite_array(value: ArrayLike, name: str, dimensions: Sequence[int]) -> Floats:
    """Copy `value` into a read-only array with one of the allowed numbers of dimensions."""
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "iufO":
            raise TypeError
        array = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must hold only real numbers, in rows of equal length") from None
    if array.ndim not in dimensions:
        shapes = ("a number", "a list of numbers", "a table of numbers")
        wanted = " or ".join(shapes[ndim] for ndim in dimensions if ndim < len(shapes))
        raise ValueError(f"{name} must be {wanted}, but has shape {array.shape}")
    if array.size == 0:
        raise ValueError(f"{name} is empty")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    array.flags.writeable = False
    return array


def number(value: ArrayLike, name: str, lowest: float, highest: float = np.inf) -> float:
    """Read one number within closed bounds."""
    result = float(finite_array(value, name, [0]))
    if not lowest <= result <= highest:
        bounds = f"at least {lowest:g}" if highest == np.inf else f"from {lowest:g} to {highest:g}"
        raise ValueError(f"{name} must be {bounds}, not {result:g}")
    return result


def whole_numbers(
    value: ArrayLike, name: str, lowest: int, highest: int, dimensions: Sequence[int] = (0, 1)
) -> Integers:
    """Read integers within closed bounds. 1e3 counts as one."""
    floats = finite_array(value, name, dimensions)
    wrong = (floats != np.floor(floats)) | (floats < lowest) | (floats > highest)
    if wrong.any():
        raise ValueError(
            f"{name} must be a whole number from {lowest:,} to {highest:,}, "
            f"not {floats[wrong][0]:.15g}"
        )
    return np.array(value).astype(np.int64)  # not from `floats`, which round above 2**53


def whole_number(value: ArrayLike, name: str, lowest: int, highest: int) -> int:
    """Read one integer within closed bounds."""
    return int(whole_numbers(value, name, lowest, highest, [0]))


def times(t: ArrayLike) -> Integers:
    """Read a number of steps, or a list of them."""
    return whole_numbers(t, "t", 0, limits.TIME)


def quantile_levels(q: ArrayLike) -> Floats:
    """Read a quantile level, or a list of them, far enough from 0 and 1 to be resolved."""
    levels = finite_array(q, "q", [0, 1])
    for level in (levels.min(), levels.max()):
        number(level, "q", 1e-6, 1 - 1e-6)
    return levels


def one_of(value: Any, name: str, choices: Any) -> None:
    """Refuse a value that is not in the Literal type `choices`."""
    if value not in get_args(choices):
        raise ValueError(
            f"{name} must be {' or '.join(map(repr, get_args(choices)))}, not {value!r}"
        )


def environment_names(names: Sequence[str] | None, count: int) -> tuple[str, ...] | None:
    """Check that there is one distinct name for each environment."""
    if names is None:
        return None
    if isinstance(names, str) or len(names) != count:
        raise ValueError(f"environments must be a list of {count} names, one for each, not {names}")
    labels = tuple(map(str, names))
    if len(set(labels)) != count:
        raise ValueError(f"environments must have distinct names, not {list(labels)}")
    return labels
