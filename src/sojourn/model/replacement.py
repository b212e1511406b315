"""The chance that one strategy replaces another, for games of three strategies or more."""

import itertools
import math
from functools import cache
from typing import Any

import numpy as np

from sojourn.model import limits
from sojourn.model.checks import Floats, Integers

_WEIGHTS_AT_ONCE = 2**18
NOT_POSITIVE = "the linear fitness 1 - beta + beta * payoff must be positive"


@cache
def groups_of(strategies: int, co_players: int) -> tuple[Integers, Floats]:
    """Give each kind of group as [strategy, group], and the number of orders it can be drawn in."""
    if (count := math.comb(strategies + co_players - 1, co_players)) > limits.GROUPS:
        raise ValueError(
            f"a player can meet {count:,} kinds of group, above the limit of {limits.GROUPS:,}: "
            "use fewer players, or rare_mutation_limit"
        )
    drawn = itertools.combinations_with_replacement(range(strategies), co_players)
    groups = np.array([np.bincount(group, minlength=strategies) for group in drawn])
    orders = [math.factorial(co_players) / math.prod(map(math.factorial, x)) for x in groups]
    return groups.T, np.array(orders)


def mean_payoffs(table: Floats, players: int, counts: Any, replacing: bool) -> Floats:
    """Give [own, environment, site] from `table[own, group, environment]` and [strategy, site]."""
    groups, orders = groups_of(len(counts), players - 1)
    means = np.empty((len(counts), table.shape[2], counts.shape[1]))
    step, drawn = max(_WEIGHTS_AT_ONCE // len(orders), 1), np.arange(players - 1)[:, None, None]
    for run in (slice(first, first + step) for first in range(0, counts.shape[1], step)):
        here = counts[:, run]
        ways = np.ones((players, *here.shape))  # of drawing so many of a strategy in a row
        np.cumprod((here - drawn * (not replacing)) / here.sum(axis=0), axis=0, out=ways[1:])
        chances = orders[:, None] * math.prod(ways[x, n] for n, x in enumerate(groups))
        for own, count in enumerate(here):
            # Without replacement a player is one of those of its kind that were not drawn.
            weights = (
                chances if replacing else chances * (np.maximum(count, 1) - groups[own, :, None])
            )
            means[own, :, run] = np.einsum("ge,gs->es", table[own], weights) / weights.sum(axis=0)
    return means


def fitness_of(
    payoffs: Floats,
    beta: float,
    shares: Floats,
    linear: bool,
    strongest: float = limits.SIMPLEX_SELECTION,
) -> Floats:
    """Give it like `payoffs`, up to a factor. It is 1 for a strategy that is absent, or alone."""
    mixed = ((shares > 0) & (shares < 1))[:, None]
    if linear:
        fitness = np.where(mixed, 1 - beta + beta * payoffs, 1)
        if not (fitness > 0).all():
            raise ValueError(f"{NOT_POSITIVE}: lower beta, or raise the payoffs")
        return fitness
    best = np.where(mixed, payoffs, -np.inf).max(axis=0)
    selection = beta * np.where(mixed, payoffs - best, 0)
    if not selection.min(initial=0) >= -strongest:
        raise ValueError(
            f"beta times a difference of payoffs is {-selection.min():,.6g}, above the limit of "
            f"{strongest} for three strategies or more: lower beta, or use "
            "rare_mutation_limit"
        )
    return np.exp(selection)


def replacements(fitness: Floats, shares: Floats, fermi: bool) -> Floats:
    """Give [pair, environment, site], for the pairs of `pairs_of`."""
    gains, loses = pairs_of(len(shares))
    scale = fitness[gains] + fitness[loses] if fermi else (shares[:, None] * fitness).sum(axis=0)
    chances: Floats = (shares[gains] * shares[loses])[:, None] * (fitness[gains] / scale)
    return chances


@cache
def pairs_of(strategies: int) -> tuple[Any, ...]:
    """Give the strategy that gains, and the one that loses, in each ordered pair."""
    return np.nonzero(~np.eye(strategies, dtype=bool))
