"""A process, its switching, a start and an update order, checked against each other."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self, TypeAlias

import numpy as np

from sojourn.model import checks, fields, limits, simplex
from sojourn.model.alignment import order_by_name
from sojourn.model.axes import LEVEL, merged
from sojourn.model.birth_death import BirthDeath
from sojourn.model.chain import Chain, Environment, Population
from sojourn.model.checks import Floats, Order
from sojourn.model.events.process import Events
from sojourn.model.events.start import Start, is_distribution, read_start
from sojourn.model.events.system import EventSystem
from sojourn.model.fields import NO_LEVELS, Field
from sojourn.model.grid import Cells, Grid
from sojourn.model.switching import Switching, unchanging

Process: TypeAlias = BirthDeath | Events  # what a question takes
NO_START: Any = object()
_FEWEST_TO_SHARE_RATES = 512  # cells; for fewer, building the rates of each costs less than a call


@dataclass(frozen=True)
class Model:
    """What every question is asked about: chains over a grid."""

    population: Population
    environment: Environment
    start: Field | None
    order: Order
    window: Mapping[str, range] = field(default_factory=dict)  # the part of the grid to solve
    initial: Start | None = None  # in place of `start`: that of several counts, or a distribution

    @classmethod
    def checked(
        cls, process: Process, switching: Switching | None, start: Any, order: Order
    ) -> Self:
        """Build a model from a user's arguments. `start` may be NO_START."""
        population = population_of(process)
        if switching is None and population.size > 1:
            raise ValueError(f"the {population.size} environments need a switching; give one")
        switching = unchanging(population) if switching is None else switching
        if not isinstance(switching, Switching):
            raise TypeError(
                f"switching must be a sojourn.Switching, not {type(switching).__name__}"
            )
        checks.one_of(order, "order", Order)
        model = cls(population, _matched(switching.environment, population), None, order)
        if start is not NO_START:
            model = model._started(start)
        known = None if population.events else model.environment.matrix.levels
        if known is not None and (known[0], known[-1]) != (0, model.largest_N):
            raise ValueError(
                f"in a switching, the axis i must run over 0..N, which is 0..{model.largest_N}, "
                f"not {known[0]}..{known[-1]}"
            )
        return model

    def _started(self, start: Any) -> Self:
        population = self.population
        if (
            not population.events
            and isinstance(start, Mapping)
            and start.keys() & population.strategies
        ):
            start = _first_of_two(start, population)
        if not (population.events or is_distribution(start)):
            return replace(self, start=fields.sweep(start, "start", whole=True))
        system = population.events or EventSystem(
            {LEVEL: self.largest_N},
            "i <= N",
            [],
            {},
            {"N": population.parameters["N"]},
            population.size,
        )
        initial = read_start(start, system, population.labels)
        if initial.point and not population.events:
            return self._started(start[LEVEL])
        if initial.joint and self.environment.durations:
            raise ValueError("a schedule fixes the environment at time 0; give a start without env")
        return replace(self, initial=initial)

    @cached_property
    def grid(self) -> Grid:
        """All the axes, in the order of a result's dimensions."""
        start, events, matrix = (
            self.start or self.initial,
            self.population.events,
            self.environment.matrix,
        )
        if (
            events
            and (durations := self.environment.durations)
            and events.depends_on_the_state(durations)
        ):
            raise ValueError("a schedule has no feedback, so its lengths cannot depend on a count")
        switching = events.without_counts(matrix) if events else matrix.axes
        return Grid(
            merged([self.population.axes, switching, start.axes if start else {}]), self.window
        )

    @cached_property
    def largest_N(self) -> int:
        """The population size to which the others are padded."""
        sizes = self.population.sizes.whole()
        return round(float(sizes[np.isfinite(sizes)].max(initial=1)))

    @property
    def parameters(self) -> Mapping[str, Field]:
        """The numbers that a result has as coordinates."""
        start = (
            {"start": self.start} if self.start else self.initial.parameters if self.initial else {}
        )
        given = {**self.environment.parameters, **self.population.parameters, **start}
        return {name: x for name, x in given.items() if x.axes.keys() <= self.grid.axes.keys()}

    @property
    def counts(self) -> Mapping[str, int]:
        """The cap of each count of an event model."""
        return self.population.events.caps if self.population.events else {}

    @property
    def outcomes(self) -> list[str]:
        """The ways in which a run can end."""
        events = self.population.events
        return list(events.outcomes) if events else ["fixed", "lost"]

    def times(self, t: Any) -> Any:
        """Read times in this model's kind of time."""
        return checks.times(t, self.population.continuous)

    def held_axes(self, pointwise: bool) -> list[str]:
        """Name the axes along which one chain ends and the next begins."""
        if self.population.events:
            return []
        held = {*self.population.sizes.axes, *(self.start.axes if self.start else ())}
        sharing = held | self.population.axes.keys()
        rest = [length for name, length in self.grid.shape.items() if name not in sharing]
        if math.prod(rest) >= _FEWEST_TO_SHARE_RATES:
            held = sharing
        return [name for name in self.grid.axes if pointwise or name in held]

    def chains(self, pointwise: bool = False) -> Iterator[tuple[Grid, Cells, Chain | None]]:
        """Cut the grid where N or the start changes, or into its cells.

        Each part comes with its first cell, which says why if there is no chain.
        """
        for part in self.grid.parts(self.held_axes(pointwise)):
            cells = part.cells(slice(1))
            chain = self.chain(part, cells)
            if (
                chain
                and not self.population.events
                and self.population.axes.keys() <= part.held.keys()
            ):
                with np.errstate(all="ignore"):
                    rates = self.population.rates(cells, chain.N)
                shared = replace(self.population, axes={}, rates=lambda *_, rates=rates: rates)
                chain = replace(chain, population=shared)
            yield part, cells, None if cells.fault else chain

    def chain(self, part: Grid, cell: Cells) -> Chain | None:
        """Give the chain with the N and the start of one cell, or refuse that cell."""
        if self.population.events:
            return Chain(self.population, self.environment, part, 0, None, self.order)
        N = _whole(
            self.population.parameters["N"],
            "N",
            2 - self.population.reflecting,
            limits.POPULATION,
            cell,
        )
        start = _whole(self.start, "start", 0, N, cell) if self.start else None
        if cell.fault:
            return None
        spread = _spread(self.initial, part, cell, N) if self.initial else None
        return Chain(self.population, self.environment, part, N, start, self.order, spread)


