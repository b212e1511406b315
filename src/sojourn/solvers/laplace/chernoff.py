"""Chernoff's bounds, from the transform on the real axis. They say where to lay a contour.

Chernoff's bound is g(u) <= exp(b u) F(b): for b >= 0 if g is the cdf, and b <= 0 if it is the
survival. For a density it holds up to a factor of its bandwidth. The b with the least bound is the
saddle point. A contour near it has terms no larger than the value, even far out in a tail.
"""

import math
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from sojourn.model.checks import Floats
from sojourn.solvers.laplace.transform import CHANNELS, Fate, Transform

Kind: TypeAlias = Literal["cdf", "density", "survival"]

_RIGHT = np.array([0, 1, 2, 3, 4, 5, 6, 8, 12, 16, 32, 128, 1e3, 1e4, 1e6, 1e8])  # times 1 / t
_AROUND = np.array([-16, -4, -1, 0, 0.25, 0.4, 0.55, 0.7, 0.85, 1, 1.2, 1.5, 2, 3, 6, 32])
_DOUBLINGS = 2.0 ** np.arange(1, 17)
_STEEPEST = 1e8  # a step; no rate is as small as exp(-_STEEPEST)
_LOWEST = -8  # a step; below it exp(s) - 1 is too near -1 to keep its digits
_SHORTEST = 30  # period, in steps; a shorter one would save no work
_MOST_ROUNDS = 30
_HARMLESS = 100  # roundings, which any sweep makes


class Function(NamedTuple):
    """A function of time, as a share of the chance of its fate."""

    fate: Fate
    kind: Kind


class ChernoffBounds:
    """log F, or that of a derivative, at some real nodes. Times are in units of 2**unit."""

    def __init__(self, transform: Transform, unit: int, order: int) -> None:
        self.transform, self.unit, self.order = transform, unit, order
        self.step = transform.step(unit)
        self.nodes = np.empty(0)
        self._logarithms = np.empty((len(CHANNELS), transform.steps.size, 0))
        self._cancelling = self._logarithms.copy()

    def bounds(self, function: Function, times: Floats) -> Floats:
        """Give the logarithms of the bounds, as [starting environment, time, node]."""
        logarithms = self._logarithms[CHANNELS.index(function.fate)]
        if function.kind == "cdf":
            logarithms = np.where(self.nodes < 0, np.inf, logarithms)
        elif function.kind == "survival":
            logarithms = np.where(self.nodes > 0, 0, logarithms)
        tilts = np.outer(self.delayed(times), self.nodes) - self.weights(times)[:, None]
        bounds: Floats = logarithms[:, None] + tilts
        return bounds

    def delayed(self, times: Any) -> Any:
        """Give the times at which a derivative's inverse holds the values for `times`."""
        return times + self.order * self.step

    def weights(self, times: Floats) -> Floats:
        """Give the logarithms of the factors by which a derivative weights the times."""
        counts = np.arange(self.order)
        weights: Floats = np.log((times[:, None] + counts * self.step) / (counts + 1)).sum(axis=1)
        return weights

    def find_saddle(self, function: Function, row: int, t: float, floor: float) -> float:
        """Add nodes until the least bound is resolved, or is below `floor`, and give it."""
        if not len(self.nodes):
            left = np.empty(0) if function.kind == "cdf" else -_DOUBLINGS / 4
            self._add((_AROUND * (self.order + 1) if self.order else np.r_[left, _RIGHT]) / t)
        for _ in range(_MOST_ROUNDS):
            nodes, bounds = self.nodes, self.bounds(function, np.array([t]))[row, 0]
            best = int(bounds.argmin())
            least, last = float(bounds[best]), len(nodes) - 1
            near = [max(best - 1, 0), min(best + 1, last)]
            if function.kind == "cdf" and nodes[best] == 0:
                near[0] = best
            steep = (bounds[near] > least + 2) & (np.abs(nodes[near] - nodes[best]) * t > 1.01)
            if least < floor or not steep.any():
                break
            if best == last and nodes[best] * self.step > _STEEPEST:
                return -math.inf  # no path is short enough
            if best in (0, last) and nodes[best]:
                self._add(nodes[best] * _DOUBLINGS)
            else:
                self._add(np.linspace(nodes[near[0]], nodes[near[1]], 18)[1:-1])
        return least

    def contour(
        self, function: Function, row: int, t: float, gain: float, depth: float
    ) -> tuple[float, float]:
        """Give the abscissa that needs the shortest period, and that period.

        Its roundings are at most exp(gain) times the least, and its aliases exp(-depth) times the
        least bound.
        """
        bounds = self.bounds(function, np.array([t]))[row, 0]
        excess, gaps = bounds - bounds.min(), self.nodes[:, None] - self.nodes
        cancelling = self._cancelling[CHANNELS.index(function.fate), row]
        noise = excess + np.log1p(cancelling / _HARMLESS)
        with np.errstate(divide="ignore"):
            needed = (excess + depth) / np.abs(gaps)
        later = np.where(gaps > 0, needed, np.inf).min(axis=1)
        earlier = np.where(gaps < 0, needed, 2 * t).min(axis=1)
        periods = np.maximum(np.maximum(later, earlier), _SHORTEST * self.step)
        periods[
            (noise > noise.min() + gain) | ((self.nodes == 0) & (function.kind != "density"))
        ] = np.inf
        return float(self.nodes[periods.argmin()]), float(periods.min())

    def aliases(self, function: Function, times: Floats, abscissa: float, period: float) -> Floats:
        """Bound what the times one period away add, as logarithms over [environment, time]."""
        gaps = abscissa - self.nodes
        bounds = self.bounds(function, times) - np.abs(gaps) * period
        later = bounds.min(axis=-1, where=gaps > 0, initial=np.inf)
        earlier = bounds.min(axis=-1, where=gaps < 0, initial=np.inf)
        aliases: Floats = np.maximum(later, np.where(times < period, -np.inf, earlier))
        return aliases + math.log(2)

    def cancelling(self, channel: str, abscissa: float) -> Floats:
        """Count the roundings that cancelling pivots add at a node, over [environment, 1]."""
        return self._cancelling[CHANNELS.index(channel), :, self.nodes == abscissa].T

    def _add(self, nodes: Floats) -> None:
        found = self.transform.logarithms(nodes, self.unit, self.order)
        found[..., nodes * self.step < _LOWEST] = np.inf
        cancelling = np.zeros_like(found)
        if (left := (nodes < 0) & np.isfinite(found).any(axis=(0, 1))).any():
            conditions = self.transform.conditions(
                nodes[left], self.unit, self.order, found[..., left]
            )
            # Up to 1 + |s| t a level is spread over all levels, where roundings average out.
            spread = self.transform.steps.top * (1 - nodes[left])
            cancelling[..., left] = np.maximum(conditions - spread, 0)
        found[np.isinf(cancelling)] = np.inf
        self.nodes, first = np.unique(np.r_[self.nodes, nodes], return_index=True)
        self._logarithms = np.concatenate([self._logarithms, found], axis=-1)[..., first]
        self._cancelling = np.concatenate([self._cancelling, cancelling], axis=-1)[..., first]
