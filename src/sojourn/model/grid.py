"""The cells that a model's axes span, and which of them make no valid model."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from sojourn.model import limits
from sojourn.model.axes import Axes
from sojourn.model.checks import Flags, Integers
from sojourn.model.notices import Notice, by_kind, gravest, warn

_CELLS_A_RUN = 2**16


class Fault(NamedTuple):
    """Why one cell makes no valid model. The least is the one to report."""

    expected: bool  # as past the edge of a domain that a rectangle is meant to cover
    position: tuple[int, ...]
    cell: str
    reason: str


@dataclass(frozen=True)
class Grid:
    """All combinations along some axes, each of which may be cut, thinned or held at one index."""

    axes: Axes
    window: Mapping[str, range] = field(default_factory=dict)
    held: Mapping[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.points > limits.GRID_POINTS:
            raise ValueError(
                f"a grid of {self.points:,} points is above the limit of {limits.GRID_POINTS:,}"
            )

    @cached_property
    def ranges(self) -> dict[str, range]:
        """The indices along each axis that is not held."""
        free = (name for name in self.axes if name not in self.held)
        return {name: self.window.get(name, range(len(self.axes[name]))) for name in free}

    @cached_property
    def shape(self) -> dict[str, int]:
        """The length of each axis that is not held."""
        return {name: len(indices) for name, indices in self.ranges.items()}

    @cached_property
    def points(self) -> int:
        """The number of cells."""
        return math.prod(self.shape.values())

    def cells(self, positions: slice | Integers = slice(None)) -> "Cells":
        """Give some cells, by their positions in the flattened grid."""
        if isinstance(positions, slice):
            positions = np.arange(*positions.indices(self.points))
        indices = {name: np.array([index]) for name, index in self.held.items()}
        rest, ranges = positions, list(self.ranges.items())
        while ranges:
            (name, own), index = ranges.pop(), rest
            if ranges:
                rest = index // len(own)  # much faster than divmod
                index = index - rest * len(own)
            indices[name] = index if own == range(len(own)) else index * own.step + own.start
        return Cells(self.axes, indices, len(positions))

    def runs(self) -> Iterator[slice]:
        """Cut the flattened grid into pieces that are small enough to evaluate at once."""
        return (slice(n, n + _CELLS_A_RUN) for n in range(0, self.points, _CELLS_A_RUN))

    def cell(self, position: int) -> Self:
        """Give the grid of one cell."""
        indices = self.cells(np.array([position])).indices
        return replace(self, held={name: int(index[0]) for name, index in indices.items()})

    def parts(self, names: Sequence[str]) -> Iterator[Self]:
        """Yield the grids in which these axes are held at each of their combinations."""
        if not names:
            yield self
            return
        for indices in itertools.product(*(self.ranges[name] for name in names)):
            yield replace(self, held={**self.held, **dict(zip(names, indices, strict=True))})

    def sample(self, most: int) -> Integers:
        """Give the positions of all cells, or of `most` that are spread over the grid."""
        if self.points <= most:
            return np.arange(self.points)
        golden = (5**0.5 - 1) / 2  # its multiples fall into step with no axis
        spread = (np.arange(most - 1) * golden % 1 * self.points).astype(np.int64)
        return np.unique(np.r_[spread, self.points - 1])


class Cells:
    """Some cells of a grid. What is evaluated on them reports here those that it cannot serve."""

    def __init__(self, axes: Axes, indices: Mapping[str, Integers], count: int) -> None:
        self.axes, self.indices, self.count = axes, indices, count
        self.invalid: Flags = np.zeros(count, dtype=bool)
        self.fault: Fault | None = None
        self.unexpected = 0  # how many of the invalid cells deserve a warning
        self.notices: list[Notice] = []

    def refuse(self, wrong: Any, reason: Callable[..., str], expected: bool = False) -> None:
        """Mark the cells where any of `wrong[..., cell or 1]` holds.

        `reason` is given the index of the first such entry.
        """
        if not wrong.any():
            return
        fresh = wrong.reshape(-1, wrong.shape[-1]).any(axis=0) & ~self.invalid
        self.invalid = self.invalid | fresh
        if not fresh.any():
            return
        cell = int(fresh.argmax())
        self.unexpected += 0 if expected else int(fresh.sum())
        own = min(cell, wrong.shape[-1] - 1)
        entry = np.unravel_index(wrong[..., own].argmax(), wrong.shape[:-1])
        fault = Fault(expected, self._position(cell), self.name(cell), reason(*entry, own))
        self.fault = min(fault, self.fault or fault)

    def refuse_all(self, reason: str) -> None:
        """Mark them all."""
        self.refuse(np.ones(1, dtype=bool), lambda _: reason)

    def name(self, cell: int, **more: Any) -> str:
        """Say where one of the cells is, and at which of `more`. Without either that is nothing."""
        places = zip(self.axes.items(), self._position(cell), strict=True)
        labels = {name: own[index] for (name, own), index in places} | more
        return ", ".join(f"{name} = {_shown(label)}" for name, label in labels.items())

    def at(self, cell: int) -> str:
        """Give the words that place a remark at one of the cells; none if there are no axes."""
        return f" at {self.name(cell)}" if self.axes else ""

    def _position(self, cell: int) -> tuple[int, ...]:
        return tuple(int(self.indices[name].take(cell, mode="clip")) for name in self.axes)

    def insist(self) -> None:
        """Raise for an invalid cell, and give any notices as warnings."""
        if self.fault:
            raise ValueError(self.fault.reason)
        for alike in by_kind(self.notices):
            warn(gravest(alike))


def single_cell() -> Cells:
    """Give the one cell of a model without axes."""
    return Cells({}, {}, 1)


def _shown(label: Any) -> str:
    return repr(str(label)) if isinstance(label, str) else f"{label:.12g}"
