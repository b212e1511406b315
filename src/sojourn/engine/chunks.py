"""Works through the grid of one chain in chunks, on several threads."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sojourn.engine.diagnostics import Diagnostics
from sojourn.engine.progress import Tick, in_parallel
from sojourn.model import limits
from sojourn.model.chain import Chain, Steps, with_stand_ins
from sojourn.model.grid import Cells

Arrays: TypeAlias = dict[str, Any]
Requirement: TypeAlias = Callable[[Chain, Steps, Cells], None]  # refuses cells with no answer

_RATES_A_CHUNK = 2**20  # where each cell has its own


@dataclass(frozen=True)
class Task:
    """The arrays to fill for one chain, each as [grid point, *dims]."""

    chain: Chain
    dims: Mapping[str, tuple[str, ...]]
    sizes: Mapping[str, int]
    diagnostics: Diagnostics
    require: Requirement | None = None
    chances: Sequence[str] = ()  # the arrays that rounding must not lift above 1

    @property
    def names(self) -> list[str]:
        """The variables, without their twins."""
        return [name for name in self.dims if not name.startswith("log10_")]

    @property
    def shapes(self) -> dict[str, list[int]]:
        """The shape of each array at one grid point."""
        return {name: [self.sizes[dim] for dim in dims] for name, dims in self.dims.items()}


class Chunk(NamedTuple):
    """Consecutive points of the flattened grid."""

    first: int
    cells: Cells
    steps: Steps
    arrays: Arrays  # the part of each result to fill
    tick: Tick  # slow work may report fractions of the chunk as done


def require_room(size: int) -> None:
    """Refuse a result of this many bytes, if it is too large to hold."""
    if size > limits.BYTES_IN_MEMORY:
        raise ValueError(
            f"the result would take {size / 1e9:,.0f} GB, above the limit of "
            f"{limits.BYTES_IN_MEMORY / 1e9:.0f} GB: use a smaller grid, or run it as a study, "
            "which is cut into shards"
        )


def allocate(points: int, shapes: Mapping[str, Sequence[int]]) -> Arrays:
    """Make room for a result, or refuse it."""
    require_room(8 * points * sum(math.prod(shape) for shape in shapes.values()))
    return {name: np.empty((points, *shape)) for name, shape in shapes.items()}


def answerable(task: Task, cells: Cells) -> Steps | None:
    """Give the steps at some cells, with stand-ins for those that have no answer."""
    steps = task.chain.steps(cells)
    if steps and task.require:
        known = cells.fault, cells.unexpected
        task.require(task.chain, steps, cells)
        if (cells.fault, cells.unexpected) != known:
            return with_stand_ins(steps, cells)
    return steps


def hold_to_one(arrays: Arrays, names: Sequence[str]) -> None:
    """Undo any rounding that lifted these probabilities above 1."""
    for name in names:
        for key, most in ((name, 1), (f"log10_{name}", 0)):
            if key in arrays and not arrays[key].max() <= most:  # reading alone is quicker
                np.minimum(arrays[key], most, out=arrays[key])


def over_grid(
    task: Task, fill: Callable[[Chunk], None], chunk: int, lanes: int = 1, threaded: bool = True
) -> Arrays:
    """Give the task's arrays, with NaN in cells that make no valid model.

    `fill` is called on chunks of up to `chunk` points, in whole groups of `lanes`.
    """
    chain, progress = task.chain, task.diagnostics.progress
    points = chain.grid.points
    arrays = allocate(points, task.shapes)
    if own := chain.numbers_a_cell:
        chunk = min(chunk, _RATES_A_CHUNK // own)
        if own * lanes > 32 * _RATES_A_CHUNK:
            lanes = 1
    chunk = max(chunk // lanes, 1) * lanes

    def work(first: int) -> None:
        run = slice(first, first + chunk)
        cells = chain.grid.cells(run)
        views = {name: array[run] for name, array in arrays.items()}
        unticked = float(cells.count)

        def tick(fraction: float) -> None:
            nonlocal unticked
            amount = min(fraction * cells.count, unticked)
            unticked -= amount
            progress.tick(amount)

        if steps := answerable(task, cells):
            fill(Chunk(first, cells, steps, views, tick))
            hold_to_one(views, task.chances)
        task.diagnostics.record(cells)
        if cells.fault:
            for view in views.values():
                view[cells.invalid] = np.nan
        tick(1)

    if threaded:
        in_parallel(work, range(0, points, chunk), progress)
    else:
        for first in range(0, points, chunk):
            work(first)
    return arrays
