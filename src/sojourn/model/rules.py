"""Update rules, which turn a game into birth-death rates."""

from typing import Literal, TypeAlias

import numpy as np

from sojourn.model import checks, limits
from sojourn.model.birth_death import BirthDeath, Rates, from_rule, with_absorbing_ends
from sojourn.model.checks import Floats
from sojourn.model.game import Game, payoff_advantage

Rule: TypeAlias = Literal["moran", "fermi"]

_LARGEST_PLAIN_SELECTION = 500.0  # exp(-500) / N² is still a normal float64


def moran(game: Game, N: int, beta: float) -> BirthDeath:
    """Give the Moran process with fitness f = exp(beta * payoff).

    up = x (1 - x) f_A / f̄ and down = x (1 - x) f_B / f̄, where x = i / N and f̄ is the mean fitness.

    Args:
        game: The payoffs.
        N: The population size, at least the number of players.
        beta: The intensity of selection, 0 or more.
    """
    return process_of(game, N, beta, "moran")


def fermi(game: Game, N: int, beta: float) -> BirthDeath:
    """Give the pairwise-comparison process: up, down = x (1 - x) / (1 + exp(∓beta (π_A - π_B))).

    The arguments are those of `moran`.
    """
    return process_of(game, N, beta, "fermi")


def process_of(game: Game, N: int, beta: float, rule: Rule) -> BirthDeath:
    """Give the process of either rule."""
    beta, N = checked_selection(game, beta), checked_population(game, N)
    mutants = np.arange(1, N)[:, None]
    x, rest = mutants / N, (N - mutants) / N
    selection = beta * payoff_advantage(game, N)
    strength = np.abs(selection)
    favoured, shifts = selection >= 0, None
    if strength.max() > _LARGEST_PLAIN_SELECTION:
        shift = np.where(strength > _LARGEST_PLAIN_SELECTION, -np.floor(strength / np.log(2)), 0)
        strength += shift * np.log(2)
        shifts = np.zeros((3, N + 1, len(game.a)))
        shifts[0, 1:-1], shifts[2, 1:-1] = shift * favoured, shift * ~favoured
    with np.errstate(under="ignore"):
        stronger_rate, stay = stronger_and_stay(rule, x, rest, selection)
    weaker = np.exp(-strength) * stronger_rate
    scaled = with_absorbing_ends(
        np.where(favoured, weaker, stronger_rate), stay, np.where(favoured, stronger_rate, weaker)
    )
    return from_rule(Rates(scaled, shifts), game.environments, rule, beta)


def stronger_and_stay(
    rule: Rule, x: Floats, rest: Floats, selection: Floats
) -> tuple[Floats, Floats]:
    """Give the rate towards the fitter type, and the chance of no change.

    The other rate is the first times exp(-|selection|). `rest` is 1 - x.
    """
    # Fitness relative to the fitter type is at most 1, so no selection can overflow it.
    fitness_a, fitness_b = np.exp(np.minimum(selection, 0)), np.exp(np.minimum(-selection, 0))
    pairs = x * rest
    if rule == "fermi":
        return pairs / (fitness_a + fitness_b), np.broadcast_to(1 - pairs, selection.shape)
    births_a, births_b = x * fitness_a, rest * fitness_b
    mean_fitness = births_a + births_b
    return pairs / mean_fitness, (x * births_a + rest * births_b) / mean_fitness


def checked_population(game: Game, N: int) -> int:
    """Refuse a population size that cannot play `game`."""
    N = checks.whole_number(N, "N", 2, limits.POPULATION)
    if game.n > N:
        raise ValueError(f"N = {N} is too small for a game of {game.n} players: raise N")
    limits.check_size(N, len(game.a))
    return N


def checked_selection(game: Game, beta: float) -> float:
    """Refuse an intensity of selection that is negative or absurdly strong."""
    if not isinstance(game, Game):
        raise TypeError(f"game must be a sojourn.Game, not {type(game).__name__}")
    beta = checks.number(beta, "beta", 0)
    payoffs = np.concatenate([game.a, game.b], axis=1)
    with np.errstate(over="ignore"):
        strongest = beta * float(np.ptp(payoffs, axis=1).max())
    if not strongest <= limits.SELECTION:
        raise ValueError(
            f"beta times the range of the payoffs is {strongest:g}, above the limit of "
            f"{limits.SELECTION:g}: lower beta"
        )
    return beta
