"""Games between two types, with one payoff table for each environment."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sojourn.model import bernstein, fields, limits
from sojourn.model.alignment import Labels, environment_names, order_by_name, order_by_number
from sojourn.model.checks import Flags, Floats, Integers
from sojourn.model.fields import Field
from sojourn.model.grid import Cells
from sojourn.model.notices import Notice

_PAYOFF_DIMS = ("env", "co_players")


class Game:
    """An n-player game between mutants (A) and residents (B), in K environments.

    Any payoff may be a function of axes: see `axis`.

    Args:
        a: `a[k][j]` is the payoff to an A in environment k who faces j = 0..n-1 other A's.
            A single row is a game with one environment. A textbook's 2 x 2 matrix runs the other
            way, so give that to `Game.from_matrix`.
        b: The same for a B.
        environments: Names for the `env` coordinate of results. Default: 0..K-1.

    Returns:
        A game, for `moran`, `fermi` and `flow`. It has `a`, `b` and `n`.

    Example:
        >>> import sojourn as sj
        >>> sj.Game(a=[[2, 2, 2], [-1, 2, 2]], b=[[0, 3, 3], [0, 0, 3]]).n
        3
    """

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
    def from_matrix(cls, matrix: Any, *, environments: Sequence[str] | None = None) -> Self:
        """Build a two-player game from its payoff matrix, as textbooks write it.

        Args:
            matrix: `[[R, S], [T, P]]`, mutant first: a mutant gets R from a mutant and S from a
                resident, and a resident gets T and P. Or one such matrix for each environment.
            environments: Names for the environments.

        Returns:
            The game.

        Example:
            >>> import sojourn as sj
            >>> sj.Game.from_matrix([[3, 0], [5, 1]])
            Game(a=[[0.0, 3.0]], b=[[1.0, 5.0]])
        """
        given = fields.read(matrix, "matrix", range(9), ("env", "row", "column"))
        if len(given.shape) not in (2, 3) or given.shape[-2:] != (2, 2):
            raise ValueError(
                "matrix must be [[R, S], [T, P]], or one such for each environment, but has "
                f"shape {given.shape}"
            )
        given = given.with_rank(3)
        rows, columns = given.labels.get(1), given.labels.get(2)
        if rows and columns and set(rows) == set(columns):
            given = given.reordered(2, order_by_name(columns, rows, "matrix"))

        def row(k: int) -> Field:
            payoffs = given.then(lambda values: values[:, k, ::-1], given.shape[:2])
            return _labelled(payoffs, given.labels.get(0))

        return cls(row(0), row(1), environments=environments)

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
                _note_lost_points(cells, advantage, roots)
                return 1 + _with_roots(advantage, roots)

        a = fields.combined([points, lone], (size, count + 1), at)
        return cls(_labelled(a, labels), np.ones(a.shape), environments=environments)

    @property
    def a(self) -> Floats:
        """The payoffs to a mutant, as [environment][mutant co-players], and then along any axes."""
        return self.payoffs.whole()[0]  # type: ignore[no-any-return]

    @property
    def b(self) -> Floats:
        """The payoffs to a resident, likewise."""
        return self.payoffs.whole()[1]  # type: ignore[no-any-return]

    @property
    def n(self) -> int:
        """The number of players."""
        return self.payoffs.shape[2]

    def __repr__(self) -> str:
        if self.payoffs.axes:
            return f"<Game: {self.n} players, over {', '.join(self.payoffs.axes)}>"
        return f"Game(a={self.a.tolist()}, b={self.b.tolist()})"


def _labelled(table: Field, environments: Labels) -> Field:
    return replace(table, labels={0: environments} if environments else {})


def _by_co_players(table: Field, columns: Labels) -> Field:
    own = table.labels.get(1)
    order = order_by_number(own)
    if order is None and own and columns and set(own) == set(columns):
        order = order_by_name(own, columns, "b")
    return replace(table.reordered(1, order), labels={})


def _with_roots(advantage: Floats, roots: Floats) -> Floats:
    """Multiply Bernstein coefficients [env, 1, ...] by a factor for each of [env, root, ...]."""
    for degree in range(1, roots.shape[1] + 1):
        # Multiplying by (1 - x) + (1 - 1/root) x adds the root and one Bernstein degree.
        j, root = np.arange(degree + 1)[:, None, None], roots[:, degree - 1, None]
        kept, raised = (np.pad(advantage, [(0, 0), p, (0, 0), (0, 0)]) for p in ((0, 1), (1, 0)))
        advantage = (kept * (degree - j) + raised * j * ((root - 1) / root)) / degree
    return advantage


def _note_lost_points(cells: Cells, advantage: Floats, roots: Floats) -> None:
    lost = _blurred(advantage, roots) & (advantage != 0) & ~cells.invalid
    if lost.any():
        index = np.unravel_index(lost.argmax(), lost.shape)
        point = np.broadcast_to(np.sort(roots, axis=1), lost.shape)[index]
        wording = (
            "the game may lack some of its fixed_points, such as {point:.15g}{at}: selection near "
            "it is as small as the rounding of the payoffs. Use fewer points or spread them out, "
            "or raise c0 and lower beta alike"
        )
        at = cells.at(int(index[-1]))
        cells.notices.append(Notice("lost fixed points", wording, point=point, at=at))


def _blurred(advantage: Floats, roots: Floats) -> Flags:
    """Say of each sorted root whether rounding could flip the sign of a - b just beside it."""
    roots = np.sort(roots, axis=1)
    gaps = np.diff(roots, axis=1, prepend=0, append=1)
    reach = np.minimum(np.where(gaps > 0, gaps / 2, 1), bernstein.RESOLUTION)  # a repeat is meant
    x = np.stack([roots - reach[:, :-1], roots + reach[:, 1:]])
    # The terms of a - b alternate in sign, so the sum of their sizes is a product too.
    size, uncancelled = np.abs(advantage), np.ones_like(x)
    for root in np.moveaxis(roots[:, :, None], 1, 0):
        factor = (1 - x) * root + x * (1 - root)
        size, uncancelled = size * (factor / root), uncancelled * (np.abs(root - x) / factor)
    # Between close roots the sign must be as clear as `flow` needs it, or that would merge them.
    margin = np.where(np.stack([reach[:, :-1], reach[:, 1:]]) < bernstein.RESOLUTION, 16, 2)
    below, above = uncancelled <= margin * np.finfo(float).eps * (1 + 1 / size)
    return below | above  # type: ignore[no-any-return]
