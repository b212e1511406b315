"""The one chain under every model. Front ends build its two halves, and questions read it.

A state is (level, environment), where the level counts the mutants. The block of steps from a
level to the one below, itself or the one above is a rate of the population times a K x K factor.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from sojourn.model.alignment import Labels
from sojourn.model.axes import Axes
from sojourn.model.checks import Floats, Order
from sojourn.model.fields import NO_LEVELS, Field, read
from sojourn.model.grid import Cells, Grid

if TYPE_CHECKING:
    from sojourn.model.events.system import EventSystem
    from sojourn.model.rules import Play


class Rates(NamedTuple):
    """`scaled * 2**shift`, as [(down, stay, up), level, environment, cell or 1].

    Strong selection gives rates below float64's range. Without any, `shift` is None.
    """

    scaled: Floats
    shift: Floats | None = None

    @property
    def plain(self) -> Floats:
        """The rates in float64, where the smallest may round to 0."""
        if self.shift is None:
            return self.scaled
        with np.errstate(under="ignore"):
            return np.ldexp(self.scaled, self.shift.astype(np.int32))

    def mapped(self, function: Callable[[Floats], Floats]) -> Self:
        """Rearrange both arrays alike."""
        return type(self)(*(None if part is None else function(part) for part in self))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Population:
    """The half of a chain that moves the level."""

    size: int  # the number of environments
    names: tuple[str, ...] | None  # theirs, for results
    labels: Labels  # what to match the labels of a switching with
    parameters: Mapping[str, Field]  # N, and others that results have as coordinates
    axes: Axes
    rates: Callable[[Cells, int], Rates]  # at some cells, which share one N
    # Refuses what `rates` would, without Numba. Only a population whose rates cannot be 0 has it.
    screen: Callable[[Cells, int], object] | None = None
    attrs: Mapping[str, Any] = field(default_factory=dict)
    sketch: Callable[[Cells, int], Rates] | None = None  # rough rates without Numba, for pricing
    time_unit: str = "steps"  # any other makes time continuous, and the rate of staying 1
    # Where the top reflects: the rate up from N that is dropped, as [environment, cell or 1].
    held_back: Callable[[Cells, int], Floats] | None = None
    events: "EventSystem | None" = None  # in place of N and the rates, for several counts
    play: "Play | None" = None  # the game that it comes from, if any

    @property
    def strategies(self) -> tuple[str, ...]:
        """Those of its game, if they have names."""
        return self.play.selection.game.strategies or () if self.play else ()

    @property
    def sizes(self) -> Field:
        """N. For an event model, which has none, that is 0."""
        return read(0, "N", [0]) if self.events else self.parameters["N"]

    @property
    def reflecting(self) -> bool:
        """Whether the top does. Then the rates end with a level N + 1 that nothing reaches."""
        return self.held_back is not None

    @property
    def continuous(self) -> bool:
        """Whether time is."""
        return self.time_unit != "steps"

    @property
    def coordinate(self) -> list[str] | list[int]:
        """The environments, as results label them."""
        return list(self.names) if self.names else list(range(self.size))


@dataclass(frozen=True)
class Environment:
    """The half of a chain that switches."""

    matrix: Field  # [from, to]; in continuous time, rates with 0 on the diagonal
    parameters: Mapping[str, Field] = field(default_factory=dict)
    labels: Labels = None
    continuous: bool = False
    # The lengths of the turns in a schedule. Then `matrix`, which serves only to price the work, is
    # the random switching with turns of those mean lengths.
    durations: Field | None = None

    @property
    def size(self) -> int:
        """The number of environments."""
        return self.matrix.shape[0]


class Steps(NamedTuple):
    """The blocks of a chain at some cells of its grid. A last dimension of 1 serves all cells."""

    rates: Rates
    moving: Floats  # the factor on a step down or up, as [from, to, level or 1, cell or 1]
    staying: Floats  # and on a step that keeps the level
    population_first: bool  # whether a rate is that of the environment before the switch
    cells: int
    continuous: bool = False  # then the blocks hold rates, and the diagonal of staying is void
    durations: Floats | None = None  # of a schedule, as [environment, cell or 1]

    @property
    def top(self) -> int:
        """The highest level."""
        return int(self.rates.scaled.shape[1]) - 1

    @property
    def size(self) -> int:
        """The number of environments."""
        return len(self.moving)

    def taken(self, cells: Any) -> Self:
        """Give the steps at some of the cells, by their indices."""

        def take(values: Floats) -> Floats:
            return values if values.shape[-1] == 1 else values.take(cells, axis=-1)

        moving = take(self.moving)
        staying = moving if self.staying is self.moving else take(self.staying)
        rates = self.rates.mapped(take)
        durations = None if self.durations is None else take(self.durations)
        return type(self)(
            rates, moving, staying, self.population_first, len(cells), self.continuous, durations
        )

    def mirrored(self) -> Self:
        """Swap the two ends, so that extinction takes the place of fixation."""
        moving = self.moving[:, :, ::-1]
        staying = moving if self.staying is self.moving else self.staying[:, :, ::-1]
        rates = self.rates.mapped(lambda values: values[::-1, ::-1])
        return self._replace(rates=rates, moving=moving, staying=staying)

    def blocks(self, floor: float) -> Floats:
        """Give [cell, (down, stay, up), from, to, level], with no positive entry below `floor`."""
        factors = np.stack(np.broadcast_arrays(self.moving, self.staying, self.moving))

        def product(rates: Any, factors: Any) -> Any:
            rates = np.expand_dims(rates.transpose(0, 2, 1, 3), 2 if self.population_first else 1)
            return np.moveaxis(rates * factors, -1, 0)

        with np.errstate(under="ignore"):
            blocks = product(self.rates.plain, factors)
        np.maximum(blocks, floor, out=blocks, where=product(self.rates.scaled > 0, factors > 0))
        return np.broadcast_to(blocks, (self.cells, *blocks.shape[1:]))


@dataclass(frozen=True)
class Chain:
    """A model over a grid on which N and the start are fixed. `start` may play no part."""

    population: Population
    environment: Environment
    grid: Grid
    N: int
    start: int | None
    order: Order
    # In place of `start`, its distribution at one cell, as [row, level, environment].
    initial: Callable[[Cells], Floats] | None = None
    adjust: Callable[[Steps], Steps] | None = None  # turns it into a related chain

    @property
    def size(self) -> int:
        """The number of environments."""
        return self.population.size

    @property
    def top(self) -> int:
        """The level that absorbs besides 0. Where the top reflects, nothing reaches it."""
        return self.N + self.population.reflecting

    @property
    def numbers_a_cell(self) -> int:
        """How many numbers each cell has of its own for its levels."""
        own_rates = self.population.axes.keys() & self.grid.shape.keys()
        feedback = self.environment.matrix.by_level
        return (self.top + 1) * self.size * (3 * bool(own_rates) + 4 * self.size * feedback)

    def steps(self, cells: Cells) -> Steps | None:
        """Give the steps at some cells, with stand-ins for invalid ones; None if all are."""
        switching = self.environment.matrix
        with np.errstate(all="ignore"):
            rates = self.population.rates(cells, self.N)
            levels = (
                np.minimum(np.arange(self.top + 1), self.N) if switching.by_level else NO_LEVELS
            )
            matrix, schedule = switching.at(cells, levels), self.environment.durations
            durations = schedule.at(cells, NO_LEVELS)[:, 0] if schedule else None
        if self.population.continuous:  # no two changes coincide
            steps = Steps(
                rates, np.eye(self.size)[..., None, None], matrix, True, cells.count, True
            )
        else:
            steps = Steps(rates, matrix, matrix, self.order == "population_first", cells.count)
        valid = with_stand_ins(steps._replace(durations=durations), cells)
        return self.adjust(valid) if valid and self.adjust else valid

    def screening(self) -> Self:
        """Give a chain that refuses the same cells, and that can be built without Numba."""
        screen = self.population.screen
        if screen is None:
            return replace(self, adjust=None)

        def rates(cells: Cells, N: int) -> Rates:
            screen(cells, N)
            return Rates(np.broadcast_to(1 / 3, (3, self.top + 1, self.size, 1)))

        return replace(self, population=replace(self.population, rates=rates), adjust=None)

    def switched_by(self, environment: Environment) -> Self:
        """Give the chain of one cell under another switching, over that one's axes."""
        return replace(self, environment=environment, grid=Grid(environment.matrix.axes))


def with_stand_ins(steps: Steps, cells: Cells) -> Steps | None:
    """Put a valid cell in place of each invalid one, which keeps a chunk whole."""
    if not cells.fault:
        return steps
    if cells.invalid.all():
        return None
    return steps.taken(np.where(cells.invalid, cells.invalid.argmin(), np.arange(cells.count)))
