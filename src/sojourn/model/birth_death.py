"""The chance that the number of mutants falls, stays or rises in one step."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from sojourn.model import checks, fields, limits
from sojourn.model.alignment import environment_names, order_by_number
from sojourn.model.axes import LEVEL, merged
from sojourn.model.chain import Population, Rates
from sojourn.model.checks import Floats, Integers
from sojourn.model.fields import Field
from sojourn.model.grid import Cells, Grid, single_cell


class BirthDeath:
    """A birth-death process on i = 0..N mutants, absorbed at 0 and N, in K environments.

    Any rate may be a function of axes. With `i = axis("i", range(N + 1))`, `up` and `down` may
    also be functions of i, or lists of one such function for each environment.

    Args:
        up: `up[i - 1][k]` is the probability of a step from i to i + 1 mutants in environment k,
            for i = 1..N-1. A flat list is a process with one environment. If the first and the
            last row of both `up` and `down` are 0, they are taken as i = 0 and N.
        down: The same for a step from i to i - 1.
        environments: Names for the `env` coordinate of results. Default: 0..K-1.
    """

    def __init__(self, up: Any, down: Any, *, environments: Sequence[str] | None = None) -> None:
        self.population = from_rates(up, down, environments)

    @classmethod
    def of(cls, population: Population) -> Self:
        """Wrap what another front end built. This is private."""
        process = cls.__new__(cls)
        process.population = population
        return process

    @property
    def environments(self) -> tuple[str, ...] | None:
        """The names of the environments, if they have any."""
        return self.population.names

    @property
    def N(self) -> Any:
        """The population size; an array if it varies."""
        sizes = fields.as_labels(self.population.parameters["N"].whole(), whole=True)
        return sizes if sizes.ndim else sizes.item()

    @property
    def up(self) -> Floats:
        """The probabilities of one more mutant, as [i = 1..N-1][environment], then any axes."""
        return self._rates(2)

    @property
    def down(self) -> Floats:
        """The probabilities of one mutant fewer, likewise."""
        return self._rates(0)

    def __repr__(self) -> str:
        axes = f", over {', '.join(self.population.axes)}" if self.population.axes else ""
        return f"<BirthDeath: N = {self.N}, environments {self.population.coordinate}{axes}>"

    def _rates(self, move: int) -> Floats:
        if np.ndim(self.N):
            raise ValueError("N varies, so the rates have no one shape; build a process for one N")
        grid = Grid(self.population.axes)
        cells = grid.cells()
        with np.errstate(all="ignore"):
            rates = self.population.rates(cells, self.N).plain[move, 1:-1]
        return np.where(cells.invalid, np.nan, rates).reshape(
            *rates.shape[:2], *grid.shape.values()
        )


def from_rates(
    up: Any, down: Any, environments: Sequence[str] | None, N: Field | None = None
) -> Population:
    """Build a population from its rates. Formulas in i know no last level, and so need `N`."""
    tables = N is None and not (fields.has_axes(up) or fields.has_axes(down))
    given = {
        name: fields.read(rates, name, [0, 1, 2], (LEVEL, "env") if tables else ("rows", "env"))
        for name, rates in (("up", up), ("down", down))
    }
    if N is None and not any(rates.by_level for rates in given.values()):
        given = _with_levels(given, {"up": up, "down": down})
    for name, rates in given.items():
        if len(rates.shape) > 1:
            raise ValueError(
                f"beside a function of i, {name} must be one too, or a number, or a list of one "
                "for each environment; a table needs to be a DataArray over i and env"
            )
    sizes = {rates.shape[0] for rates in given.values() if rates.shape}
    if len(sizes) > 1:
        raise ValueError(
            "up and down must have the same shape, but they list "
            f"{given['up'].shape[0]} and {given['down'].shape[0]} environments"
        )
    # One formula for each of up and down serves all the environments that are named.
    named = N is not None and environments is not None
    size = sizes.pop() if sizes else len(environments or ()) if named else 1
    names = environment_names(environments, size)
    labels, (rises, falls) = fields.by_environment(given, 0, names)
    both = fields.combined([rises, falls], (), rises.at)
    if N is None:
        N = fields.sweep(_population_size(both.levels), "N")
    limits.check_size(int(np.nanmax(N.whole())), size)

    def rates_at(cells: Cells, N: int) -> Rates:
        levels = np.arange(1, N)
        ups, downs = np.broadcast_arrays(
            *(x.with_rank(1).at(cells, levels) for x in (rises, falls))
        )
        shape = (size, len(levels), ups.shape[-1])
        ups, downs = (np.broadcast_to(x, shape).transpose(1, 0, 2) for x in (ups, downs))
        return _checked(ups, downs, cells, names or range(size))

    population = Population(size, names, labels, {"N": N}, merged([N.axes, both.axes]), rates_at)
    if population.axes:
        return population
    cells = single_cell()
    with np.errstate(all="ignore"):
        fixed = rates_at(cells, checks.whole_number(N.whole(), "N", 2, limits.POPULATION))
    cells.insist()
    return replace(population, rates=lambda *_: fixed)


def _with_levels(tables: dict[str, Field], given: dict[str, Any]) -> dict[str, Field]:
    """Turn the rows of [level, environment] into the axis i."""
    for name, table in tables.items():
        checks.require_rank(table.shape, name, [1, 2])
    up, down = tables.values()
    if (*up.shape, 1)[:2] != (*down.shape, 1)[:2]:
        raise ValueError(
            "up and down must have the same shape (N - 1, environments), "
            f"but up has {up.shape} and down has {down.shape}"
        )
    tables = {name: _sorted_rows(table, given[name], name) for name, table in tables.items()}
    count, still = up.shape[0], _still_ends(list(tables.values()))
    labelled = {_first_label(table, given[name], still) for name, table in tables.items()} - {None}
    first = min(labelled, default=0 if count > 2 and all(still) else 1)  # type: ignore[type-var]
    assert first is not None
    if not labelled and count > 1 and still[0] != still[1]:
        row, level = ("first", "1") if still[0] else ("last", "N - 1")
        checks.warn(
            f"the {row} row of up and down is 0, and is taken as a trap at i = {level} with "
            f"N = {count + 1}; the rows must run over i = 1..N-1, or over 0..N",
            UserWarning,
        )

    def by_level(table: Field) -> Field:
        def at(cells: Cells, levels: Integers) -> Floats:
            values = table.at(cells, levels)
            return values.reshape(count, -1, values.shape[-1])[levels - first].transpose(1, 0, 2)

        labels = {0: table.labels[1]} if 1 in table.labels else {}
        known = np.arange(first, first + count)
        return Field((*table.shape, 1)[1:2], table.axes, at, True, known, labels)

    return {name: by_level(table) for name, table in tables.items()}


def _sorted_rows(table: Field, given: Any, name: str) -> Field:
    order = order_by_number(table.labels.get(0))
    if order is None or (np.diff(order) == 1).all():
        return table
    index: Any = getattr(given, "index", None)
    if hasattr(index, "name") and index.name is None and 0 in index:
        # After sort_values the rows are right, and after [::-1] the labels are.
        raise ValueError(
            f"the rows of {name} are not in the order of their index; index them by i, or reset it"
        )
    return table.reordered(0, order)


def _first_label(table: Field, given: Any, still: tuple[bool, bool]) -> int | None:
    """Give the first level of rows that are labelled by i."""
    names = getattr(given, "dims", None) or [getattr(getattr(given, "index", None), "name", None)]
    if LEVEL not in names or not (labels := table.labels.get(0)):
        return None
    first = min(labels)
    if first not in (0, 1) or sorted(labels) != list(range(int(first), int(first) + len(labels))):
        raise ValueError("i must run over 1..N-1 or 0..N, in steps of 1")
    if first == 0 and not all(still):
        raise ValueError("rates that start at i = 0 must end at N, and be 0 at both")
    return int(first)


def _still_ends(tables: list[Field]) -> tuple[bool, bool]:
    """Say of the first and the last row whether it is 0 in a sample of the cells."""
    moving = np.zeros(2, dtype=bool)
    for table in tables:
        grid = Grid(table.axes)
        cells = grid.cells(grid.sample(16))
        moving |= table.at(cells, fields.NO_LEVELS)[[0, -1]].reshape(2, -1).any(axis=1)
    return not moving[0], not moving[1]


def _population_size(levels: Integers | None) -> int:
    assert levels is not None
    if levels[0] not in (0, 1) or len(levels) < 3 - 2 * levels[0]:
        raise ValueError(f"i must run over 0..N or 1..N-1, not {levels[0]}..{levels[-1]}")
    return int(levels[-1] + levels[0])


def _checked(up: Floats, down: Floats, cells: Cells, names: Sequence[Any]) -> Rates:
    """Take the rates of i = 1..N-1, as [level, environment, cell]."""

    def breaks(rule: str) -> Any:
        return lambda row, k, cell: (
            f"up and down {rule}, but are {up[row, k, cell]:.12g} and {down[row, k, cell]:.12g} "
            f"at i = {row + 1} in environment {names[k]}"
        )

    moves, least = up + down, np.minimum(up, down)
    cells.refuse(~np.isfinite(moves), breaks("must be finite"))
    cells.refuse(least < 0, breaks("must not be negative"))
    cells.refuse(moves > 1 + checks.TYPED_ROUNDING, breaks("must sum to at most 1"))
    if (rounded := (moves > 1 + checks.ROUNDING) & ~cells.invalid[: moves.shape[-1]]).any():
        where = breaks("should sum to at most 1")(*np.argwhere(rounded)[0])
        cells.notices["rates"] = f"{where}; they are scaled down"
    rates = absorbing_ends(len(up) + 2, *up.shape[1:])
    scale = np.maximum(moves, 1)
    rates[0, 1:-1], rates[2, 1:-1] = down / scale, up / scale
    rates[1, 1:-1] = np.where(moves < 1, 1 - np.maximum(up, down) - least, 0)
    return Rates(rates)


def absorbing_ends(levels: int, size: int, cells: int) -> Floats:
    """Give rates to fill in, of which those at the first and the last level are set."""
    rates = np.empty((3, levels, size, cells))
    rates[::2, [0, -1]], rates[1, [0, -1]] = 0, 1
    return rates
