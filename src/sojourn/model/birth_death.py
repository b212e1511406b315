"""The chance that the number of mutants falls, stays or rises in one step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from sojourn.model import checks, fields, limits
from sojourn.model.alignment import environment_names
from sojourn.model.axes import LEVEL, merged
from sojourn.model.chain import Population, Rates
from sojourn.model.checks import Floats, Integers
from sojourn.model.ends import note_dropped_rates, rounding_of_rates
from sojourn.model.fields import Field
from sojourn.model.grid import Cells, Grid, single_cell
from sojourn.model.notices import Notice
from sojourn.model.rows import ends_still, population_size, with_levels

_NOT_BELOW_ZERO = "; to stop a rate at 0, write max(0, ...), or in Python np.maximum(0, ...)"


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
        continuous: Take `up` and `down` as rates in continuous time, of any size.
        reflecting: Let only 0 absorb. The rows then run over i = 1..N, or over 0..N if the first
            is 0, and `up` at N is dropped. A question warns where that changes its result.
        absorbing: Drop the rates out of an end that absorbs on purpose, as in a gambler's ruin.
            Otherwise a function of i that is positive there gets a warning.

    Returns:
        A process, for any question. It has `up`, `down`, `N` and `environments`.

    Example:
        >>> import sojourn as sj
        >>> i = sj.axis("i", range(21))
        >>> sj.BirthDeath(up=3 * i * (20 - i) / 20, down=i, continuous=True, reflecting=True)
        <BirthDeath: N = 20, environments [0]>
    """

    def __init__(
        self,
        up: Any,
        down: Any,
        *,
        environments: Sequence[str] | None = None,
        continuous: bool = False,
        reflecting: bool = False,
        absorbing: bool = False,
    ) -> None:
        self.population = from_rates(up, down, environments, continuous, reflecting, absorbing)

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
        """The probabilities of one more mutant, as [i = 1..N-1][environment], then any axes.

        In continuous time they are rates, and where the top reflects they include i = N.
        """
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
    up: Any,
    down: Any,
    environments: Sequence[str] | None,
    continuous: bool,
    reflecting: bool,
    absorbing: bool,
    N: Field | None = None,
) -> Population:
    """Build a population from its rates. Formulas in i know no last level, and so need `N`."""
    continuous = checks.flag(continuous, "continuous")
    reflecting = checks.flag(reflecting, "reflecting")
    absorbing = checks.flag(absorbing, "absorbing")
    functions = fields.has_axes(up) or fields.has_axes(down)
    tables = N is None and not functions
    given = {
        name: fields.read(rates, name, [0, 1, 2], (LEVEL, "env") if tables else ("rows", "env"))
        for name, rates in (("up", up), ("down", down))
    }
    in_rows = N is None and not any(rates.by_level for rates in given.values())
    if in_rows:
        given = with_levels(given, {"up": up, "down": down}, reflecting, absorbing)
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
        assert both.levels is not None
        to_the_top = reflecting or (not in_rows and ends_still([rises, falls], both.levels))
        N = fields.sweep(population_size(both.levels, to_the_top), "N")
    limits.check_size(int(np.nanmax(N.whole())), size)

    def given_at(cells: Cells, levels: Integers) -> list[Floats]:
        """Give up and down, as [level, environment, cell or 1]."""
        pair = np.broadcast_arrays(*(x.with_rank(1).at(cells, levels) for x in (rises, falls)))
        shape = (size, len(levels), pair[0].shape[-1])
        return [np.broadcast_to(x, shape).transpose(1, 0, 2) for x in pair]

    def rates_at(cells: Cells, N: int) -> Rates:
        first, last = (0, N) if both.levels is None else both.levels[[0, -1]]
        ups, downs = given_at(cells, np.arange(first, last + 1))
        if not absorbing:
            ends = [0] * int(first == 0) + [N] * int(last == N and not reflecting)
            note_dropped_rates(cells, ups, downs, first, ends, names)
        ups, downs = (x[1 - first : N + reflecting - first] for x in (ups, downs))
        if reflecting:
            ups = np.concatenate([ups[:-1], np.zeros_like(ups[-1:])])
        return _checked(ups, downs, cells, names or range(size), continuous)

    def held_back(cells: Cells, N: int) -> Floats:
        ups, downs = given_at(cells, np.array([N]))
        # A rate that is dropped need not be a valid one.
        most = 1e300 if continuous else np.abs(1 - downs[0])
        return np.asarray(np.clip(np.nan_to_num(ups[0]), 0, most))

    population = Population(
        *(size, names, labels, {"N": N}, merged([N.axes, both.axes]), rates_at),
        time_unit="time units" if continuous else "steps",
        held_back=held_back if reflecting else None,
    )
    if population.axes:
        return population
    cells = single_cell()
    with np.errstate(all="ignore"):
        fixed = rates_at(
            cells, checks.whole_number(N.whole(), "N", 2 - reflecting, limits.POPULATION)
        )
    cells.insist()
    return replace(population, rates=lambda *_: fixed)


def _checked(
    up: Floats, down: Floats, cells: Cells, names: Sequence[Any], continuous: bool
) -> Rates:
    """Take the rates of the levels that do not absorb, as [level, environment, cell]."""

    def breaks(rule: str, cure: str = "") -> Any:
        return lambda row, k, cell: (
            f"up and down {rule}, but are {up[row, k, cell]:.12g} and {down[row, k, cell]:.12g} "
            f"at i = {row + 1} in environment {names[k]}{cure}"
        )

    if ((least := np.minimum(up, down)) < 0).any():
        noise = rounding_of_rates(up, down, 1)
        up, down = (np.where((x < 0) & (x >= -noise), 0, x) for x in (up, down))
        least = np.minimum(up, down)
    moves = up + down
    cells.refuse(~np.isfinite(moves), breaks("must be finite"))
    cells.refuse(least < 0, breaks("must not be negative", _NOT_BELOW_ZERO))
    rates = absorbing_ends(len(up) + 2, *up.shape[1:])
    if continuous:
        rates[0, 1:-1], rates[1, 1:-1], rates[2, 1:-1] = down, 1, up
        return Rates(rates)
    cells.refuse(
        moves > 1 + checks.TYPED_ROUNDING, breaks("must sum to at most 1 unless time is continuous")
    )
    if (rounded := (moves > 1 + checks.ROUNDING) & ~cells.invalid[: moves.shape[-1]]).any():
        where = breaks("should sum to at most 1")(*np.argwhere(rounded)[0])
        cells.notices.append(Notice("scaled rates", "{where}; they are scaled down", where=where))
    scale = np.maximum(moves, 1)
    rates[0, 1:-1], rates[2, 1:-1] = down / scale, up / scale
    rates[1, 1:-1] = np.where(moves < 1, 1 - np.maximum(up, down) - least, 0)
    return Rates(rates)


def absorbing_ends(levels: int, size: int, cells: int) -> Floats:
    """Give rates to fill in, of which those at the first and the last level are set."""
    rates = np.empty((3, levels, size, cells))
    rates[::2, [0, -1]], rates[1, [0, -1]] = 0, 1
    return rates
