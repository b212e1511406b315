"""Stepping, uniformisation and squaring: what each costs, and how each follows a walk.

Both take continuous time as steps too. Stepping draws their number from Poisson's law
(uniformisation). Squaring makes them so short that the difference is below rounding.
Their floors are fixed numbers, so they take a chain in its own unit of time.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np

from sojourn.engine.costs import Cost, duration
from sojourn.engine.diagnostics import TOLERANCE
from sojourn.engine.progress import Tick
from sojourn.model.chain import Rates, Steps
from sojourn.model.checks import Floats
from sojourn.solvers import transient
from sojourn.solvers.floors import SCALE, SMALLEST_RESULT, SMALLEST_STEP, keep_positive
from sojourn.solvers.transient.walk import Walk

# Rough speeds of one core. They decide the method, so they are fixed rather than measured.
_SECONDS_AN_UPDATE = 1e-10
_FLOPS = 3e10
_SECONDS_A_SQUARING = 5e-5

_LOSS_A_STEP = 2e-16
_MOST_STEPS = 10**9
_LONGEST = 1e250  # steps; the floor under tiny probabilities adds up, and must not show
_FLOOR_A_STEP = 1e-272
_FINER = 2.0**-60  # a step against the shortest real time
_POWERS_KEPT = 56  # for a search
_MOST_SECONDS_A_POINT = 600
_MOST_SECONDS_A_CALL = 86_400
_MOST_BYTES = 4e9
_VALUES_A_LOOK = 2**21


class Method(NamedTuple):
    """A way to reach a finite time, with its cost for one grid point."""

    name: Literal["stepping", "squaring"]
    seconds: float
    bytes: float
    steps: float

    def smallest(self, times: Any) -> Floats:
        """Give the least probability that it gets right, at each of the times it was priced for."""
        steps = self.steps * (times / (np.max(times, initial=0) or 1))
        return np.maximum(SMALLEST_RESULT, steps * _FLOOR_A_STEP)  # type: ignore[no-any-return]

    @property
    def error(self) -> float:
        """A bound on its relative error. Squaring renormalises, and so loses next to nothing."""
        return self.steps * _LOSS_A_STEP if self.name == "stepping" else 0.0

    @property
    def affordable(self) -> bool:
        """Whether it is within the limits."""
        reach = _MOST_STEPS if self.name == "stepping" else _LONGEST
        return (
            self.steps <= reach
            and self.seconds <= _MOST_SECONDS_A_POINT
            and self.bytes <= _MOST_BYTES
        )


def fastest_rate(steps: Steps) -> float:
    """Give the greatest rate at which any state is left."""
    rates = steps.rates.plain
    switching = steps.staying.sum(axis=1).swapaxes(0, 1)
    with np.errstate(over="ignore"):
        fastest = float((rates[0] + rates[2] + rates[1] * switching).max())
    return min(fastest, sys.float_info.max) or 1.0


def clock_rate(steps: Steps) -> float | None:
    """Give the `rate` that the methods take: the fastest, or None in discrete time."""
    return fastest_rate(steps) if steps.continuous else None


def in_own_unit(steps: Steps) -> tuple[Steps, int]:
    """Give the chain with its fastest rate near 1, and the power of two that divides its rates."""
    if not steps.continuous:
        return steps, 0
    (scaled, shift), power = steps.rates, _power(fastest_rate(steps))
    shift = (np.zeros_like(scaled) if shift is None else shift) - power
    return steps._replace(rates=Rates(scaled, shift)), power


def own_times(times: Any, power: int) -> Any:
    """Give the times that go with `in_own_unit`. Those above 0 stay so."""
    if not power:
        return times
    with np.errstate(over="ignore", under="ignore"):
        return np.maximum(np.ldexp(times, power), 1e-300 * (np.asarray(times) > 0))


def methods(
    levels: int, size: int, times: Any, rate: float | None, search: bool = False
) -> list[Method]:
    """Price both for some finite times, or a `search` up to them. A `rate` makes time real."""
    if rate is not None:
        times, rate = own_times(times, _power(rate)), math.ldexp(rate, -_power(rate))
    states, longest = levels * size, float(np.max(times, initial=0))
    steps = squared = longest
    if rate is not None:
        steps = float(_poisson_window(min(longest * rate, 1e300))[1])
        step = _short_step(times, rate)
        squared = longest / step if step > 1e-299 else math.inf
    squarings = math.log2(min(squared, 1e308) + 2)
    matrices = 4 + (min(squarings, _POWERS_KEPT) if search else 0)
    both = [
        Method(
            "stepping",
            steps * states * (3 * size + 1) * _SECONDS_AN_UPDATE,
            32.0 * states * (3 * size + 2),
            steps,
        ),
        Method(
            "squaring",
            squarings
            * (states**2 * (2 * states + np.size(times) + 100) / _FLOPS + _SECONDS_A_SQUARING),
            8 * states * (matrices * states + 3 * np.size(times)),
            squared,
        ),
    ]
    return both[1:] if search and rate is not None else both


def cheapest(options: list[Method], tolerance: float = TOLERANCE) -> Method | None:
    """Pick among those that are affordable and accurate enough."""
    usable = (x for x in options if x.affordable and x.error <= tolerance)
    return min(usable, key=lambda x: x.seconds, default=None)


def require_in_reach(cost: Cost, N: int) -> None:
    """Refuse a grid point that would take too long, or too much memory."""
    if cost.seconds > _MOST_SECONDS_A_POINT or cost.bytes > _MOST_BYTES:
        raise ValueError(
            f"so long a time is out of reach at N = {N}. One grid point would take about "
            f"{duration(cost.seconds)} and {cost.bytes / 1e9:,.1f} GB for each such time. The "
            f"limits are {duration(_MOST_SECONDS_A_POINT)} and {_MOST_BYTES / 1e9:.0f} GB: lower "
            "N, the number of environments or the time"
        )


def require_affordable(seconds: float, points: int) -> None:
    """Refuse a grid that one call should not attempt."""
    if seconds * points > _MOST_SECONDS_A_CALL:
        raise ValueError(
            f"the grid would take about {duration(seconds * points)}: use fewer points or times, "
            "or run it as a study, which is cut into shards"
        )


def evolve(
    walk: Walk, values: Floats, times: Any, rate: float | None, method: Method, tick: Tick
) -> Floats:
    """Give [point, environment, level read, time], from `values[point, environment, level]`.

    Squaring, and continuous time, take a walk of one point, which may carry several values.
    """
    rising, positions = np.unique(times, return_inverse=True)
    if method.name == "squaring":
        length = 1.0 if rate is None else _short_step(rising, rate)
        counts = [round(Fraction(time) / Fraction(length)) for time in rising.tolist()]
        found = transient.squaring.values_at(_in_steps(walk, length, rate), values, counts, tick)
    elif rate is None:
        found = transient.stepping.Stepper(walk, values).at(rising.astype(np.int64), tick)
    else:
        means = np.maximum(rising * rate, 1e-300 * (rising > 0))
        found = _poisson_mixture(_in_steps(walk, 1 / rate, rate), values, means, tick)
    return found[..., positions]


def first_times(
    walk: Walk,
    values: Floats,
    reached: Callable[[Floats], Any],
    span: Floats,
    rate: float | None,
    method: Method,
    tick: Tick,
) -> Floats:
    """Do as `squaring.first_times`, for times within a span, by either method."""
    if method.name == "squaring":
        length = 1.0 if rate is None else _short_step(span, rate)
        bits = (math.ceil(method.steps) + 1).bit_length()
        steps = _in_steps(walk, length, rate)
        return length * transient.squaring.first_times(
            steps, values, reached, bits, _POWERS_KEPT, tick
        )
    stepper, last = transient.stepping.Stepper(walk, values), math.ceil(method.steps) + 2
    result, look = np.array(np.nan), min(4096, last)
    for first in range(0, last, look):
        passed = reached(
            stepper.at(np.arange(first, first + look), lambda x: tick(x * look / last))[:, :, 0]
        )
        result = np.where(
            np.isnan(result) & passed.any(axis=-1), first + passed.argmax(axis=-1), result
        )
        if not np.isnan(result).any():
            break
    return result


def _power(rate: float) -> int:
    return min(max(math.frexp(rate)[1], -1020), 1020)


def _short_step(times: Any, rate: float) -> float:
    shortest = float(np.min(times, where=np.asarray(times) > 0, initial=1 / rate / _FINER))
    return 2.0 ** math.floor(math.log2(max(min(shortest * _FINER, 0.5 / rate), 1e-300)))


def _in_steps(walk: Walk, length: float, rate: float | None) -> Walk:
    """Give the chances of one step of this length, if the walk holds rates."""
    if rate is None:
        return walk
    with np.errstate(under="ignore"):
        blocks = np.where(walk.blocks > 0, np.maximum(walk.blocks * length, SMALLEST_STEP), 0)
    size = blocks.shape[2]
    stays = np.maximum(1 - blocks.sum(axis=(1, 3)), SMALLEST_STEP)  # any state can wait
    blocks[:, 1, range(size), range(size)] += stays
    return replace(walk, blocks=blocks)


def _poisson_window(mean: Any) -> tuple[Any, Any]:
    """Give the counts outside which the weights are below 1e-270."""
    reach = 36 * np.sqrt(mean)
    return np.maximum(np.floor(np.minimum(mean, 1e300) - reach), 0), np.ceil(mean + reach) + 450


def _poisson_mixture(walk: Walk, values: Floats, means: Floats, tick: Tick) -> Floats:
    stepper, (lows, highs) = transient.stepping.Stepper(walk, values), _poisson_window(means)
    read = values.size if walk.start is None else values[..., 0].size
    look, first, total = max(_VALUES_A_LOOK // max(read, len(means)), 1), 0, None
    while (pending := highs >= first).any():
        first = max(first, int(lows[pending].min()))
        stop = min(first + look, int(highs[lows <= first].max()) + 1)
        counts, active = np.arange(first, stop), pending & (lows < stop)
        found = stepper.at(counts, lambda _: tick(0))
        tick(len(counts) / highs[-1])
        total = np.zeros((*found.shape[:-1], len(means))) if total is None else total
        weights = _poisson(counts[:, None], means[active])
        # Scaled, so that a tiny value times a tiny weight stays positive.
        total[..., active] += (found * SCALE) @ (weights * SCALE)
        first = stop
    assert total is not None
    if walk.start is not None:  # a 0 is not exact if some path is longer than the last count
        total[..., (means > 0) & (highs < values[0].size)] += 1e-300
    return keep_positive(total, 1.0) / SCALE**2


def _poisson(counts: Any, means: Floats) -> Floats:
    """Give the weights in Loader's saddle-point form, which keeps their digits at any mean."""
    from scipy.special import gammaln  # noqa: PLC0415 (slow to import)

    n = np.maximum(counts, 1.0)
    series = (1 / 12 - (1 / 360 - (1 / 1260 - 1 / 1680 / n**2) / n**2) / n**2) / n
    stirling = np.where(
        n > 30, series + np.log(2 * np.pi * n) / 2, gammaln(n + 1) - n * np.log(n) + n
    )
    with np.errstate(all="ignore"):
        deviance = n * np.log1p((n - means) / means) - (n - means)
        weights = np.exp(-np.where(counts == 0, means, deviance + stirling))
    return np.where(means > 0, np.maximum(weights, 1e-300), counts == 0)
