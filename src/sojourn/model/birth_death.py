"""The chance that the number of mutants falls, stays or rises in one step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sojourn.model import limits
from sojourn.model.checks import SUM_TOLERANCE, Floats, environment_names, finite_array, number


class Rates(NamedTuple):
    """`scaled * 2**shift`, as [down, stay, up][i = 0..N][environment].

    Strong selection gives rates below float64's range. Without any, `shift` is None.
    """

    scaled: Floats
    shift: Floats | None = None

    @property
    def plain(self) -> Floats:
        """The rates in float64, where the smallest may round to 0."""
        if self.shift is None:
            return self.scaled
        with np.errstate(under="ignore"):
            return np.ldexp(self.scaled, self.shift.astype(np.int32))


class BirthDeath:
    """A birth-death process on i = 0..N mutants, absorbed at 0 and N, in K environments.

    Args:
        up: `up[i - 1][k]` is the probability of a step from i to i + 1 mutants in environment k,
            for i = 1..N-1. A flat list is a process with one environment.
        down: The same for a step from i to i - 1.
        environments: Names for the `env` coordinate of results. Default: 0..K-1.
    """

    def __init__(
        self, up: ArrayLike, down: ArrayLike, *, environments: Sequence[str] | None = None
    ) -> None:
        rises, falls = finite_array(up, "up", [1, 2]), finite_array(down, "down", [1, 2])
        if rises.shape != falls.shape:
            raise ValueError(
                "up and down must have the same shape (N - 1, environments), "
                f"but up has {rises.shape} and down has {falls.shape}"
            )
        rises, falls = rises.reshape(len(rises), -1), falls.reshape(len(falls), -1)
        limits.check_size(len(rises) + 1, rises.shape[1])
        self.environments = environment_names(environments, rises.shape[1])
        moves = rises + falls
        for wrong, rule in (
            ((rises < 0) | (falls < 0), "must not be negative"),
            (moves > 1 + SUM_TOLERANCE, "must sum to at most 1"),
        ):
            if wrong.any():
                row, k = np.argwhere(wrong)[0]
                name = self.environments[k] if self.environments else k
                raise ValueError(
                    f"up and down {rule}, but are {rises[row, k]:g} and {falls[row, k]:g} at "
                    f"i = {row + 1} in environment {name}"
                )
        stays = np.where(moves < 1, 1 - np.maximum(rises, falls) - np.minimum(rises, falls), 0)
        scale = np.maximum(moves, 1)
        self._rates = Rates(with_absorbing_ends(falls / scale, stays, rises / scale))
        self._beta: float | None = None
        self._rule: str | None = None

    @property
    def N(self) -> int:
        """The population size."""
        return int(self._rates.scaled.shape[1]) - 1

    @property
    def up(self) -> Floats:
        """The probabilities of one more mutant, as [i = 1..N-1][environment]."""
        return self._rates.plain[2, 1:-1].copy()

    @property
    def down(self) -> Floats:
        """The probabilities of one mutant fewer, as [i = 1..N-1][environment]."""
        return self._rates.plain[0, 1:-1].copy()

    def __repr__(self) -> str:
        return f"<BirthDeath: N = {self.N}, environments {self._labels}>"

    @property
    def _size(self) -> int:
        return int(self._rates.scaled.shape[2])

    @property
    def _labels(self) -> list[str] | list[int]:
        return list(self.environments) if self.environments else list(range(self._size))


def from_rule(rates: Rates, names: tuple[str, ...] | None, rule: str, beta: float) -> BirthDeath:
    """Wrap the rates that an update rule gave, which need no checking."""
    process = BirthDeath.__new__(BirthDeath)
    process._rates, process.environments, process._rule, process._beta = rates, names, rule, beta
    return process


def with_absorbing_ends(down: Floats, stay: Floats, up: Floats) -> Floats:
    """Stack the rates of i = 1..N-1 and add the states 0 and N, which are never left."""
    rates = np.zeros((3, len(up) + 2, up.shape[1]))
    rates[1] = 1
    rates[0, 1:-1], rates[1, 1:-1], rates[2, 1:-1] = down, stay, up
    return rates


def checked_mutation(mutation: float) -> float:
    """Refuse a mutation probability of 0, or so small that its rates would leave float64."""
    return number(mutation, "mutation", 1e-250, 1)


def with_mutation(process: BirthDeath, mutation: float) -> Rates:
    """Add mutation as in Ashcroft, Altrock & Galla (2014), which frees the states 0 and N."""
    mutants = np.arange(process.N + 1)[:, None]
    x, rest = mutants / process.N, (process.N - mutants) / process.N
    mutating = np.stack([x * x, 2 * x * rest, rest * rest])
    return Rates((1 - mutation) * process._rates.plain + mutation * mutating)
