"""Runs a kernel of the elimination over the grid of a chain."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.engine.chunks import Arrays, Chunk, Task, over_grid
from sojourn.model.checks import Floats
from sojourn.solvers import levels

if TYPE_CHECKING:
    from sojourn.solvers.levels.runner import LevelKernel

# A chunk is large enough to hide Python's overhead, and small enough that threads finish together.
_VALUES_A_CHUNK = 2**19
_BLOCK_ENTRIES_A_CHUNK = 2**22
_POINTS_A_CHUNK = 2**13


def eliminate(
    task: Task,
    kernel: "LevelKernel",
    *arguments: Any,
    at_once: Mapping[str, Any] | None = None,
    mirrored: bool = False,
) -> Arrays:
    """Fill the task's variables and their log10 twins, in the order that the kernel writes them.

    The kernel gets the start, if there is one, and then `arguments`. `at_once` gives the variables
    that are not 0 for a start that has been absorbed, where there is nothing to solve. `mirrored`
    swaps the two ends for the kernel.
    """
    chain = task.chain
    names = task.names
    if at_once is not None and chain.start in (0, chain.top):
        return _constant(task, names, at_once)
    solver = levels.runner.KernelRunner(kernel, side_by_side=chain.grid.points > 1)
    start = () if chain.start is None else (chain.top - chain.start if mirrored else chain.start,)
    saturated: set[str] = set()

    def fill(chunk: Chunk) -> None:
        pairs = [
            (
                _view(chunk.arrays[name], task.dims[name]),
                _view(chunk.arrays[f"log10_{name}"], task.dims[name]),
            )
            for name in names
        ]
        flags = solver(
            chunk.steps.mirrored() if mirrored else chunk.steps, pairs, *start, *arguments
        )
        saturated.update(name for name, flag in zip(names, flags, strict=True) if flag)

    points = min(
        _POINTS_A_CHUNK,
        _VALUES_A_CHUNK // sum(map(math.prod, task.shapes.values())),
        _BLOCK_ENTRIES_A_CHUNK // (chain.N * chain.size**2),
    )
    arrays = over_grid(task, fill, points, levels.runner.LANES)
    task.diagnostics.saturated |= dict.fromkeys(name for name in names if name in saturated)
    return arrays


def _constant(task: Task, names: list[str], values: Mapping[str, Any]) -> Arrays:
    def fill(chunk: Chunk) -> None:
        for name in names:
            # With no mutants, nothing can be conditional on fixation.
            undefined = task.chain.start == 0 and name.startswith("conditional")
            chunk.arrays[name][:] = np.nan if undefined else values.get(name, 0)
            with np.errstate(divide="ignore"):
                np.log10(chunk.arrays[name], out=chunk.arrays[f"log10_{name}"])

    return over_grid(replace(task, require=None), fill, _POINTS_A_CHUNK)


def _view(array: Floats, dims: tuple[str, ...]) -> Floats:
    """View as [point, row, position, column]. Rows and columns of blocks are environments."""
    rows = array.shape[1] if dims[0] == "env" else 1
    columns = array.shape[-1] if len(dims) > 1 and dims[-1].endswith("env") else 1
    return array.reshape(len(array), rows, -1, columns)
