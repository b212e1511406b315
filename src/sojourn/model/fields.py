"""Numbers that may vary along axes, and with the count of mutants. They are evaluated in chunks."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from sojourn.model import checks, limits
from sojourn.model.alignment import Labels, labels_of, order_by_name
from sojourn.model.axes import LEVEL, Axes, axis_labels, marked, merged
from sojourn.model.checks import Floats, Integers
from sojourn.model.grid import Cells, Grid, single_cell
from sojourn.model.notices import Notice, warn

NO_LEVELS = np.zeros(1, dtype=np.int64)


@dataclass(frozen=True)
class Field:
    """An array of one shape in each cell of a grid."""

    shape: tuple[int, ...]
    axes: Axes
    # Gives [*shape, level, cell] for some cells and counts of mutants. Where it does not depend
    # on the level or the cell, that dimension has length 1.
    at: Callable[[Cells, Integers], Floats]
    by_level: bool = False
    levels: Integers | None = None  # the only counts that it knows, if it came from an array
    labels: Mapping[int, Labels] = field(default_factory=dict)  # along the dimensions of `shape`

    def then(self, function: Callable[[Floats], Floats], shape: tuple[int, ...]) -> Self:
        """Apply a function to the values. The labels are dropped."""
        return replace(self, shape=shape, labels={}, at=lambda *where: function(self.at(*where)))

    def reordered(self, dim: int, order: Any) -> Self:
        """Take the entries along one dimension in another order; None keeps them."""
        if order is None:
            return self
        return replace(self, at=lambda *where: self.at(*where).take(order, axis=dim))

    def with_rank(self, rank: int) -> Self:
        """Put dimensions of length 1 in front."""
        extra = rank - len(self.shape)
        padded = self.then(lambda values: values[(None,) * extra], (1,) * extra + self.shape)
        return replace(padded, labels={dim + extra: x for dim, x in self.labels.items()})

    def settled(self) -> Self:
        """Evaluate now, and raise for what is invalid, unless there are axes or levels to come."""
        if self.axes or self.by_level:
            return self
        cells = single_cell()
        values = self.at(cells, NO_LEVELS)
        cells.insist()
        values.flags.writeable = False
        return replace(self, at=lambda *_: values)

    def whole(self, window: Mapping[str, range] | None = None) -> Floats:
        """Give the values as [*shape, *axes], or within a window. They may not depend on i."""
        if not self.axes:
            return self.at(single_cell(), NO_LEVELS).reshape(self.shape)
        grid = Grid(self.axes, window or {})
        values = np.empty((*self.shape, 1, grid.points))
        for run in grid.runs():
            values[..., run] = self.at(grid.cells(run), NO_LEVELS)
        return values.reshape((*self.shape, *grid.shape.values()))


def combined(
    parts: Sequence[Field], shape: tuple[int, ...], at: Callable[[Cells, Integers], Floats]
) -> Field:
    """Give a function of several fields, which varies along all their axes."""
    known = merged({LEVEL: part.levels} for part in parts if part.levels is not None)
    axes = merged(part.axes for part in parts)
    return Field(shape, axes, at, any(part.by_level for part in parts), known.get(LEVEL))


def stacked(parts: Sequence[Field], name: str) -> Field:
    """Put fields of one shape along a new first dimension."""
    if len({part.shape for part in parts}) != 1:
        raise ValueError(f"{name} must hold only real numbers, in rows of equal length")
    if any(part.labels != parts[0].labels for part in parts):
        raise ValueError(f"the rows of {name} are labelled differently; give them the same labels")

    def at(cells: Cells, levels: Integers) -> Floats:
        return np.stack(np.broadcast_arrays(*(part.at(cells, levels) for part in parts)))

    labels = {dim + 1: own for dim, own in parts[0].labels.items()}
    return replace(combined(parts, (len(parts), *parts[0].shape), at), labels=labels)


def tabulated(values: Floats, axes: Axes) -> Field:
    """Look values up in [*shape, *axes]. One of the axes may be the level."""
    rank = values.ndim - len(axes)
    grid = {name: labels for name, labels in axes.items() if name != LEVEL}
    if LEVEL in axes:
        known = axes[LEVEL]
        if known.dtype.kind not in "if" or (np.diff(np.sort(known)) != 1).any() or known[0] % 1:
            raise ValueError("the axis i counts the mutants, so it must run in whole steps of 1")
        values = np.moveaxis(values, rank + list(axes).index(LEVEL), rank)
        values, known = values.take(np.argsort(known), rank), np.sort(known).astype(np.int64)
    else:
        values, known = np.expand_dims(values, rank), None
    table = values.reshape(*values.shape[: rank + 1], -1)

    def at(cells: Cells, levels: Integers) -> Floats:
        chosen = table
        if grid:
            first, *others = grid
            position = cells.indices[first]
            for name in others:
                position = position * len(grid[name]) + cells.indices[name]
            chosen = chosen.take(position, axis=-1)
        return chosen if known is None else chosen.take(levels - known[0], axis=-2)

    return Field(values.shape[:rank], grid, at, known is not None, known)


def read(value: Any, name: str, ranks: Sequence[int], dims: Sequence[str] = ()) -> Field:
    """Read an array, or nested lists, in which any entry may be a function of axes.

    A DataArray that has any of `dims` is transposed to put them in that order. Unless it is one
    of `dims`, its dimension i counts the mutants.
    """
    result = _read(value, name, dims)
    checks.require_rank(result.shape, name, ranks)
    return result


def _read(value: Any, name: str, dims: Sequence[str]) -> Field:
    if isinstance(value, Field):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308:
        number = np.array([[value]], dtype=float)  # by far the most common case
        number.flags.writeable = False
        return Field((), {}, lambda *_: number)
    if isinstance(value, list | tuple) and has_axes(value):
        return stacked([_read(entry, name, dims) for entry in value], name)
    own: list[str] = []
    varying: list[str] = marked(value)
    if hasattr(value, "indexes") and hasattr(value, "dims"):
        if LEVEL in value.indexes and LEVEL not in varying and LEVEL not in dims:
            varying.append(LEVEL)
        own = _in_order([dim for dim in value.dims if dim not in varying], dims)
        value = value.transpose(*own, *varying)
        value = value.astype(float) if value.dtype.kind == "b" and varying else value
    values = checks.real_array(value, name) if varying else _finite(value, name)
    axes = {dim: axis_labels(dim, value[dim].values) for dim in varying if dim != LEVEL}
    axes = {dim: axes[dim] if dim in axes else value[dim].values for dim in varying}
    labels = {dim: x for dim, x in enumerate(labels_of(value, own) or ()) if x is not None}
    return replace(tabulated(values, axes), labels=labels)


def _finite(value: Any, name: str) -> Floats:
    return checks.finite_array(value, name, range(9))


def _in_order(own: list[str], dims: Sequence[str]) -> list[str]:
    """Move the dimensions that have a known place there; the others keep their order."""
    if len(own) != len(dims):
        return own
    others = iter(dim for dim in own if dim not in dims)
    return [dim if dim in own else next(others) for dim in dims]


def has_axes(value: Any) -> bool:
    """Say whether a value, or an entry of nested lists, is a function of axes."""
    if isinstance(value, list | tuple):
        return not set(map(type, value)) <= {float, int} and any(map(has_axes, value))
    return isinstance(value, Field) or (hasattr(value, "dims") and bool(marked(value)))


def sweep(value: Any, name: str, whole: bool = False, by_level: bool = False) -> Field:
    """Read a number, a function of axes, or a list, which becomes the axis `name`."""
    result = read(value, name, [0, 1], [] if by_level else [LEVEL])
    if result.by_level and not by_level:
        raise ValueError(f"{name} cannot depend on i, the count of mutants")
    if whole and (points := math.prod(map(len, result.axes.values()))) > limits.CHAINS:
        raise ValueError(f"{name} spans {points:,} cells, above the limit of {limits.CHAINS:,}")
    if not result.shape:
        return result
    if result.axes or result.by_level:
        raise ValueError(f"{name} must be a list or a function of axes, not a list of functions")
    values = result.whole()
    labels = as_labels(values, whole)
    rising = np.sort(labels)
    if len(repeats := rising[1:][rising[1:] == rising[:-1]]):
        wording = (
            "the axis {name} has a value twice, {value:.15g}: a list makes an axis, with a cell "
            "for each entry, and is no distribution"
        )
        warn(Notice(f"repeated {name}", wording, name=name, value=repeats[0]))
    return tabulated(values, {name: labels})


def as_labels(values: Floats, whole: bool) -> Any:
    """Give integers, if `whole` values are all that to rounding."""
    if not whole:
        return values
    if not values.ndim and values.item().is_integer() and abs(values.item()) < 2**62:
        return values.astype(np.int64)
    with np.errstate(invalid="ignore"):
        exact = (abs(values - np.rint(values)) <= checks.TYPED_ROUNDING).all()
    return np.rint(values).astype(np.int64) if exact and abs(values).max() < 2**62 else values


def bounded(given: Field, name: str, lowest: float = -np.inf, highest: float = np.inf) -> Field:
    """Refuse the cells in which a field is not finite, or not within closed bounds."""

    def at(cells: Cells, levels: Integers) -> Floats:
        values = given.at(cells, levels)
        cells.refuse(~np.isfinite(values), lambda *n: f"{name} must be finite, not {values[n]}")
        cells.refuse(
            (values < lowest) | (values > highest),
            lambda *n: checks.out_of_bounds(name, values[n], lowest, highest),
        )
        return values

    return replace(given, at=at).settled()


def by_environment(
    parts: Mapping[str, Field], dim: int, names: Labels
) -> tuple[Labels, list[Field]]:
    """Put `dim` of each field in one order: that of `names`, or else of the first text labels."""
    given = [part.labels.get(dim) for part in parts.values()]
    text = (own for own in given if own and set(own) != set(range(len(own))) and len(own) > 1)
    labels = names or next(text, None)
    return labels, [
        part.reordered(dim, order_by_name(own, labels, name))
        for (name, part), own in zip(parts.items(), given, strict=True)
    ]
