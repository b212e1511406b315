"""Where a transform may have structure that its nodes near the real axis cannot see.

An oscillation that lasts until t is an eigenvalue -x + iy with x t below about 30. A chain of n
states has |y| <= x cot(π/n) (Dmitriev & Dynkin), and one whose rates are at most Λ has y² <= 2 Λ x.
A birth-death process cannot oscillate by itself, so without feedback n counts only the
environments. In discrete time there may also be eigenvalues next to roots of unity.

A density can also ripple with no such eigenvalue. Where the rates are uneven along i, the
environment delays a run by one of many separate amounts, and each makes a peak. A passage through
n states has a spread of at least t / √n, as n equal stages do, which limits their sharpness.
"""

import math
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sojourn.model.chain import Steps
from sojourn.model.checks import Floats
from sojourn.solvers.transient.time_domain import fastest_rate

_LIFETIMES = 30
_LAZY = 300  # stays, expected within the time, after which a walk has forgotten its parity
_FORGOTTEN = 4 * _LIFETIMES  # switches at random, after which a cycle has no phase left
_CROSSINGS = 2  # of all the states, by a run that keeps time
_FEW_BENDS = 16  # a jump in a rate makes about four
_ROUNDING = 1e-11  # of a fourth difference


class Band(NamedTuple):
    """The nodes around exp(2πi turn).

    Under a strict cycle the time's phase shows in the state. Weighting the runs by `arrival[end,
    environment]` and `departure[environment]` then gives the band from nodes near 1, exactly.
    """

    turn: Fraction
    arrival: Any = None
    departure: Any = None


