"""The first time at which a cdf reaches q: by following the chain, or by Newton's method."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from sojourn.engine.chunks import Arrays, Chunk, Task, over_grid
from sojourn.engine.costs import Cost, Estimate, eliminations
from sojourn.engine.diagnostics import TOLERANCE, Diagnostics
from sojourn.engine.request import Work
from sojourn.model.chain import Chain, Steps
from sojourn.model.checks import Floats
from sojourn.solvers.laplace import inversion
from sojourn.solvers.laplace.chernoff import Function
from sojourn.solvers.laplace.inversion import Found, Inverter
from sojourn.solvers.laplace.transform import CHANNELS, Fate
from sojourn.solvers.transient import time_domain, walks
from sojourn.solvers.transient.time_domain import Method

_CONTOURS_A_QUANTILE = 3
_MOST_ITERATIONS = 100


def work(q: Floats, means: Work) -> Work:
    """Find the quantiles, given the `fixation` whose mean times bound them."""

    def solve(task: Task) -> Arrays:
        names = [
            prefix + x for prefix in ("", "log10_") for x in ("chance", "either", "conditional")
        ]
        known = means.solve(
            Task(
                task.chain, dict.fromkeys(names, ("env",)), task.sizes, Diagnostics(), task.require
            )
        )

        def fill(chunk: Chunk) -> None:
            search = QuantileSearch(task.chain, chunk.steps, q, lambda: chunk.tick(0))
            fates: tuple[Fate, Fate] = ("fixed", "either")
            for name, fate, mean in zip(task.names, fates, names[:3:-1], strict=True):
                mantissas, exponents, errors = search.quantiles(fate, known[mean][chunk.first])
                task.diagnostics.doubt(name, errors, lambda n: chunk.cells.name(0, q=q[n]))
                found = task.diagnostics.from_wide(
                    name, np.where(errors < 1, mantissas, np.nan), exponents
                )
                chunk.arrays[name][0], chunk.arrays[f"log10_{name}"][0] = found

        with walks.one_blas_thread(True):
            return over_grid(task, fill, 1)

    return Work(solve, _estimate(len(q)), means.require)


def _estimate(count: int) -> Estimate:
    """Price both kinds of time at so many values of q."""

    def cost(chain: Chain) -> Cost:
        # The horizon is not known before the solve; neutral drift gives its likely scale.
        horizon = 100.0 * chain.N**2
        seconds = inversion.seconds(chain, _CONTOURS_A_QUANTILE * count, horizon)
        options = time_domain.methods(chain.top + 1, chain.size, np.array([horizon]), None, True)
        method = time_domain.cheapest(options)
        if method and method.seconds < seconds:
            return Cost(2 * method.seconds + 1e-3 * count * chain.size, method.bytes)
        return Cost(2 * seconds, 0).plus(eliminations(1)(chain))

    return cost


class QuantileSearch:
    """Finds the quantiles of one cell."""

    def __init__(self, chain: Chain, steps: Steps, q: Floats, alive: Callable[[], None]) -> None:
        self._chain, self._q, self._alive = chain, q, alive
        self._steps, self._power = time_domain.in_own_unit(steps)
        self._start = chain.start or 0
        self._rate = time_domain.clock_rate(self._steps)
        self._scales: dict[int, Floats] = {}  # log F(2**-scale), as [channel, environment]

    def quantiles(self, fate: Fate, log10_means: Floats) -> tuple[Floats, Floats, Floats]:
        """Give mantissas, exponents and relative errors, over [environment, q]."""
        possible, q = ~np.isnan(log10_means), self._q
        found = np.zeros((3, len(possible), len(q)))
        found[0, ~possible] = np.nan
        if not (log10_means > -np.inf).any():
            return found[0], found[1], found[2]
        # Markov's inequality bounds every quantile.
        bound = (log10_means[possible].max() - math.log10(1 - q.max())) / math.log10(2)
        bound += self._power
        horizon = 2 ** min(bound, 1000)
        method = self._method(horizon)
        planned = inversion.seconds(
            self._chain, _CONTOURS_A_QUANTILE * len(q), horizon * (self._rate or 1)
        )
        if not (method and method.seconds <= planned):
            patience = min(method.seconds if method else math.inf, inversion.SECONDS_TO_MEND)
            self._inverter.budget = self._inverter.transform.spent + 2 * planned + patience
            for row, n in np.argwhere(np.broadcast_to(possible[:, None], found[0].shape)):
                found[:, row, n] = self._inverted(fate, row, float(q[n]), bound)
            if found[2].max() < 0.1:
                horizon = 2 ** min(np.nanmax(np.log2(found[0]) + found[1]) + 1, 1000)
            method = self._method(horizon) if found[2].max() > TOLERANCE else None
        if method:
            found[0], found[1:] = self._followed(fate, possible, horizon, method), 0
        return found[0], found[1] - self._power, found[2]

    @cached_property
    def _inverter(self) -> Inverter:
        return Inverter(self._steps, self._start, 0, self._alive)

    def _span(self, horizon: float) -> Floats:
        return np.array([self._q.min() / (self._rate or 1), horizon])

    def _method(self, horizon: float) -> Method | None:
        steps, span = self._steps, self._span(horizon)
        return time_domain.cheapest(
            time_domain.methods(steps.top + 1, steps.size, span, self._rate, True)
        )

    def _followed(self, fate: Fate, possible: Any, horizon: float, method: Method) -> Floats:
        if fate == "fixed":
            walk = walks.of_fixing_runs(self._steps, self._start)[0]
        else:
            walk = walks.of_all_runs(self._steps, self._start)

        def reached(values: Floats) -> Any:
            # Near 1 it is the runs that are left that have the digits.
            gone, left = values[:, :, None]
            q = self._q.reshape(-1, *[1] * (gone.ndim - 2))
            return (np.where(q <= 0.5, gone >= q, left <= 1 - q).T | ~possible).T

        ended = walks.absorbed(walk, [0, -1])[0]
        times = time_domain.first_times(
            *(walk, np.stack([ended, 1 - ended]), reached, self._span(horizon), self._rate, method),
            lambda _: self._alive(),
        )
        return np.where(possible[:, None], times, np.nan)

    def _earliest(self, fate: Fate, row: int, share: float, bound: float) -> float:
        """Give log2 of the best of Chernoff's lower bounds on the quantile."""
        lowest = math.floor(math.log2(share / self._rate) - 2 if self._rate else -4)
        span = np.array([lowest, max(math.ceil(bound), lowest) + 1])
        while True:
            scales = np.unique(np.linspace(span[0], span[1], 16).round().astype(int))
            if len(new := np.array([x for x in scales if x not in self._scales])):
                values = self._inverter.transform.logarithms(np.ones(len(new)), new)
                self._scales |= dict(zip(new, np.moveaxis(values, -1, 0), strict=True))
            logarithms = np.array([self._scales[x][CHANNELS.index(fate), row] for x in scales])
            with np.errstate(divide="ignore"):
                bounds = scales + np.log2(np.maximum(math.log(share) - logarithms, 0))
            best = int(bounds.argmax())
            if np.diff(scales).max() == 1:
                return float(bounds[best])
            span = scales[[max(best - 1, 0), min(best + 1, len(scales) - 1)]]

    def _inverted(
        self, fate: Fate, row: int, share: float, bound: float
    ) -> tuple[float, int, float]:
        """Iterate on log(-log(1 - cdf)) against log t, a straight line for an exponential time."""
        earliest = self._earliest(fate, row, share, bound)
        whole = not self._rate and earliest < 52
        unit = 0 if whole else math.floor(earliest)
        function = Function(fate, "cdf" if share <= 0.75 else "survival")
        target, sign = (share, 1) if function.kind == "cdf" else (1 - share, -1)
        wanted, length = np.arange(self._steps.size)[:, None] == row, unit * math.log(2)
        t, low, high = 2 ** (earliest - unit), 0.0, math.inf

        def enough(found: Found) -> Any:
            rise = inversion.AIM * t * np.exp(found.density + length)
            return np.exp(found.error) <= np.fmax(np.abs(np.exp(found.value) - target) / 20, rise)

        for _ in range(_MOST_ITERATIONS):
            t = min(max(math.ceil(t), low + 1), high - 1) if whole else t
            with np.errstate(all="ignore"):
                found = self._inverter.at(
                    function, np.array([float(t)]), wanted, unit, enough=enough
                )
                value, error, density = np.exp(np.array(found)[:, row, 0] + [0, 0, length])
                gap, doubt = sign * (value - target), error / density
                hazard = -np.log1p(-value) if sign > 0 else -np.log(value)
                slope = t * density / (hazard * np.exp(-hazard))
                ahead = t * np.exp(np.clip(np.log(-math.log1p(-share) / hazard) / slope, -3, 3))
            tie = abs(gap) <= error and whole and doubt < 1e-3
            if not (abs(gap) > error or tie):
                if not doubt < t:
                    return t, unit, math.inf
                return math.ceil(ahead) if whole else ahead, unit, max(doubt, whole * 1e-3) / t
            low, high = (low, t) if gap >= 0 or tie else (t, high)
            if high - low <= max(whole, 1e-15 * t):
                return high, unit, 0
            if not low < ahead <= high:
                ahead = (
                    math.sqrt(low * high) if 0 < low * high < math.inf else t * (2 if low else 0.5)
                )
            t = float(ahead)
        return t, unit, math.inf
