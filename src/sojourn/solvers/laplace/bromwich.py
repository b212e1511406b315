"""The inverse Laplace transform along one Bromwich contour, with a bound on the error.

The trapezoidal rule with nodes 2π / period apart gives the function plus its aliases, whole periods
away. A smooth filter ends the sum. It blurs only what is both sharp and near the time asked for,
and any such feature shows in the terms where the filter falls.
"""

import math
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sojourn.model.checks import Floats
from sojourn.solvers.laplace.chernoff import ChernoffBounds, Function
from sojourn.solvers.laplace.oscillations import Band, Oscillations
from sojourn.solvers.laplace.transform import CHANNELS, Complexes, Values

_ROUNDING = 2.0**-53
_WIDTHS = 13.5  # of the filter's fall, in all the nodes
_WIDTHS_AFTER_HALF = 5.6  # where it is below rounding
_TERMS_A_LOOK = 2**20
_MAIN = Band(Fraction(0))


class Reading(NamedTuple):
    """Each is over [starting environment, time], in units of exp(scale)."""

    scale: Floats
    value: Floats
    density: Floats  # without oscillations, and in the contour's unit of time
    aliasing: Floats
    truncation: Floats
    noise: Floats
    unseen: Floats  # what oscillations beyond the nodes could add

    @property
    def error(self) -> Floats:
        """A bound on the error of the value."""
        return self.aliasing + self.truncation + self.noise + self.unseen


class _Terms(NamedTuple):
    """A band's terms, and the sizes of their roundings, each times `2**exponents`."""

    values: Complexes  # [starting environment, node]
    sizes: Floats
    exponents: Floats
    cancelling: Floats  # [starting environment, 1]


