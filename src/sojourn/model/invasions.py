"""The contests of two strategies into which a game falls when mutation is rare."""

from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.model import fields
from sojourn.model.birth_death import BirthDeath
from sojourn.model.chain import Population, Rates
from sojourn.model.checks import Floats
from sojourn.model.fields import NO_LEVELS
from sojourn.model.game import Game
from sojourn.model.grid import Cells
from sojourn.model.replacement import pairs_of
from sojourn.model.rules import Play, birth_death

PAIR = "contest"


def one_mutant_at_a_time(process: Any) -> BirthDeath:
    """Give a process with the axes and the checks of a game's. Its rates only stand in."""
    population: Population | None = getattr(process, "population", None)
    if not (population and population.play):
        raise ValueError("the rare-mutation limit needs a game, under moran or fermi")
    play = population.play

    def screen(cells: Cells, N: int) -> None:
        too_few = play.selection.game.n > N and not play.replacing
        cells.refuse(np.array([too_few]), lambda _: f"N = {N} is too small for the game: raise N")
        _payoffs(play, cells)

    def rates(cells: Cells, N: int) -> Rates:
        screen(cells, N)
        return Rates(np.broadcast_to(1 / 3, (3, N + 1, population.size, 1)))

    pairwise = {"rates": rates, "screen": screen, "attrs": play.attrs, "events": None}
    return BirthDeath.of(replace(population, **pairwise))  # type: ignore[arg-type]


def contests(play: Play, cells: Cells, N: int) -> Population:
    """Give every pair at every one of the cells, along the one axis `PAIR`.

    Invalid cells are neutral.
    """
    tables, beta = _payoffs(play, cells)
    residents, mutants = pairs_of(len(tables))
    axis = {PAIR: np.arange(cells.count * len(mutants))}

    def along_the_axis(values: Floats) -> fields.Field:
        """Take [pair, ..., cell or 1]."""
        own = np.moveaxis(np.where(cells.invalid, 0, values), 0, -1)
        return fields.tabulated(own.reshape(*own.shape[:-2], -1), axis)

    a, b = tables[mutants, residents], tables[residents, mutants, :, ::-1]
    game = Game(along_the_axis(a), along_the_axis(b), environments=play.selection.game.environments)
    intensity = along_the_axis(np.broadcast_to(beta, (len(mutants), len(beta))))
    selection = replace(play.selection, game=game, beta=intensity)
    return birth_death(replace(play, selection=selection, sizes=fields.sweep(N, "N")))


def _payoffs(play: Play, cells: Cells) -> tuple[Floats, Floats]:
    tables, beta = play.selection.game.in_pairs(cells), play.selection.beta.at(cells, NO_LEVELS)[0]
    with np.errstate(all="ignore"):
        strongest = beta * np.ptp(tables, axis=(0, 1, 3)).max(axis=0)
    play.selection.refuse_too_strong(cells, strongest)
    return tables, beta
