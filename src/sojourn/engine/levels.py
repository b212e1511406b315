"""Runs an elimination kernel over a grid, and labels what it writes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sojourn.engine import labels
from sojourn.engine.grid import Arrays, Chunk, over_grid
from sojourn.kernels.level_solver import LANES, LevelKernel, LevelSolver
from sojourn.model.birth_death import Rates
from sojourn.model.checks import Floats
from sojourn.model.problem import Problem
from sojourn.model.traps import require_absorption

# A chunk is large enough to hide Python's overhead, and small enough that threads finish together.
_VALUES_A_CHUNK = 2**19
_BLOCK_ENTRIES_A_CHUNK = 2**22
_POINTS_A_CHUNK = 2**12


@dataclass(frozen=True)
class Question:
    """A kernel, and the name and dimensions of each variable that it writes, in order."""

    kernel: LevelKernel
    variables: Mapping[str, tuple[str, ...]]

    def answer(
        self,
        problem: Problem,
        *arguments: Any,
        at_once: Mapping[str, Any] | None = None,
        **coords: Any,
    ) -> xr.Dataset:
        """Solve an absorbing chain, and label the result with `coords`.

        The kernel gets the start, if there is one, and then `arguments`. `at_once` gives each
        variable's value for a start at 0 or N, where there is nothing to solve.
        """
        return self.label(
            problem, *self.solve(problem, *arguments, at_once=at_once, **coords), **coords
        )

    def solve(
        self,
        problem: Problem,
        *arguments: Any,
        at_once: Mapping[str, Any] | None = None,
        **coords: Any,
    ) -> tuple[Arrays, list[str]]:
        """Do as `answer` does, but give what `run` gives."""
        if at_once is not None and problem.start in (0, problem.N):
            return self._constant(problem, at_once, coords), []
        require_absorption(problem.process, problem.switching, problem.start, problem.order)
        start = () if problem.start is None else (problem.start,)
        return self.run(problem, problem.process._rates, (*start, *arguments), coords)

    def run(
        self, problem: Problem, rates: Rates, arguments: Sequence[Any], coords: Mapping[str, Any]
    ) -> tuple[Arrays, list[str]]:
        """Give each variable and its log10 twin, and the names of those that saturated."""
        solver = LevelSolver(
            self.kernel, *rates, problem.population_first, arguments, problem.switching._points
        )
        saturated: set[str] = set()

        def fill(chunk: Chunk) -> None:
            arrays = chunk.arrays
            pairs = [
                (_for_kernel(arrays[name], dims), _for_kernel(arrays[f"log10_{name}"], dims))
                for name, dims in self.variables.items()
            ]
            flags = solver(chunk.matrices, pairs)
            saturated.update(name for name, flag in zip(self.variables, flags, strict=True) if flag)

        shapes = self._shapes(problem, coords)
        points = min(
            _POINTS_A_CHUNK,
            _VALUES_A_CHUNK // sum(map(math.prod, shapes.values())),
            _BLOCK_ENTRIES_A_CHUNK // (problem.N * problem.environments**2),
        )
        arrays = over_grid(problem.switching, shapes, fill, max(points // LANES, 1) * LANES)
        return arrays, [name for name in self.variables if name in saturated]

    def label(
        self, problem: Problem, arrays: Arrays, saturated: list[str], **coords: Any
    ) -> xr.Dataset:
        """Label what `run` gave, and warn if need be."""
        labels.warn_of_saturation(saturated)
        variables = {
            name: (self.variables[name.removeprefix("log10_")], values)
            for name, values in arrays.items()
        }
        return labels.result(problem, variables, **coords)

    def _shapes(self, problem: Problem, coords: Mapping[str, Any]) -> dict[str, list[int]]:
        return {
            prefix + name: [
                np.size(coords[d]) if d in coords else problem.environments for d in dims
            ]
            for prefix in ("", "log10_")
            for name, dims in self.variables.items()
        }

    def _constant(
        self, problem: Problem, values: Mapping[str, Any], coords: Mapping[str, Any]
    ) -> Arrays:
        def fill(chunk: Chunk) -> None:
            arrays = chunk.arrays
            for name in self.variables:
                # With no mutants, nothing can be conditional on fixation.
                undefined = problem.start == 0 and name.startswith("conditional")
                arrays[name][:] = np.nan if undefined else values.get(name, 0)
                with np.errstate(divide="ignore"):
                    np.log10(arrays[name], out=arrays[f"log10_{name}"])

        return over_grid(problem.switching, self._shapes(problem, coords), fill, _VALUES_A_CHUNK)


def _for_kernel(array: Floats, dims: tuple[str, ...]) -> Floats:
    """View as [point, row, position, column]. Rows and columns of blocks are environments."""
    rows = array.shape[1] if dims[0] == "env" else 1
    columns = array.shape[-1] if len(dims) > 1 and dims[-1].endswith("env") else 1
    return array.reshape(len(array), rows, -1, columns)


def interior(problem: Problem) -> Any:
    """Give the levels 1..N-1."""
    return np.arange(1, problem.N)