class Contour:
    """The nodes `abscissa + 2πi k / period`. Times are in the chernoff's unit."""

    def __init__(
        self,
        chernoff: ChernoffBounds,
        oscillations: Oscillations,
        t: float,
        abscissa: float,
        period: float,
    ) -> None:
        self.chernoff, self.t, self._abscissa = chernoff, t, abscissa
        self._oscillations, self._step = oscillations, chernoff.step
        self._circle = math.inf  # the count of nodes at which they meet their mirror images
        if self._step > 2.0**-50:
            self._circle = math.ceil(period / self._step / 2) + 1
            period = (2 * self._circle - 1) * self._step
        self.period = period
        earliest = math.ldexp(t / 2, min(chernoff.unit, 1000 if self._step else 1024))
        self._bands = oscillations.bands(earliest)
        # The nodes that the filter must pass whole, to see every oscillation around one band.
        self.needed = math.ceil(oscillations.radians(earliest, period / t) / math.pi)
        self.smooth = self.flat = 0
        self._values: dict[Fraction, Values] = {}

    def cost(self, smooth: int, flat: int, banded: bool) -> float:
        """Estimate the seconds that `grow` would take."""
        count, bands = self._plan(smooth + flat, banded)
        return self.chernoff.transform.cost(count * (2 * len(bands) - 1), self.chernoff.order)

    def grow(self, smooth: int, flat: int, banded: bool) -> None:
        """Take `flat` nodes whole and `smooth` more under the filter, and likewise in each band."""
        count, bands = self._plan(smooth + flat, banded)
        self.smooth, self.flat, self._count = smooth, flat, count
        known = self._values.get(_MAIN.turn)
        self._values = {x.turn: self._evaluated(x, self._indices(x.turn)) for x in bands[1:]}
        parts = [known] if known else []
        if len(fresh := np.arange(known.exponents.shape[-1] if known else 0, count)):
            parts.append(self._evaluated(_MAIN, fresh))
        joined = (np.concatenate(x, axis=-1)[..., :count] for x in zip(*parts, strict=True))
        self._values[_MAIN.turn] = Values(*joined)

    def read(self, function: Function, times: Any, unit: int) -> Reading:
        """Invert at `times * 2**unit`, which lie between half and twice the contour's own."""
        look = max(_TERMS_A_LOOK // (self._count + len(self.chernoff.nodes)), 1)
        with np.errstate(all="ignore"):
            parts = [
                self._read(function, times[n : n + look], unit) for n in range(0, len(times), look)
            ]
        return parts[0] if len(parts) == 1 else Reading(*np.concatenate(parts, axis=-1))

    def _plan(self, count: int, banded: bool) -> tuple[int, list[Band]]:
        """Take the whole circle where that is no more work, or where the bands would overlap."""
        bands = [_MAIN, *self._bands * banded]
        turns = sorted({x for band in bands for x in (band.turn, 1 - band.turn)})
        if count >= self._circle * min(float(b - a) for a, b in pairwise(turns)):
            return int(self._circle), [_MAIN]
        return count, bands

    def _indices(self, turn: Fraction) -> Any:
        return np.arange(1 - self._count if turn else 0, self._count)

    def _nodes(self, indices: Any) -> Complexes:
        return self._abscissa + 2j * np.pi / self.period * indices

    def _evaluated(self, band: Band, indices: Any) -> Values:
        chernoff, nodes = self.chernoff, self._nodes(indices)
        if band.arrival is None:
            shift = 2j * np.pi * float(band.turn) / self._step if band.turn else 0
            return chernoff.transform.at(nodes + shift, chernoff.unit, chernoff.order)
        found = chernoff.transform.at(nodes, chernoff.unit, chernoff.order, band.arrival)
        turned = np.exp(-2j * np.pi * float(band.turn * chernoff.order))
        return found._replace(mantissas=found.mantissas * band.departure[:, None] * turned)

    def _read(self, function: Function, given: Any, unit: int) -> Reading:
        chernoff, period = self.chernoff, self.period
        times = np.ldexp(given.astype(float), unit - chernoff.unit)
        delayed = chernoff.delayed(times)
        bands = {turn: self._terms(function, turn, times.max() < period) for turn in self._values}
        exponent = np.max([x.exponents.max(axis=1, keepdims=True) for x in bands.values()], axis=0)
        sums = {}
        for turn, terms in bands.items():
            phases = np.outer(self._indices(turn), delayed / period) % 1
            if turn:
                phases += (given % turn.denominator + chernoff.order) * float(turn)
            sums[turn] = self._sums(function, turn, terms, exponent, np.exp(2j * np.pi * phases))
        (value, _, truncation, noise), density = (
            np.sum([*sums.values()], axis=0),
            sums[_MAIN.turn][1],
        )

        scale = self._abscissa * delayed + exponent * math.log(2) - chernoff.weights(times)
        scale -= math.log(period)
        aliasing = np.exp(chernoff.aliases(function, times, self._abscissa, period) - scale)
        if function.kind == "density":
            aliasing *= min(self.smooth + self.flat, self._circle) / period
        unseen = np.abs(density) * self._blur(function)
        return Reading(scale, value, density, aliasing, truncation, noise, unseen)

    def _terms(self, function: Function, turn: Fraction, in_first_period: bool) -> _Terms:
        """Give F, or F - 1 where that serves."""

        def channel(name: str) -> _Terms:
            mantissas, exponents = (x[CHANNELS.index(name)] for x in self._values[turn])
            cancelling = self.chernoff.cancelling(name, self._abscissa)
            return _Terms(mantissas, np.abs(mantissas), exponents, cancelling)

        own = channel(function.fate)
        if turn or function.kind == "cdf":
            return own
        if (function.fate, self.chernoff.order) == ("either", 0):
            killed = channel("killed")
            killed = killed._replace(values=-killed.values)
            if function.kind == "survival":
                return killed
            # F - 1 has the same density, and lacks the large constant that early runs add to F.
            smaller = killed.exponents.max(axis=1) < own.exponents.max(axis=1)
            serves = (smaller & in_first_period)[:, None]
            return _Terms(*(np.where(serves, *pair) for pair in zip(killed, own, strict=True)))
        if function.kind == "density":
            return own
        exponents = np.maximum(own.exponents, 0)
        values, one = own.values * 2 ** (own.exponents - exponents), 2**-exponents
        return _Terms(values - one, np.abs(values) + one, exponents, own.cancelling)

    def _sums(
        self, function: Function, turn: Fraction, given: _Terms, exponent: Floats, phases: Complexes
    ) -> list[Floats]:
        """Give a band's part of the value, the density, the truncation and the noise."""
        factors = 2 ** (given.exponents - exponent)
        terms, sizes = given.values * factors, given.sizes * factors
        indices, whole = self._indices(turn), self._count == self._circle
        passed, falling = _filter(self._count, 0 if whole else self.smooth, bool(turn))
        # Each node stands for its mirror image too, unless that is among the nodes.
        counts = np.where(turn == Fraction(1, 2) if turn else indices == 0, 1, 2)
        passed, falling = passed * counts, falling * counts
        density = ((terms * passed) @ phases).real
        if function.kind != "density":
            divisors = self._divisors(turn, indices) * (1 if function.kind == "cdf" else -1)
            terms, sizes = terms / divisors, sizes / np.abs(divisors)
        sides = (indices >= 0, indices < 0)[: 1 + bool(turn)]
        residue: Any = sum(np.abs((terms * falling * side) @ phases) for side in sides)

        def size(weights: Floats) -> Any:
            return np.linalg.norm(sizes * weights, axis=1, keepdims=True)

        # Where the falling terms should cancel, what is left of them shows how noisy all are.
        least, most = self._roundings(turn)
        noise = np.fmax(np.fmin(20 * residue / size(falling), most), least) * size(passed)
        noise += 2 * _ROUNDING * self.t * size(passed * np.abs(self._nodes(indices)))
        # Pivots cancel most near the real axis, which the falling terms do not show.
        noise += 4 * _ROUNDING * given.cancelling * (sizes @ passed)[:, None]
        return [((terms * passed) @ phases).real, density, 5 * residue, noise]

    def _divisors(self, turn: Fraction, indices: Any) -> Complexes:
        """Give what turns the transform of a density into that of its sum."""
        nodes, step = self._nodes(indices), self._step
        if step < 1e-100:
            return nodes
        return -np.expm1(-nodes * step - 2j * np.pi * float(turn)) / step

    def _roundings(self, turn: Fraction) -> tuple[float, float]:
        """Give the relative error of a node if roundings are random, and if they all add up."""
        levels, cancelling = (
            self.chernoff.transform.steps.top,
            max(-self._abscissa, 0) * self.period,
        )
        random = (8 + 2 * math.sqrt(levels)) * (1 + cancelling / 4 + self.chernoff.order)
        random += levels * math.expm1(max(-self._abscissa * self._step, 0))
        if any(band.turn == turn and band.arrival is None for band in self._bands):
            random += 8 * self.t / self._step  # near a root of unity, too, a pivot cancels
        return _ROUNDING * random, _ROUNDING * (random + levels / 4)

    def _blur(self, function: Function) -> float:
        """Bound what is unseen, over the density: a cdf is off by at most its rise in one cycle."""
        if self._count == self._circle:
            return 0
        cycles = [
            self._step * x.turn.denominator for x in self._bands if x.turn not in self._values
        ]
        if self.flat < self.needed:
            cycles.append(2 * self.period / (self.flat + self.smooth / 2))
        return max(cycles, default=0) if function.kind != "density" else 1.0 * bool(cycles)


@lru_cache(maxsize=16)
def _filter(count: int, smooth: int, both_sides: bool) -> tuple[Floats, Floats]:
    """Give the weight of each node, and a bell curve around where that falls."""
    distances = np.abs(np.arange(1 - count if both_sides else 0, count))
    if not smooth:
        return np.ones(len(distances)), np.zeros(len(distances))
    places = (distances - count) * _WIDTHS / smooth + _WIDTHS_AFTER_HALF
    return np.array([math.erfc(x) / 2 for x in places]), np.exp(-(places**2))
