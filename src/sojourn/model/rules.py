"""Update rules, which turn a game into birth-death rates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from sojourn import model
from sojourn.model import bernstein, checks, fields, limits, simplex
from sojourn.model.axes import Axes, merged
from sojourn.model.birth_death import BirthDeath, absorbing_ends
from sojourn.model.chain import Population, Rates
from sojourn.model.checks import Floats
from sojourn.model.events.process import Events
from sojourn.model.fields import NO_LEVELS, Field
from sojourn.model.game import Game
from sojourn.model.grid import Cells, single_cell
from sojourn.model.replacement import NOT_POSITIVE

Rule: TypeAlias = Literal["moran", "fermi"]
Fitness: TypeAlias = Literal["exponential", "linear"]

_LARGEST_PLAIN_SELECTION = 500.0  # exp(-500) / N² is still a normal float64
_TOO_FEW = "N = {} is too small for a game of {} players: raise N"


def moran(
    game: Game,
    N: Any,
    beta: Any,
    *,
    fitness: Fitness = "exponential",
    self_interaction: bool = False,
    continuous: bool = False,
) -> Any:
    """Give the Moran process: up = x (1 - x) f_A / f̄ and down = x (1 - x) f_B / f̄.

    Here x = i / N, and f̄ is the mean fitness.

    Args:
        game: The payoffs.
        N: The population size, at least the number of players. A list makes the axis `N`.
        beta: The intensity of selection, 0 or more. A list makes the axis `beta`.
        fitness: "exponential" is f = exp(beta * payoff). "linear" is 1 - beta + beta * payoff,
            which must be positive.
        self_interaction: Draw co-players with replacement from all N, not without from the rest.
        continuous: Make N up and N down rates in continuous time, whose unit is a generation.

    Returns:
        A `BirthDeath` process; for three strategies or more, `Events` on the simplex.

    Example:
        >>> import sojourn as sj
        >>> sj.moran(sj.Game(a=[2, 2], b=[1, 1]), N=2, beta=1, fitness="linear").up.round(3)
        array([[0.333]])
    """
    return process_of(
        Selection.checked(game, beta, "moran", fitness), N, self_interaction, continuous
    )


def fermi(
    game: Game, N: Any, beta: Any, *, self_interaction: bool = False, continuous: bool = False
) -> Any:
    """Give the pairwise-comparison process: up, down = x (1 - x) / (1 + exp(∓beta (π_A - π_B))).

    Args:
        game: The payoffs.
        N: The population size, at least the number of players. A list makes the axis `N`.
        beta: The intensity of selection, 0 or more. A list makes the axis `beta`.
        self_interaction: Draw co-players with replacement from all N, not without from the rest.
        continuous: Make N up and N down rates in continuous time, whose unit is a generation.

    Returns:
        A `BirthDeath` process; for three strategies or more, `Events` on the simplex.

    Example:
        >>> import sojourn as sj
        >>> sj.fermi(sj.Game(a=[2, 2], b=[1, 1]), N=2, beta=0).up
        array([[0.125]])
    """
    return process_of(
        Selection.checked(game, beta, "fermi", "exponential"), N, self_interaction, continuous
    )


class Limit(NamedTuple):
    """Rates as [environment, share of mutants]. `drift` is up - down, without cancellation."""

    up: Floats
    down: Floats
    drift: Floats


@dataclass(frozen=True)
class Selection:
    """A game, and how its payoffs act."""

    game: Game
    beta: Field
    rule: Rule
    linear: bool

    @classmethod
    def checked(cls, game: Game, beta: Any, rule: Rule, fitness: Fitness) -> Selection:
        """Build one from a user's arguments."""
        if not isinstance(game, Game):
            raise TypeError(f"game must be a sojourn.Game, not {type(game).__name__}")
        checks.one_of(rule, "rule", Rule)
        checks.one_of(fitness, "fitness", Fitness)
        if rule == "fermi" and fitness == "linear":
            raise ValueError("the Fermi rule compares payoffs, so it has no linear fitness")
        given = fields.bounded(fields.sweep(beta, "beta"), "beta", 0)
        return cls(game, given, rule, fitness == "linear")

    @property
    def axes(self) -> Axes:
        """Those along which it varies."""
        return merged([self.beta.axes, self.game.axes])

    @property
    def attrs(self) -> dict[str, Any]:
        """What a result says of it."""
        return {"rule": self.rule} | ({"fitness": "linear"} if self.linear else {})

    def at(self, cells: Cells) -> tuple[Floats, Floats, Floats]:
        """Give the payoffs as [(a, b), env, co-players, cell], beta, and a bound on selection."""
        payoffs = self.game.payoffs.at(cells, NO_LEVELS)[..., 0, :]
        beta = self.beta.at(cells, NO_LEVELS)[0]
        with np.errstate(all="ignore"):
            strongest = beta * np.ptp(payoffs, axis=(0, 2)).max(axis=0)
        self.refuse_too_strong(cells, strongest)
        return payoffs, beta, strongest

    def refuse_too_strong(self, cells: Cells, strongest: Floats) -> None:
        """Refuse the cells in which beta times the range of the payoffs is past the limit."""
        cells.refuse(
            ~(strongest <= (1e300 if self.linear else limits.SELECTION)),
            lambda cell: (
                f"beta times the range of the payoffs is {strongest[cell]:,.15g}, above the limit "
                f"of {limits.SELECTION:,.0f}: lower beta"
            ),
        )

    def insist(self) -> None:
        """Raise if selection without axes is absurdly strong."""
        (self.game.in_pairs if self.game.many else self.at)(cell := single_cell())
        cell.insist()

    def require_players(self, N: int, self_interaction: bool) -> None:
        """Raise if a population is too small to play the game."""
        if self.game.n > N and not self_interaction:
            raise ValueError(_TOO_FEW.format(N, self.game.n))

    def in_the_limit(self, cell: Cells, x: Floats) -> Limit:
        """Give the rates of one cell in an infinite population, at shares inside (0, 1)."""
        payoffs, beta, _ = self.at(cell)

        def mean(table: Floats) -> Floats:
            return np.array([bernstein.evaluate(row, x) for row in table[..., 0]])

        with np.errstate(all="ignore"):
            gap = beta * mean(payoffs[0] - payoffs[1])
            if self.linear:
                a, b = (1 - beta + beta * mean(table) for table in payoffs)
                cell.refuse((np.minimum(a, b) <= 0)[..., None], lambda *_: NOT_POSITIVE)
            else:
                # Fitness relative to the fitter type is at most 1, so it cannot overflow.
                a, b = np.exp(np.minimum(gap, 0)), np.exp(np.minimum(-gap, 0))
                gap = np.sign(gap) * -np.expm1(-np.abs(gap))
            scale = x * (1 - x) / (a + b if self.rule == "fermi" else x * a + (1 - x) * b)
            return Limit(scale * a, scale * b, scale * gap)


