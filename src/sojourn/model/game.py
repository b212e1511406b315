"""Games between two types, with one payoff table for each environment."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sojourn.model import limits
from sojourn.model.checks import Floats, environment_names, finite_array


class Game:
    """An n-player game between mutants (A) and residents (B), in K environments.

    Args:
        a: `a[k][j]` is the payoff to an A in environment k who faces j = 0..n-1 other A's.
            A single row is a game with one environment.
        b: The same for a B.
        environments: Names for the `env` coordinate of results. Default: 0..K-1.
    """

    def __init__(
        self, a: ArrayLike, b: ArrayLike, *, environments: Sequence[str] | None = None
    ) -> None:
        self.a: Floats = np.atleast_2d(finite_array(a, "a", [1, 2]))
        self.b: Floats = np.atleast_2d(finite_array(b, "b", [1, 2]))
        if self.a.shape != self.b.shape:
            raise ValueError(
                "a and b must have the same shape (environments, players), "
                f"but a has {self.a.shape} and b has {self.b.shape}"
            )
        if not 2 <= self.n <= limits.PLAYERS:
            raise ValueError(
                f"a game needs 2 to {limits.PLAYERS} players, one payoff each, not {self.n}"
            )
        limits.check_size(self.n, len(self.a))
        self.environments = environment_names(environments, len(self.a))

    @classmethod
    def from_fixed_points(
        cls, fixed_points: ArrayLike, c0: ArrayLike, *, environments: Sequence[str] | None = None
    ) -> Self:
        """Build the game with b = 1 whose flow has the given interior fixed points.

        This is the construction in section S1 of Baron & Galla: n - 1 points give n players.

        Args:
            fixed_points: Points in (0, 1): one list for all environments, or one list each.
            c0: The advantage a - b of a lone mutant, one value for each environment. Where it
                is positive the lowest fixed point is stable.
            environments: Names for the environments.
        """
        points = np.atleast_2d(finite_array(fixed_points, "fixed_points", [0, 1, 2]))
        advantage = np.atleast_1d(finite_array(c0, "c0", [0, 1]))[:, None]
        outside = points[(points <= 0) | (points >= 1)]
        if outside.size:
            raise ValueError(f"fixed_points must lie strictly between 0 and 1, not {outside[0]:g}")
        if len(points) not in (1, len(advantage)):
            raise ValueError(f"fixed_points has {len(points)} rows, but c0 {len(advantage)} values")
        if points.shape[1] >= limits.PLAYERS:
            raise ValueError(f"fixed_points may hold at most {limits.PLAYERS - 1} points")
        for degree, point in enumerate(points.T[:, :, None], start=1):
            # Multiplying by (1 - x) + (1 - 1/point) x adds the root and one Bernstein degree.
            j = np.arange(degree + 1)
            kept, raised = np.pad(advantage, [(0, 0), (0, 1)]), np.pad(advantage, [(0, 0), (1, 0)])
            advantage = (kept * (degree - j) + raised * j * ((point - 1) / point)) / degree
        return cls(1 + advantage, np.ones_like(advantage), environments=environments)

    @property
    def n(self) -> int:
        """The number of players."""
        return int(self.a.shape[1])

    def __repr__(self) -> str:
        return f"Game(a={self.a.tolist()}, b={self.b.tolist()})"


def payoff_advantage(game: Game, population: int) -> Floats:
    """Give π_A - π_B as [i = 1..N-1][environment], with co-players drawn without replacement."""
    # A shared offset cancels exactly here, and only to rounding after the averaging.
    payoffs = np.concatenate([game.a - game.b[:, :1], game.b - game.b[:, :1]])
    to_a, to_b = _hypergeometric_means(payoffs, population - 1).reshape(2, -1, population)
    advantage: Floats = (to_a[:, :-1] - to_b[:, 1:]).T
    return advantage


def _hypergeometric_means(payoffs: Floats, others: int) -> Floats:
    """Average each row over the co-players drawn from `others`, of whom 0..`others` are A's.

    Weights grow outward from the likeliest draw by exact ratios, so none can overflow.
    """
    draws = payoffs.shape[1] - 1
    mutants = np.arange(others + 1)
    likeliest = (draws + 1) * (mutants + 1) // (others + 2)
    total = np.ones(others + 1)
    means: Floats = payoffs.take(likeliest, axis=1)
    residents = others - mutants
    for direction, gaining, losing, drawn in (
        (1, mutants, residents, likeliest),
        (-1, residents, mutants, draws - likeliest),
    ):
        weight = np.ones(others + 1)
        for distance in range(draws):
            j = drawn + distance
            weight *= (gaining - j) * (draws - j) / ((j + 1) * (losing - draws + j + 1))
            if weight.max() < 1e-60:
                break
            total += weight
            means += weight * payoffs.take(likeliest + direction * (distance + 1), 1, mode="clip")
    means /= total
    return means
