"""Games, with one payoff table for each environment."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sojourn.model import fields, limits
from sojourn.model.alignment import Labels, environment_names, order_by_name, order_by_number
from sojourn.model.axes import Axes
from sojourn.model.checks import Floats, Integers
from sojourn.model.fields import NO_LEVELS, Field
from sojourn.model.fixed_points import note_lost_points, with_roots
from sojourn.model.grid import Cells
from sojourn.model.payoffs import Payoffs, from_formulas, from_matrix, strategy_names

_PAYOFF_DIMS = ("env", "co_players")


class Game:
    """An n-player game between mutants (A) and residents (B), in K environments.

    Any payoff may be a function of axes: see `axis`. For three strategies or more, see
    `Game.from_matrix` and `Game.from_formulas`.

    Args:
        a: `a[k][j]` is the payoff to an A in environment k who faces j = 0..n-1 other A's.
            A single row is a game with one environment. A textbook's 2 x 2 matrix runs the other
            way, so give that to `Game.from_matrix`.
        b: The same for a B.
        environments: Names for the `env` coordinate of results. Default: 0..K-1.

    Returns:
        A game, for `moran`, `fermi` and `flow`. It has `a`, `b`, `n` and `strategies`.

    Example:
        >>> import sojourn as sj
        >>> sj.Game(a=[[2, 2, 2], [-1, 2, 2]], b=[[0, 3, 3], [0, 0, 3]]).n
        3
    """

    strategies: tuple[str, ...] | None = None
    many: Payoffs | None = None  # in place of `payoffs`, for three strategies or more

    def __init__(self, a: Any, b: Any = None, *, environments: Sequence[str] | None = None) -> None:
        if b is None:
            raise TypeError(
                "Game needs the payoffs a and b, by the number of mutant co-players; for a payoff "
                "matrix [[R, S], [T, P]], use Game.from_matrix"
            )
        tables = {
            name: fields.read(given, name, [1, 2], _PAYOFF_DIMS).with_rank(2)
            for name, given in (("a", a), ("b", b))
        }
        if tables["a"].shape != tables["b"].shape:
            raise ValueError(
                "a and b must have the same shape (environments, players), "
                f"but a has {tables['a'].shape} and b has {tables['b'].shape}"
            )
        size, players = tables["a"].shape
        if not 2 <= players <= limits.PLAYERS:
            raise ValueError(
                f"a game needs 2 to {limits.PLAYERS} players, one payoff each, not {players}"
            )
        limits.check_size(players, size)
        self.environments = environment_names(environments, size)
        self.labels, rows = fields.by_environment(tables, 0, self.environments)
        columns = tables["a"].labels.get(1) or tables["b"].labels.get(1)
        payoffs = fields.stacked([_by_co_players(row, columns) for row in rows], "a and b")
        if payoffs.by_level:
            raise ValueError(
                "a payoff cannot depend on i, the count of mutants; give rates instead"
            )
        self.payoffs: Field = fields.bounded(payoffs, "a payoff")  # [(a, b), env, co-players]

    @classmethod
    def from_matrix(
        cls,
        matrix: Any,
        *,
        strategies: Sequence[str] | None = None,
        environments: Sequence[str] | None = None,
    ) -> Self:
        """Build a two-player game from its payoff matrix, as textbooks write it.

        Args:
            matrix: `matrix[own][other]` is the payoff to one strategy from another. So in
                `[[R, S], [T, P]]` a mutant gets R from a mutant and S from a resident, and a
                resident gets T and P. Or one such matrix for each environment.
            strategies: A name for each. Three or more need them, unless the matrix is labelled.
            environments: Names for the environments.

        Returns:
            The game.

        Example:
            >>> import sojourn as sj
            >>> sj.Game.from_matrix([[3, 0], [5, 1]])
            Game(a=[[0.0, 3.0]], b=[[1.0, 5.0]])
        """
        given = fields.read(matrix, "matrix", range(9), ("env", "row", "column"))
        if len(given.shape) not in (2, 3) or given.shape[-2] != given.shape[-1]:
            raise ValueError(
                "matrix must be square, as [[R, S], [T, P]] is, or one such for each environment, "
                f"but has shape {given.shape}"
            )
        given = given.with_rank(3)
        rows, columns = given.labels.get(1), given.labels.get(2)
        if rows and columns and set(rows) == set(columns):
            given = given.reordered(2, order_by_name(columns, rows, "matrix"))
        if strategies is not None or given.shape[1] != 2:
            own = strategy_names(rows if strategies is None else strategies, given.shape[1])
            given = _by_strategy(given, own)
            names = environment_names(environments, given.shape[0])
            return cls._of(from_matrix(given, own, names), names)

        def row(k: int) -> Field:
            table = given.then(lambda values: values[:, k, ::-1], given.shape[:2])
            return _labelled(table, given.labels.get(0))

        return cls(row(0), row(1), environments=environments)

    @classmethod
    def from_formulas(
        cls,
        payoffs: Mapping[str, Any],
        players: int,
        *,
        parameters: Mapping[str, Any] | None = None,
        environments: Sequence[str] | None = None,
    ) -> Self:
        """Build a game of any number of players and strategies.

        Args:
            payoffs: For each strategy a formula, or a list of one for each environment. In it, the
                name of a strategy is the number of co-players who use that.
            players: The size of a group, with the player.
            parameters: Further names for the formulas, as for `Events`.
            environments: Names for the environments.

        Returns:
            The game. Of two strategies, the first is the mutant.

        Example:
            >>> import sojourn as sj
            >>> sj.Game.from_formulas({"C": "2 * (C + 1) - 3", "D": "2 * C"}, players=3)
            Game(a=[[-1.0, 1.0, 3.0]], b=[[0.0, 2.0, 4.0]])
        """
        table = from_formulas(payoffs, players, parameters, environments)
        return cls._of(table, table.labels)

    @classmethod
    def _of(cls, table: Payoffs, names: Labels) -> Self:
        limits.check_size(table.players, table.size)
        if len(table.strategies) == 2:
            shape = (table.size, table.players)
            a = Field(shape, table.axes, lambda cells, _: table.in_pairs(cells)[0, 1, :, :, None])
            b = Field(
                shape, table.axes, lambda cells, _: table.in_pairs(cells)[1, 0, :, ::-1, None]
            )
            game = cls(_labelled(a, table.labels), b, environments=names)
        else:
            game = cls.__new__(cls)
            game.many, game.environments, game.labels = table, names, table.labels
        game.strategies = table.strategies
        return game

    @classmethod
    def from_fixed_points(
        cls, fixed_points: ArrayLike, c0: ArrayLike, *, environments: Sequence[str] | None = None
    ) -> Self:
        """Build the game with b = 1 whose flow has the given interior fixed points.

        This is the construction in section S1 of Baron & Galla: n - 1 points give n players.
        It warns if rounding the payoffs could lose a point, or move one by 1e-6.

        Args:
            fixed_points: Points in (0, 1): one list for all environments, or one list each.
            c0: The advantage a - b of a lone mutant, one value for each environment. Where it
                is positive the lowest fixed point is stable.
            environments: Names for the environments.

        Returns:
            The game.

        Example:
            >>> import sojourn as sj
            >>> sj.Game.from_fixed_points([0.5], c0=[1, -1]).a
            array([[2., 0.],
                   [0., 2.]])
        """
        points = fields.read(fixed_points, "fixed_points", [0, 1, 2], ("env", "root")).with_rank(2)
        lone = fields.read(c0, "c0", [0, 1]).with_rank(1)
        (rows, count), (size,) = points.shape, lone.shape
        if rows not in (1, size):
            raise ValueError(f"fixed_points has {rows} rows, but c0 {size} values")
        if count >= limits.PLAYERS:
            raise ValueError(f"fixed_points may hold at most {limits.PLAYERS - 1} points")
        labels, (lone, points) = fields.by_environment(
            {"c0": lone, "fixed_points": points}, 0, environment_names(environments, size)
        )

        def at(cells: Cells, levels: Integers) -> Floats:
            roots = points.at(cells, levels)
            cells.refuse(
                ~((roots > 0) & (roots < 1)),
                lambda *n: f"fixed_points must lie strictly between 0 and 1, not {roots[n]:.15g}",
            )
            advantage = lone.at(cells, levels)[:, None]
            with np.errstate(all="ignore"):
                note_lost_points(cells, advantage, roots)
                return 1 + with_roots(advantage, roots)

        a = fields.combined([points, lone], (size, count + 1), at)
        return cls(_labelled(a, labels), np.ones(a.shape), environments=environments)

    @property
    def a(self) -> Floats:
        """The payoffs to a mutant, as [environment][mutant co-players], and then along any axes."""
        return self._tables()[0]  # type: ignore[no-any-return]

    @property
    def b(self) -> Floats:
        """The payoffs to a resident, likewise."""
        return self._tables()[1]  # type: ignore[no-any-return]

    @property
    def n(self) -> int:
        """The number of players."""
        return self.many.players if self.many else self.payoffs.shape[2]

    @property
    def size(self) -> int:
        """The number of environments. This and the next two are private."""
        return self.many.size if self.many else self.payoffs.shape[1]

    @property
    def axes(self) -> Axes:
        """Those along which the payoffs vary."""
        return (self.many or self.payoffs).axes

    def in_pairs(self, cells: Cells) -> Floats:
        """Give [own, other, environment, own kind among the co-players, cell or 1]."""
        if self.many:
            return self.many.in_pairs(cells)
        a, b = self.payoffs.at(cells, NO_LEVELS)[..., 0, :]
        return np.array([[a, a], [b[:, ::-1], b[:, ::-1]]])

    def _tables(self) -> Floats:
        if self.many:
            raise AttributeError("only a game of two strategies has a and b")
        return self.payoffs.whole()

    def __repr__(self) -> str:
        if self.many or self.axes:
            parts = [f"strategies {', '.join(self.many.strategies)}"] if self.many else []
            parts += [f"over {', '.join(self.axes)}"] if self.axes else []
            return f"<Game: {self.n} players, {', '.join(parts)}>"
        return f"Game(a={self.a.tolist()}, b={self.b.tolist()})"


def _labelled(table: Field, environments: Labels) -> Field:
    return replace(table, labels={0: environments} if environments else {})


def _by_strategy(matrix: Field, strategies: tuple[str, ...]) -> Field:
    """Put labelled rows and columns in order. Columns have been matched with any rows."""
    rows, columns = (x and list(map(str, x)) for x in map(matrix.labels.get, (1, 2)))
    for dim, own in (
        (1, rows),
        (2, rows if rows and set(rows) == set(columns or rows) else columns),
    ):
        if own and set(own) != set(strategies):
            raise ValueError(
                f"the matrix is labelled {own}, but the strategies are {[*strategies]}"
            )
        matrix = matrix.reordered(dim, [own.index(name) for name in strategies] if own else None)
    return matrix


def _by_co_players(table: Field, columns: Labels) -> Field:
    own = table.labels.get(1)
    order = order_by_number(own)
    if order is None and own and columns and set(own) == set(columns):
        order = order_by_name(own, columns, "b")
    return replace(table.reordered(1, order), labels={})