@dataclass(frozen=True)
class Play:
    """A game in a population."""

    selection: Selection
    sizes: Field
    replacing: bool  # whether co-players are drawn with replacement
    continuous: bool

    @cached_property
    def largest_N(self) -> int:
        """The population size, or the largest in a sweep."""
        return round(float(np.nan_to_num(self.sizes.whole(), posinf=0).max()))

    @property
    def attrs(self) -> dict[str, Any]:
        """What a result says of it."""
        return self.selection.attrs | ({"self_interaction": "true"} if self.replacing else {})


def process_of(
    selection: Selection, N: Any, self_interaction: bool, continuous: bool
) -> BirthDeath | Events:
    """Give the process of either rule."""
    replacing = checks.flag(self_interaction, "self_interaction")
    sizes = fields.sweep(N, "N", whole=True)
    play = Play(selection, sizes, replacing, checks.flag(continuous, "continuous"))
    if not selection.game.many:
        return BirthDeath.of(birth_death(play))
    for size in np.unique(sizes.whole()):
        selection.require_players(checks.whole_number(size, "N", 2, limits.POPULATION), replacing)
    limits.check_size(play.largest_N, selection.game.size)
    return Events.of(simplex.population_of(play))


def birth_death(play: Play) -> Population:
    """Give the rates of two strategies."""
    selection, sizes, replacing, continuous = (
        play.selection,
        play.sizes,
        play.replacing,
        play.continuous,
    )
    game, size = selection.game, selection.game.size

    def timed(scaled: Floats, N: int) -> Floats:
        if continuous:
            scaled[::2] *= N
            scaled[1] = 1
        return scaled

    def prepared(cells: Cells, N: int) -> tuple[Floats, Floats, bool]:
        """Give the tables to average, beta, and whether the rates need special care."""
        cells.refuse(
            np.array([game.n > N and not replacing]),
            lambda _: _TOO_FEW.format(N, game.n),
        )
        payoffs, beta, strongest = selection.at(cells)
        if selection.linear:
            fitness = 1 - beta + beta * payoffs
            return fitness, beta, not (fitness > 0).all()
        # A shared offset cancels exactly here, and only to rounding after the averaging.
        return payoffs - payoffs[1, :, :1], beta, not (strongest <= _LARGEST_PLAIN_SELECTION).all()

    def rates(cells: Cells, N: int) -> Rates:
        tables, beta, extreme = prepared(cells, N)
        count = max(tables.shape[-1], len(beta))
        scaled = absorbing_ends(N + 1, size, count)
        if cells.invalid.all():
            return Rates(scaled)
        shift = np.zeros_like(scaled) if extreme and not selection.linear else None
        model.selection.fill_rates(
            *(tables, beta, selection.rule == "fermi", selection.linear, replacing),
            *(_LARGEST_PLAIN_SELECTION, scaled, shift),
        )
        if extreme and selection.linear:
            names = game.environments or range(size)
            cells.refuse(
                np.isnan(scaled[0]),
                lambda i, k, _: (
                    f"{NOT_POSITIVE}, but is not at "
                    f"i = {i} in environment {names[k]}: lower beta, or raise the payoffs"
                ),
            )
        return Rates(timed(scaled, N), shift if shift is not None and shift.any() else None)

    def screen(cells: Cells, N: int) -> None:
        if prepared(cells, N)[2] and selection.linear:
            rates(cells, N)

    def sketch(cell: Cells, N: int) -> Rates:
        x = np.linspace(0, 1, min(N + 1, 201))[1:-1]
        scaled, mutants = absorbing_ends(N + 1, size, 1), np.arange(1, N) / N
        for move, rates in zip((2, 0), selection.in_the_limit(cell, x), strict=False):
            for k, row in enumerate(rates / (x * (1 - x))):
                scaled[move, 1:-1, k, 0] = np.interp(mutants, x, row) * mutants * (1 - mutants)
        scaled[1] = np.maximum(1 - scaled[0] - scaled[2], 0)
        return Rates(timed(scaled, N))

    parameters, axes = {"N": sizes, "beta": selection.beta}, merged([sizes.axes, selection.axes])
    population = Population(
        size,
        game.environments,
        game.labels,
        parameters,
        axes,
        rates,
        screen,
        play.attrs,
        sketch,
        "generations" if continuous else "steps",
        play=play,
    )
    if sizes.axes:
        limits.check_size(play.largest_N, size)
        return population
    only = checks.whole_number(sizes.whole(), "N", 2, limits.POPULATION)
    limits.check_size(only, size)
    selection.require_players(only, replacing)
    parameters["N"] = fields.sweep(only, "N")
    if population.axes:
        return population
    screen(cells := single_cell(), only)
    cells.insist()
    once = cache(lambda: rates(single_cell(), only))
    return replace(population, rates=lambda *_: once())