class Oscillations:
    """Bounds them for one cell."""

    def __init__(self, steps: Steps, start: int) -> None:
        self._steps, self._distances = steps, np.array([start, steps.top - start])
        matrices = np.moveaxis(steps.staying[..., 0], -1, 0)
        changes = np.r_[True, (matrices[1:] != matrices[:-1]).any(axis=(1, 2))]
        self._matrices = matrices[changes]
        self.feedback = len(self._matrices) > 1 and steps.size > 1
        stays = steps.rates.scaled[1, 1:-1]
        if steps.rates.shift is not None:
            stays = steps.rates.mapped(lambda x: x[1, 1:-1]).plain
        self._least_stay, self._never_stays = float(stays.min()), not stays.any()

    def radians(self, t: float, multiple: float) -> float:
        """Give the most by which an oscillation that lasts until t turns in a multiple of t."""
        steps = self._steps
        states = steps.size * steps.top
        if self.feedback:
            return multiple * min(_sector(states), self._sharpest(t))
        return self._radians_without_feedback(t, multiple)

    def likely_radians(self, t: float) -> float:
        """Estimate `radians(t, 1)` more closely under feedback, from the rates of switching.

        Only the environment tells a level that rises from one that falls. So a cycle loses its
        phase at a switch that can come at any level, and by the random wait for each of its own.
        """
        if not self.feedback:
            return self.radians(t, 1)
        switches = self._matrices * ~np.eye(self._steps.size, dtype=bool)
        plain = self._radians_without_feedback(t, 1)
        # Nothing cycles at the ends, where a rate such as i / N vanishes.
        inner = np.moveaxis(self._steps.staying[:, :, 1:-1, 0], -1, 0)
        if _least_route(inner.min(axis=0), inner.max(axis=0)) * t > _FORGOTTEN:
            return plain
        chances = float(switches.sum(axis=2).max())
        if not self._steps.continuous:  # a certain switch has no random wait
            chances = chances / (1 - chances) if chances < 1 else math.inf
        waits = (2 * math.pi * _LIFETIMES) ** (1 / 3) * (chances * t) ** (2 / 3)
        return min(self.radians(t, 1), max(plain, waits))

    def _radians_without_feedback(self, t: float, multiple: float) -> float:
        steps = self._steps
        states = steps.size * steps.top
        if not steps.continuous and self._least_stay * t < _LAZY and self._turns(t):
            return multiple * self._sharpest(t)
        # A cycle of the environments may also be over long before t, and leave its mark on a peak.
        radians = max(multiple, 1) * _sector(steps.size)
        stages = _CROSSINGS * states
        spare = 1 if steps.continuous else 1 - stages / t  # steps can be all alike
        ripple = math.sqrt(2 * _LIFETIMES * stages / spare) if spare > 0 else math.inf
        # Peaks are no further apart than the environment can hold still.
        if ripple > self._rarest_switch * t / _LIFETIMES and self._uneven:
            radians = max(radians, multiple * ripple)
        return min(radians, max(multiple, 1) * self._sharpest(t))

    def bands(self, t: float) -> list[Band]:
        """Give those from 0 to half a turn, without 0."""
        if self._steps.continuous:
            return []
        bands = {turn: self._band(turn) for turn in self._turns(t)}
        if self._least_stay * t < _LAZY:
            half, size = Fraction(1, 2), self._steps.size
            signs = np.outer((-1.0) ** self._distances, np.ones(size, complex))
            bands[half] = Band(half, signs, np.ones(size)) if self._never_stays else Band(half)
        return [bands[turn] for turn in sorted(bands)]

    def unreached(self, end: int, times: Any, cumulative: bool) -> Any:
        """Mark the steps that are too few to arrive at an end, 0 or 1, or off a walk's beat."""
        with np.errstate(invalid="ignore"):
            off_beat = (times % 2 != self._distances[end] % 2) & self._never_stays
        missed = (times < self._distances[end]) | (off_beat & (not cumulative))
        return missed & (not self._steps.continuous)

    def _sharpest(self, t: float) -> float:
        """Give the radians by t that the random waits between moves leave, in any chain."""
        if self._steps.continuous:
            return math.sqrt(2 * _LIFETIMES * (self._rate * t))
        if self._least_stay * t < _LAZY:
            return math.pi * t  # the parity of the level is a memory, and cycles may be any length
        return math.sqrt(2 * _LIFETIMES * t / self._least_stay)

    @cached_property
    def _rate(self) -> float:
        return fastest_rate(self._steps)

    @cached_property
    def _rarest_switch(self) -> float:
        """About the least rate at which one environment leads to another, by any route."""
        size = self._steps.size
        rates = self._matrices[0][(self._matrices[0] > 0) & ~np.eye(size, dtype=bool)]
        if not len(rates):
            return math.inf
        return float(rates.min() * (rates.min() / rates.max()) ** (size - 2) / size)

    @cached_property
    def _uneven(self) -> bool:
        """Whether a rate has many bends along i."""
        scaled, shift = self._steps.rates.mapped(lambda x: x[::2, 1:-1, :, 0].swapaxes(1, 2))
        logarithms = np.log2(np.maximum(scaled, 5e-324)) + (0 if shift is None else shift)
        profiles = logarithms.reshape(-1, logarithms.shape[-1])
        # Each stride shows the bends that rounding hides from a shorter one.
        return any(
            _most_bends(profiles[:, :: 3**n]) > _FEW_BENDS
            for n in range(math.ceil(math.log(profiles.shape[1] / _FEW_BENDS, 3)))
        )

    @cached_property
    def _eigenvalues(self) -> Any:
        return np.unique(np.linalg.eigvals(self._matrices).astype(complex))

    def _turns(self, t: float) -> set[Fraction]:
        lasting = self._eigenvalues[np.abs(self._eigenvalues) > 1 - _LIFETIMES / t - 1e-7]
        angles = np.unique(np.round(np.abs(np.angle(lasting)) / (2 * np.pi), 4))
        size = self._steps.size
        return {Fraction(angle).limit_denominator(size) for angle in angles} - {Fraction(0)}

    def _band(self, turn: Fraction) -> Band:
        possible, root = (self._matrices > 0).any(axis=0), np.exp(2j * np.pi * float(turn))
        values, vectors = np.linalg.eig(possible / possible.sum(axis=1, keepdims=True))
        phases = np.exp(1j * np.angle(vectors[:, np.abs(values - root).argmin()]))
        if not np.allclose((phases / phases[:, None])[possible], root):
            return Band(turn)
        return Band(turn, np.stack([phases.conj()] * 2), phases)


def _sector(states: int) -> float:
    return _LIFETIMES / math.tan(math.pi / states) if states > 2 else 0.0


def _least_route(least: Floats, most: Floats) -> float:
    """Give about the least rate at which any environment leads to any other, from bounds."""
    apart = ~np.eye(len(least), dtype=bool)
    routes, leaving = least * apart, (most * apart).sum(axis=1)
    for k in np.flatnonzero(leaving):
        routes = np.maximum(routes, np.outer(routes[:, k], routes[k] / leaving[k]) * apart)
    return float(routes[apart].min())


def _most_bends(profiles: Floats) -> int:
    """Count the changes of sign in the fourth differences of a row, beyond rounding."""
    differences = np.diff(profiles, 4)
    clear = np.abs(differences) > _ROUNDING * (1 + np.abs(profiles[:, 2:-2]))
    signs = (row[own] > 0 for row, own in zip(differences, clear, strict=True))
    return max(int(np.count_nonzero(x[1:] != x[:-1])) for x in signs)