def population_of(process: Process) -> Population:
    """Refuse anything but a process."""
    if not isinstance(process, Process):
        raise TypeError(
            "process must come from sojourn.moran, sojourn.fermi, sojourn.BirthDeath or "
            f"sojourn.Events, but is a {type(process).__name__}"
        )
    if isinstance(process, Events) and (play := process.population.play):
        simplex.require_room(play)
    return process.population


def _matched(environment: Environment, population: Population) -> Environment:
    if population.size != environment.size:
        raise ValueError(
            f"the count of environments differs: {population.size} in the game or rates, "
            f"{environment.size} in the switching"
        )
    if population.continuous != environment.continuous:
        which = ("process", "switching")[:: 1 if population.continuous else -1]
        raise ValueError(
            f"the {which[0]} runs in continuous time, but the {which[1]} in steps; pass "
            "continuous=True to both, or to neither"
        )
    order = order_by_name(environment.labels, population.labels, "the switching")
    if (
        environment.durations
        and order is not None
        and (np.diff(order) % environment.size != 1).any()
    ):
        raise ValueError(
            "the durations are labelled in another order than the environments, so the order of "
            f"the turns is unclear; list both as {', '.join(map(str, population.labels or ()))}"
        )
    return replace(
        environment,
        matrix=environment.matrix.reordered(0, order).reordered(1, order),
        durations=environment.durations and environment.durations.reordered(0, order),
    )


def _first_of_two(start: Mapping[str, Any], population: Population) -> Field:
    """Give the mutants of a start that names both strategies."""
    if start.keys() != set(population.strategies):
        raise ValueError(f"start must give the strategies {' and '.join(population.strategies)}")
    parts = [fields.sweep(start[name], "start", whole=True) for name in population.strategies]

    def at(cells: Cells, levels: Any) -> Floats:
        mutants, others, N = (x.at(cells, levels) for x in (*parts, population.sizes))
        cells.refuse(abs(mutants + others - N) > 0.5, lambda *_: "the start must sum to N")
        return mutants

    return fields.combined([*parts, population.sizes], (), at)


def _spread(initial: Start, part: Grid, cell: Cells, N: int) -> Callable[[Cells], Floats]:
    if initial.axes.keys() - part.held.keys():
        return partial(initial.over_levels, N=N)
    weights = initial.over_levels(cell, N)
    return lambda _: weights  # which holds on any grid, such as that of another switching


def _whole(given: Field, name: str, lowest: int, highest: int, cell: Cells) -> int:
    value = float(given.at(cell, NO_LEVELS).item())
    nearest = np.rint(value)
    cell.refuse(
        np.array(
            [not (lowest <= nearest <= highest and abs(value - nearest) <= checks.TYPED_ROUNDING)]
        ),
        lambda _: f"{name} must be a whole number from {lowest:,} to {highest:,}, not {value:.15g}",
    )
    if cell.fault:
        return lowest
    if abs(value - nearest) > checks.ROUNDING:
        cell.notices.append(checks.rounded(name, value))
    return int(nearest)
