"""Finds the shape that runs settle in by elimination, however many steps that would take.

A stage follows the runs for an exponential time: one substitution with the factors of a chain that
is killed at a constant rate. Once stages have given the settled shape, so has any fixed time at
which the number of steps varies much more than a stage's: its law is that of the stages, convolved
with another. `safe_mean` says how long a stage may be for that.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sojourn.model.checks import Floats
from sojourn.solvers.sparse.elimination.multifrontal import Fundamental, JumpChain
from sojourn.solvers.sparse.elimination.symbolic import plan_of
from sojourn.solvers.sparse.uniformisation import settling
from sojourn.solvers.sparse.uniformisation.diagonals import Dynamics
from sojourn.solvers.sparse.uniformisation.horizon import MOST_SECONDS
from sojourn.solvers.sparse.uniformisation.windows import ROUNDING, Doubt, Snapshot

MOST_STAGES = 400
_DEVIATIONS = 2 * math.sqrt(MOST_STAGES) + 38  # beyond which that other law may be negative
_MOST_JUMPS = 1e30  # in a stage; more would cost the range of small chances
_FLOPS = 3e10


class Steady(NamedTuple):
    """Stages that no longer change the shape. `visited` sums the vectors of all."""

    stages: int
    shape: Floats
    left: float
    visited: Floats
    error: float


class Settled(NamedTuple):
    """Runs after stages, what those added to `ended`, and the error of the shape."""

    runs: Snapshot
    gain: Floats
    error: float


class Stages:
    """For one cell. Times are in the model's own unit."""

    def __init__(self, chain: Dynamics, tick: Callable[[], None]) -> None:
        self._chain, self._tick = chain, tick
        self._last: tuple[float, Fundamental, Floats] | None = None

    def repay(self, seconds: float) -> bool:
        """Say whether an elimination is possible, and costs no more than steps of so long."""
        cell = self._chain.cell
        if cell.durations is not None or seconds < 0.05 + 3e-7 * len(cell.rates):
            return False
        return self._seconds < min(seconds, MOST_SECONDS / 10)

    @cached_property
    def _seconds(self) -> float:
        try:
            return float(plan_of(self._chain.cell.pattern).tree.fronts["flops"].max()) / _FLOPS
        except ValueError:  # the factors would not fit
            return math.inf

    def safe_mean(self, length: float) -> float:
        """Give the longest stage that a fixed time of this length smooths over, or 0."""
        chain = self._chain
        wait = 1 / (chain.fastest * chain.pace) if chain.fastest else 0.0
        variance = wait * (1 if chain.continuous else max(1 - chain.fastest, 0))  # a unit of time
        mean = math.sqrt(length) * math.sqrt(variance) / _DEVIATIONS
        return min(mean, _MOST_JUMPS * wait) if mean > 10 * wait else 0.0

    def of(self, shape: Floats, mean: float) -> Iterator[tuple[Floats, float]]:
        """Yield the shape of the live runs after each stage, and the share of them that is left."""
        if not self._last or self._last[0] != mean:
            self._last, jumps = None, JumpChain(self._chain.cell)
            stuck = np.isinf(jumps.holding)  # such a state leaks at once, as if killed
            killing = np.where(stuck, 0, jumps.holding / mean)
            factors = Fundamental(jumps, lambda _: self._tick(), 1, killing)
            self._last = mean, factors, np.where(stuck, 1, killing)
        _, factors, killed = self._last
        room, shape, left = factors.sources(1), shape / shape.sum(), 1.0
        for _ in range(MOST_STAGES):
            self._tick()
            room[:, 0] = shape
            shape = factors.visit(room)[:, 0] * killed
            left *= (kept := float(shape.sum()))
            yield (shape := shape / kept), left

    def limit(self, shape: Floats, cut: float, mean: float = 0) -> tuple[Floats, float] | None:
        """Give the shape that fresh runs from within another take, and its error; if they do."""
        mean = mean or min(_MOST_JUMPS / self._chain.pace, 1e300)
        found = self._until_steady(settling.fresh_start(self._chain, shape, cut), mean, cut)
        return found and (found.shape, found.error)

    def settle(self, runs: Snapshot, mean: float, cut: float) -> Settled | None:
        """Give runs that are not the true ones at their own time, but will be at any safe one."""
        chain, live, walk = self._chain, self._chain.live, self._chain.walks[0]
        if not (own := self._until_steady(runs.vector[:live], mean, cut)):
            return None
        fresh = self.limit(own.shape, cut, mean)
        spread = settling.likeness(fresh[0], own.shape, cut).spread if fresh else math.inf
        if not spread <= settling.tolerance(runs):
            return None
        # The slowest decay has taken 1 + rate * mean from each stage. Find the time that does so.
        rate = float(walk.flows(own.shape)[:-1].sum()) * chain.pace
        decay, length = rate if chain.continuous else -float(np.log1p(-rate)), own.stages * mean
        if rate * mean > ROUNDING:
            length = own.stages * math.log1p(rate * mean) / decay
        extra = 0 if chain.continuous else math.ceil(length) - length  # up to a whole step
        steps = -math.expm1(-decay * extra) / rate if rate > ROUNDING else extra
        mass = runs.vector[:live].sum()
        spent = mass * (own.visited + own.left * own.shape * steps / mean)  # in units of `mean`
        gain = walk.flows(spent) * mean * np.r_[[chain.pace] * chain.outcomes, chain.most_held]
        _, origins, targets = walk.links
        exits = np.flatnonzero((origins < live) & (targets >= live))
        flows = spent[origins[exits]] * (walk.rates[exits] * mean * chain.pace)
        vector = runs.vector + np.bincount(targets[exits], flows, chain.size)[: chain.size]
        vector[:live] = mass * own.left * math.exp(-decay * extra) * own.shape
        time = runs.time + Fraction(length if chain.continuous else math.ceil(length))
        # Underflow drops a chance of 2⁻¹⁰²² at most from each of the factors, at each jump.
        lost = own.stages * mean * chain.pace * 2.0**-1022 * plan_of(chain.cell.pattern).stored
        doubt = runs.doubt.plus(Doubt(lost + 1e-300, 0, own.stages * _rounding(live)))
        later = Snapshot(time, vector, runs.ended + gain, runs.timed, doubt)
        return Settled(later, gain, max(own.error, spread))

    def _until_steady(self, shape: Floats, mean: float, cut: float) -> Steady | None:
        change, rounding = settling.Likeness(0, math.inf, 0), _rounding(len(shape))
        visited = np.zeros(len(shape))
        for count, (later, left) in enumerate(self.of(shape, mean), 1):
            before, change = change, settling.likeness(shape, later, cut)
            shape, visited = later, visited + left * later
            if change.spread <= rounding:
                return Steady(count, shape, left, visited, rounding + change.spread * count / 4)
            # Where a tail has yet to drain, only the mass in it shows progress.
            falling = change.spread < 0.93 * before.spread or change.moved < 0.8 * before.moved
            if count > 16 and not falling:
                break
        return None


def _rounding(states: int) -> float:
    """Estimate that of one stage."""
    return ROUNDING * (50 + math.sqrt(states))
