"""The payoffs of any number of strategies, from a matrix or from formulas."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.model import checks, fields, limits
from sojourn.model.alignment import Labels, environment_names
from sojourn.model.axes import Axes
from sojourn.model.checks import Floats, Integers
from sojourn.model.events.process import count_environments, read_parameter
from sojourn.model.events.system import EventSystem, read_names, read_term
from sojourn.model.events.values import Values
from sojourn.model.fields import NO_LEVELS, Field
from sojourn.model.grid import Cells
from sojourn.model.messages import shown


@dataclass(frozen=True)
class Payoffs:
    """A group is the co-players of one player, by how many there are of each strategy."""

    strategies: tuple[str, ...]
    players: int
    size: int  # the number of environments
    axes: Axes
    labels: Labels  # of the environments
    # Gives [own, group, environment, cell or 1] for groups as [strategy, group].
    against: Callable[[Cells, Integers], Floats]
    # Gives [own, other, environment, own kind among the co-players, cell or 1].
    in_pairs: Callable[[Cells], Floats]


def strategy_names(given: Any, count: int) -> tuple[str, ...]:
    """Check that there is one distinct name for each strategy."""
    if not 2 <= count <= limits.STRATEGIES:
        raise ValueError(f"a game needs 2 to {limits.STRATEGIES} strategies, not {count}")
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) != count:
        raise ValueError(
            f"strategies must be a list of {count} names, one for each row of the matrix"
            + ("" if given is None else f", not {shown(given)}")
        )
    names = tuple(map(str, given))
    if len(set(names)) < count or not all(name.strip() and name.isprintable() for name in names):
        raise ValueError(f"strategies must have distinct names of one line, not {shown(given)}")
    return names


def from_matrix(matrix: Field, strategies: tuple[str, ...], names: Labels) -> Payoffs:
    """Take [environment, own, other]."""
    if matrix.by_level:
        raise ValueError("a payoff cannot depend on i, the count of mutants")
    labels, (ordered,) = fields.by_environment({"matrix": matrix}, 0, names)
    finite = fields.bounded(ordered, "a payoff")

    def table(cells: Cells) -> Floats:
        return np.moveaxis(finite.at(cells, NO_LEVELS)[..., 0, :], 0, 2)

    def in_pairs(cells: Cells) -> Floats:
        values, own = table(cells), np.arange(len(strategies))
        return np.stack(np.broadcast_arrays(values, values[own, own, None]), axis=3)

    def against(cells: Cells, groups: Integers) -> Floats:
        return table(cells)[:, groups.argmax(axis=0)]

    return Payoffs(strategies, 2, matrix.shape[0], matrix.axes, labels, against, in_pairs)


def from_formulas(
    formulas: Mapping[str, Any], players: int, parameters: Any, environments: Sequence[str] | None
) -> Payoffs:
    """Take a formula for each strategy, in which its name counts the co-players who use it."""
    terms = {
        name: read_term(x, f"payoffs.{name}") for name, x in read_names(formulas, "payoffs").items()
    }
    strategies = strategy_names(list(terms), len(terms))
    players = checks.whole_number(players, "players", 2, limits.PLAYERS)
    given = read_names({} if parameters is None else parameters, "parameters", strategies)
    definitions = {name: read_parameter(x, name) for name, x in given.items()}
    system = EventSystem({}, None, [], {}, definitions, 1)
    named = [(f"the payoff to {name}", term, strategies) for name, term in terms.items()]
    size = count_environments(system, [], named, environments)
    axes = system.axes_of(*terms.values(), members=strategies)

    def payoff(cells: Cells, own: str, groups: Integers) -> Floats:
        members = dict(zip(strategies, groups.astype(float), strict=True))
        with np.errstate(all="ignore"):
            found = np.atleast_1d(Values(system, cells, np.empty((0, 1)), members).of(terms[own]))
        values = np.broadcast_to(found, (groups.shape[1], size, found.shape[-1]))

        def undefined(group: int, *_: int) -> str:
            met = ", ".join(
                f"{x} = {n}" for x, n in zip(strategies, groups[:, group], strict=True) if n
            )
            return f"the payoff to {own} is undefined among the co-players {met}; guard it by where"

        cells.refuse(~np.isfinite(values), undefined)
        return values

    def against(cells: Cells, groups: Integers) -> Floats:
        return np.stack(np.broadcast_arrays(*(payoff(cells, own, groups) for own in strategies)))

    def in_pairs(cells: Cells) -> Floats:
        alike, one, rows = np.arange(players), np.eye(len(strategies), dtype=int)[..., None], []
        for n, own in enumerate(strategies):
            groups: Any = one[:, n, None] * alike + one * alike[::-1]
            values = payoff(cells, own, groups.reshape(len(one), -1))
            rows.append(values.reshape(len(one), players, size, -1).swapaxes(1, 2))
        return np.stack(np.broadcast_arrays(*rows))

    if len(strategies) ** 2 * players * size > limits.BLOCK_ENTRIES:
        raise ValueError(f"{len(strategies)} strategies are too many for {players} players")
    labels = environment_names(environments, size)
    return Payoffs(strategies, players, size, axes, labels, against, in_pairs)
