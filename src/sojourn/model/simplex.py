"""A game of three strategies or more as an event model. Its counts leave out the last strategy."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.model import limits
from sojourn.model.axes import merged
from sojourn.model.chain import Population
from sojourn.model.checks import Floats, Integers
from sojourn.model.events.process import no_levels
from sojourn.model.events.system import Event, EventSystem
from sojourn.model.fields import NO_LEVELS, Field
from sojourn.model.grid import Cells
from sojourn.model.replacement import fitness_of, groups_of, mean_payoffs, pairs_of, replacements

if TYPE_CHECKING:
    from sojourn.model.rules import Play

_TAKEN = {
    *("N", "beta", "mutation", "period", "delta", "p_plus", "p_minus", "i", "t", "q", "env"),
    *("outcome", "count", "strategy", "state", "trajectory", "root", "own", "other", "flow"),
}
_CURE = "lower N, or use rare_mutation_limit"


def count_names(strategies: Sequence[str]) -> dict[str, str]:
    """Give for each strategy a name that can be a dimension, and can stand in a formula."""
    names: dict[str, str] = {}
    for strategy in strategies:
        name = re.sub(r"\W", "_", strategy)
        while not name[0].isalpha() or name in _TAKEN or name in names.values():
            name = f"n_{name}"
        names[strategy] = name
    return names


def require_room(play: "Play") -> None:
    """Refuse a simplex that no question could take."""
    game, N = play.selection.game, play.largest_N
    assert game.many
    count = len(game.many.strategies)
    states = math.comb(N + count - 1, N) * game.size
    too_many = states * (count * (count - 1) + 1) > limits.STEPS_BETWEEN_STATES
    if too_many or (N + 1) ** (count - 1) > limits.COMBINATIONS:
        size = f"{states:,}" if states < 10**9 else f"about 1e{math.log10(states):.0f}"
        raise ValueError(
            f"the simplex of {count} strategies at N = {N:,} is too large, with {size} "
            f"states: {_CURE}"
        )
    groups_of(count, game.n - 1)


def population_of(play: "Play", mutation: Field | None = None) -> Population:
    """Give the events, which without mutation have an outcome for each strategy.

    A simplex that is too large has none, but still serves the rare-mutation limit.
    """
    selection, game = play.selection, play.selection.game
    names = count_names(game.strategies or ())
    parameters = {
        "N": play.sizes,
        "beta": selection.beta,
        **({"mutation": mutation} if mutation else {}),
    }
    axes = merged([play.sizes.axes, selection.axes, mutation.axes if mutation else {}])
    for name in axes.keys() & names.values():
        raise ValueError(f"{name} is both a strategy and an axis; rename one")
    attrs = {"counts": " ".join([*names.values()][:-1]), "strategies": " ".join(names.values())}
    population = Population(
        *(game.size, game.environments, game.labels, parameters, axes, no_levels),
        attrs=play.attrs | attrs,
        time_unit="generations" if play.continuous else "steps",
        play=play,
    )
    try:
        require_room(play)
    except ValueError:
        return population
    return replace(population, events=_system(play, population, names, mutation))


def _system(
    play: "Play", population: Population, names: dict[str, str], mutation: Field | None
) -> EventSystem:
    *free, last = names.values()
    gains, loses = pairs_of(len(names))
    counted = dict.fromkeys(free, np.arange(play.largest_N + 1))

    def of_counts(function: Callable[[Cells, Any], Any], axes: Any, *shape: int) -> Field:
        """Make a field from a function of one cell, and of all counts as [strategy, site]."""

        def at(cells: Cells, _: Integers) -> Floats:
            cell = Cells(axes, cells.indices, 1)
            counts = np.array([cells.indices[name] for name in free], dtype=float)
            rest = np.rint(play.sizes.at(cell, NO_LEVELS)[0]) - counts.sum(axis=0)
            return np.asarray(function(cell, np.vstack([counts, rest])), float)[..., None, :]

        return Field(shape, merged([axes, counted]), at)

    def rates(cell: Cells, counts: Any) -> Floats:
        inside = np.where(counts[-1] < 0, counts.sum(axis=0) * np.eye(len(names), 1), counts)
        return _rates(play, cell, inside, mutation)

    def change(n: int) -> Field:
        values = (1.0 * (gains == n) - (loses == n))[:, None, None, None]
        return Field((len(gains), 1), {}, lambda *_: values)

    def alone(n: int) -> Field:
        return of_counts(lambda _, counts: counts[n] == counts.sum(axis=0), play.sizes.axes)

    event = Event(
        "one strategy replaces another",
        {name: change(n) for n, name in enumerate(free)},
        of_counts(rates, population.axes, len(gains), population.size),
        {"_gains": gains, "_loses": loses},
    )
    return EventSystem(
        dict.fromkeys(free, play.largest_N),
        of_counts(lambda _, counts: counts[-1] >= 0, play.sizes.axes),
        [event],
        {} if mutation else {strategy: alone(n) for n, strategy in enumerate(names)},
        {**population.parameters, last: of_counts(lambda _, counts: counts[-1], play.sizes.axes)},
        population.size,
        strategies=names,
        cure=_CURE,
    )


def _rates(play: "Play", cell: Cells, counts: Floats, mutation: Field | None) -> Floats:
    selection, many = play.selection, play.selection.game.many
    assert many
    table = many.against(cell, groups_of(len(counts), many.players - 1)[0])[..., 0]
    beta = selection.beta.at(cell, NO_LEVELS).item()
    u = mutation.at(cell, NO_LEVELS).item() if mutation else 0
    if cell.fault:
        raise ValueError(cell.fault.reason)
    if not selection.linear:  # a shared offset cancels exactly here, and later only to rounding
        table = table - table[0, 0]
    shares = counts / (N := counts.sum(axis=0))
    payoffs = mean_payoffs(table, many.players, counts, play.replacing)
    fitness = fitness_of(payoffs, beta, shares, selection.linear)
    chances = replacements(fitness, shares, selection.rule == "fermi")
    if u:
        gains, loses = pairs_of(len(counts))
        mutating = shares[loses] * ((N - counts) / N)[gains] * (u / (len(counts) - 1))
        chances = (1 - u) * chances + mutating[:, None]
    return chances * N if play.continuous else chances
