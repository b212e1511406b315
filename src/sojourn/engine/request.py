"""One call of a question, checked but not yet solved; and the Dataset that solving it gives."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from sojourn.engine import labels
from sojourn.engine.cap_effect import effect_of_cap, unknown_effect_of_cap
from sojourn.engine.chunks import Arrays, Requirement, Task, allocate, answerable, require_room
from sojourn.engine.costs import Estimate
from sojourn.engine.diagnostics import Diagnostics
from sojourn.engine.labels import LEVELS, Variable
from sojourn.engine.progress import Progress
from sojourn.model import limits
from sojourn.model.axes import AxisName
from sojourn.model.chain import Chain
from sojourn.model.coordinates import coordinates, turn_lengths
from sojourn.model.ends import cap_holds_back, with_room
from sojourn.model.grid import Cells
from sojourn.model.model import Model

if TYPE_CHECKING:
    import xarray as xr

_CELLS_SCREENED = 64


class Work(NamedTuple):
    """How a solver does one operation for each chain of a model."""

    solve: Callable[[Task], Arrays]
    cost: Estimate
    require: Requirement | None = None
    screen: Callable[[Chain, Cells], object] | None = None  # refuses a cell, in place of its steps


@dataclass(frozen=True)
class Request:
    """All that the engine and a config need to know of a question."""

    model: Model
    variables: Mapping[str, Variable]
    work: Work
    coords: Mapping[str, Any] = field(default_factory=dict)  # a scalar one drops its dimension
    attrs: Mapping[str, Any] = field(default_factory=dict)  # None removes one
    every_level: bool = False  # whether i or j runs over the ends too
    pointwise: bool = False  # whether `solve` takes one cell at a time
    depends_on_cap: bool = True  # whether a reflecting top can change it
    finish: Callable[["xr.Dataset"], "xr.Dataset"] | None = None

    def __post_init__(self) -> None:
        model, own = self.model, {*self.all_variables, *self.coords}
        for name in model.grid.axes.keys() & {*own, *self.along}:
            raise ValueError(f"the result uses the name {name} for itself; rename the axis")
        for name in model.counts.keys() & {*own, *model.parameters}:
            raise ValueError(f"the result uses the name {name} for itself; rename the count")

    @cached_property
    def all_variables(self) -> dict[str, Variable]:
        """The variables as this model has them, with their twins."""
        population, variables = self.model.population, dict(self.variables)
        if population.continuous:
            variables = labels.as_densities(variables)
        if population.events:
            variables = labels.over_counts(variables, population.events.caps)
        if population.reflecting:
            for name, variable in variables.items():
                long_name = variable.long_name.replace("absorption", "extinction")
                variables[name] = variable._replace(long_name=long_name)
        return labels.with_twins(variables)

    def within(self, window: Mapping[str, range]) -> Self:
        """Give the request for a rectangle of the grid, which may hold no valid cell."""
        return replace(self, model=replace(self.model, window=window))

    @cached_property
    def along(self) -> dict[str, Any]:
        """The labels along each dimension but the grid's. A scalar drops its dimension."""
        return self._along(self.model.largest_N)

    def _along(self, N: int) -> dict[str, Any]:
        model, population = self.model, self.model.population
        levels = range(N + 1) if self.every_level else range(1, N + population.reflecting)
        known = {
            **dict.fromkeys(LEVELS, levels),
            **{name: range(cap + 1) for name, cap in model.counts.items()},
            "outcome": model.outcomes,
            "count": list(model.counts),
            **({"env": None} if model.initial and model.initial.joint else {}),
            **self.coords,
        }
        dims = (dim for variable in self.all_variables.values() for dim in variable.dims)
        return {dim: known.get(dim, population.coordinate) for dim in dims}

    def task(self, chain: Chain, diagnostics: Diagnostics) -> Task:
        """Give the work for one chain."""
        dims = {name: variable.dims for name, variable in self.all_variables.items()}
        chances = [name for name, variable in self.all_variables.items() if variable.chance]
        return Task(chain, dims, self._sizes(chain.N), diagnostics, self.work.require, chances)

    def arrays(self, chain: Chain, diagnostics: Diagnostics | None = None) -> Arrays:
        """Solve one chain on behalf of another question, with no labels and no warnings."""
        return self.work.solve(self.task(chain, diagnostics or Diagnostics()))

    def bytes_a_point(self) -> int:
        """Give the size of the result at one grid point. Smaller populations are padded."""
        sizes = self._sizes(self.model.largest_N)
        return 8 * sum(math.prod(sizes[dim] for dim in v.dims) for v in self.all_variables.values())

    def cells_a_point(self) -> int:
        """Count the cells of a table with a column for each variable and coordinate."""
        sizes = self._sizes(self.model.largest_N)
        labelled = {*sizes, *self.model.grid.axes, *self.model.parameters}
        pairs = sizes | ({"strategy": 1} if "resident" in sizes else {})  # it shares their rows
        return math.prod(pairs.values()) * (len(self.all_variables) + len(labelled))

    def screen(self) -> None:
        """Raise, without solving, if a sample of the cells shows that none has an answer."""
        grid, diagnostics = self.model.grid, Diagnostics()
        coordinates(self.model.parameters, grid, flat=True)
        positions = grid.sample(_CELLS_SCREENED)
        for position in positions:
            part = grid.cell(int(position))
            chain = self.model.chain(part, cell := part.cells())
            if chain and self.work.screen:
                self.work.screen(chain, cell)
            elif chain:
                # A start that has been absorbed can reach no trap, so it needs no exception here.
                answerable(self.task(chain.screening(), diagnostics), cell)
            if not cell.fault or (cell.fault.expected and len(positions) < grid.points):
                return
            diagnostics.record(cell)
        diagnostics.require_a_valid_cell(len(positions))

    def answer(self) -> "xr.Dataset":
        """Solve, label, and give any warnings."""
        grid = self.model.grid
        if (events := self.model.population.events) and (
            size := self.bytes_a_point()
        ) > limits.BYTES_IN_MEMORY:
            states = math.prod(cap + 1 for cap in self.model.counts.values())
            raise ValueError(
                f"the caps span about {states:.1e} states, and a result over them would take "
                f"{size / 1e9:,.0f} GB: {events.cure}"
            )
        require_room(grid.points * self.bytes_a_point())
        coords = coordinates(self.model.parameters, grid)
        with Progress(next(iter(self.variables)), grid.points) as progress:
            diagnostics = Diagnostics(progress)
            arrays = self._solved(diagnostics)
        if not grid.window:
            diagnostics.require_a_valid_cell(grid.points)
        diagnostics.tell(grid.points)
        result = self._labelled(arrays, coords)
        return self.finish(result) if self.finish else result

    def _sizes(self, N: int) -> dict[str, int]:
        along = self.along if self.model.largest_N == N else self._along(N)
        return {dim: len(x) if _is_a_list(x) else 1 for dim, x in along.items()}

    def _solved(self, diagnostics: Diagnostics) -> Arrays:
        """Give each variable as [grid point, *dims]."""
        grid, whole = self.model.grid, None
        for part, cell, chain in self.model.chains(self.pointwise):
            diagnostics.record(cell, times=part.points)
            if chain and not part.held:
                return self._of_chain(chain, diagnostics)
            whole = whole or self._blank()
            if not chain:
                diagnostics.progress.tick(part.points)
                continue
            where = [
                own.index(part.held[n]) if n in part.held else slice(None)
                for n, own in grid.ranges.items()
            ]
            for name, values in self._of_chain(chain, diagnostics).items():
                place = (*where, *map(slice, values.shape[1:]))
                target = whole[name].reshape(*grid.shape.values(), *whole[name].shape[1:])
                target[place] = values.reshape(*part.shape.values(), *values.shape[1:])
        assert whole is not None
        return whole

    def _of_chain(self, chain: Chain, diagnostics: Diagnostics) -> Arrays:
        """Solve one chain, and again with room above its top if that holds steps back."""
        arrays = self.work.solve(self.task(chain, diagnostics))
        if self.depends_on_cap and cap_holds_back(chain):
            try:
                roomier = self.arrays(with_room(chain))
            except ValueError:  # the larger chain is past a limit
                diagnostics.add(unknown_effect_of_cap(chain))
            else:
                diagnostics.add(*effect_of_cap(chain, self.all_variables, arrays, roomier))
        return arrays

    def _blank(self) -> Arrays:
        sizes = self._sizes(self.model.largest_N)
        shapes = {name: [sizes[dim] for dim in v.dims] for name, v in self.all_variables.items()}
        arrays = allocate(self.model.grid.points, shapes)
        for array in arrays.values():
            array.fill(np.nan)
        return arrays

    def _labelled(self, arrays: Arrays, coords: dict[str, Any]) -> "xr.Dataset":
        model, grid, population = self.model, self.model.grid.shape, self.model.population
        along = {dim: x for dim, x in self.along.items() if _is_a_list(x)}
        data = {}
        for name, variable in self.all_variables.items():
            shape = zip(variable.dims, arrays[name].shape[1:], strict=True)
            sizes = grid | {dim: length for dim, length in shape if dim in along}
            data[name] = (
                variable._replace(dims=tuple(sizes)),
                arrays[name].reshape([*sizes.values()]),
            )
        coords |= self.coords
        for dim, values in along.items():
            if not isinstance(values, range):
                coords[dim] = values
            elif model.counts:
                coords[AxisName.of(dim, label=dim)] = np.arange(len(values))
            else:
                coords[dim] = levels = np.arange(values.start, values.stop)
                dims, N = coords["N"][0], np.asarray(coords["N"][1])[..., None]
                own = levels < N + (self.every_level or population.reflecting)
                coords["x"] = (
                    (*dims, dim),
                    np.where(own, levels / np.clip(N, 1, limits.POPULATION), np.nan),
                )
        if schedule := model.environment.durations:
            coords["turn_length"] = turn_lengths(schedule, model.grid)
        attrs = {
            **({"switching": "periodic"} if schedule else {}),
            **({"time": "continuous"} if population.continuous else {"order": model.order}),
            **({"top": "reflecting"} if population.reflecting else {}),
            **population.attrs,
            **self.attrs,
        }
        attrs = {key: value for key, value in attrs.items() if value is not None}
        return labels.described(data, coords, attrs, population.time_unit)


def _is_a_list(labels: Any) -> bool:
    return isinstance(labels, range | list) or np.ndim(labels) > 0
