"""Where a transform may have structure that its nodes near the real axis cannot see.

An oscillation that lasts until t is an eigenvalue -x + iy with x t below about 30. A chain of n
states has |y| <= x cot(π/n) (Dmitriev & Dynkin), and one whose rates are at most Λ has y² <= 2 Λ x.
A birth-death process cannot oscillate by itself, so without feedback n counts only the
environments. In discrete time there may also be eigenvalues next to roots of unity.
"""

import math
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sojourn.engine.direct import fastest_rate
from sojourn.model.chain import Steps

_LIFETIMES = 30
_LAZY = 300  # stays, expected within the time, after which a walk has forgotten its parity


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

    def radians(self, t: float) -> float:
        """Give the most by which an oscillation that lasts until t turns until then."""
        steps = self._steps
        states = steps.size * (steps.top if self.feedback else 1)
        sector = _LIFETIMES / math.tan(math.pi / states) if states > 2 else 0.0
        if steps.continuous:
            return min(sector, math.sqrt(2 * _LIFETIMES * self._rate * t))
        if self._least_stay * t < _LAZY and (self.feedback or self._turns(t)):
            return math.pi * t  # the parity of the level is a memory, and cycles may be any length
        if self.feedback:
            return min(sector, math.sqrt(2 * _LIFETIMES * t / self._least_stay))
        return sector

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

    @cached_property
    def _rate(self) -> float:
        return fastest_rate(self._steps)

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
