"""The quasi-stationary distribution and its decay rate, by inverse iteration with a shift.

A step replaces a distribution by the mean time that runs from it spend in each state. That
converges like the ratio of the two slowest rates, so at once where decay is rare. Elsewhere a rate
just short of the slowest is given back as negative killing. Every time is positive only if that
shift is below the rate, and the least and the greatest growth bound it (Collatz and Wielandt).

Converging is not enough. Rounding moves the rate of each part of the chain a little, and the weight
between two parts moves by that over the gap between their rates. So the gap is measured too.
"""

from typing import Any, NamedTuple

import numpy as np

from sojourn.model.chain import Steps
from sojourn.model.checks import Flags, Floats
from sojourn.solvers import levels

MOST_STEPS = 300
_UNSHIFTED_STEPS = 3
_FAST = 0.3  # an error that shrinks by this factor a step needs no shift
_MARGIN = 1e-7  # short of the rate, unless the next is closer; a pivot loses as many digits
_PROBING_MARGIN = 1e-5
_CLOSER = 30  # the factor by which a margin narrows
_ROUNDING = 4e-16  # of one rate, on its way through the elimination
_NO_DIGIT = 0.1  # past this, a bound to first order is none
_ZERO = -1e300  # the exponent of a wide 0


class Decay(NamedTuple):
    """Wide numbers, as (mantissas, exponents)."""

    distribution: tuple[Floats, Floats]  # over [environment, level]
    rate: tuple[float, float]
    error: float  # a bound, relative, for each entry of the distribution
    margin: float  # relative; a shift this far short of the rate is surely below it


class Occupation:
    """Solves one cell of a chain for several sources."""

    def __init__(self, steps: Steps) -> None:
        self._steps = steps
        self._solver = levels.runner.KernelRunner(levels.resolvent.occupation, False)

    def __call__(self, source: Floats, shift: float, exponent: float) -> Floats:
        """Give [(mantissa, exponent), source, environment, level], like `source`."""
        count = source.shape[1]
        killing = np.zeros((3, count, self._steps.size, 1, 1))
        mantissa, power = np.frexp(-shift)
        killing[0], killing[2] = mantissa, power + exponent if shift else _ZERO
        given = np.stack([source[0], 0 * source[0], source[1]])[..., None]
        found = np.empty_like(given)
        self._solver.in_parts(
            self._steps._replace(cells=count), [found], tuple(killing), tuple(given)
        )
        return found[::2, ..., 0]


def slowest_decay(steps: Steps, support: Flags) -> Decay:
    """Iterate on `support[environment, level]`, a class of states that leads to no other.

    Two unlike starts must agree, which exposes rates too close to tell apart.
    """
    solve, (size, levels) = Occupation(steps), support.shape
    # The grading tells wide parts of the chain apart, and the scatter breaks any symmetry.
    graded = np.outer(np.linspace(1, 0.6, size), np.linspace(0.6, 1, levels))
    uneven = graded * np.random.default_rng(0).uniform(0.7, 1, support.shape)
    now = weights(np.stack([support, support * uneven]))
    tolerance = max(2e-14, 2e-16 * levels)
    unit = None  # the exponent of the rates below
    shift, lowest, highest, rate, error = 0.0, 0.0, np.inf, np.nan, np.inf
    margin = _MARGIN
    for step in range(MOST_STEPS):
        then = solve(now, shift, unit or 0)
        if not (then[0][:, support] > 0).all():
            highest, shift = shift, min(shift, lowest) * (1 - margin)
            continue
        times, (then, (total, power)) = then, _normalised(then)
        if step < _UNSHIFTED_STEPS or unit is None:
            unit, lowest, highest = -power[0], 0.0, np.inf
        # With the start normalised too, these are the growth of each state over that of the whole.
        changes = _ratio(now, then, support) if step else np.array([0, np.inf])
        excess = float(np.ldexp(1 / total[0], int(np.clip(-power[0] - unit, -1000, 1000))))
        earlier, error = (
            error,
            max(
                np.abs(changes - 1).max(),
                np.abs(_ratio(then[:, :1], then[:, 1:], support) - 1).max(),
            ),
        )
        before, now, rate = now, then, shift + excess
        if error <= tolerance:
            break
        if step + 1 >= _UNSHIFTED_STEPS:
            # Not from `changes`: far from the limit, its factors leave float64.
            times[1] += unit
            own = _ratio(before[:, 0], times[:, 0], support)
            lowest = max(lowest, shift + own.min())
            highest = max(min(highest, shift + own.max()), lowest)
            if excess < 12 * margin * rate and error > _FAST * earlier:
                margin = max(margin / _CLOSER, 4 * _noise(steps, rate, unit))
            # Each new shift rounds in another way, so one that is close enough stays.
            settled = shift < lowest and excess < 2 * margin * rate
            if not settled and (shift or error > max(1e-8, _FAST * earlier)):
                shift = _next_shift(lowest, highest, margin)
    exponent = unit or 0
    noise = _noise(steps, rate, exponent)
    if error > max(tolerance, 1e-10):
        error = np.inf
    elif shift or step == MOST_STEPS - 1:
        probe = now[:, [0, 0]]
        probe[0, 1] *= uneven
        gap = _gap(solve, probe, support, (rate, exponent), 4 * noise, 50 * tolerance)
        error = noise / gap + error * (1 + excess / rate / gap) if gap else np.inf
    for _ in range(_UNSHIFTED_STEPS if shift else 0):  # these damp what shifted pivots lost
        now = _normalised(solve(now, 0, 0))[0]
    bound = float(error) if error < _NO_DIGIT else np.inf
    return Decay((now[0, 0], now[1, 0]), (rate, exponent), bound, 4 * noise + 4 * tolerance)


def _noise(steps: Steps, rate: float, exponent: float) -> float:
    """Bound the share by which rounding moves a decay rate.

    Each level adds to it, but by Cauchy-Schwarz no more do than twice the root of a run's moves.
    """
    down, _, up = steps.rates.plain[:, 1:-1]
    with np.errstate(all="ignore"):
        moves = np.ldexp((down + up).max() / rate, int(np.clip(-exponent, -2000, 2000)))
    return _ROUNDING * (
        steps.size + float(np.fmin(len(up), 2 * np.sqrt(moves) if moves else np.inf))
    )


def _gap(
    solve: Occupation,
    pair: Floats,
    support: Flags,
    rate: tuple[float, float],
    least: float,
    floor: float,
) -> float:
    """Give the relative distance to the next decay rate, up to 1, or 0 if it is under `least`.

    With a shift m short of the rate, two distributions draw together by m / (m + gap) a step. They
    are followed until they differ by `floor`, so that a slow part cannot hide behind a faster one.
    """
    gap, margin = 1.0, _PROBING_MARGIN
    spread = np.ptp(np.log(_ratio(pair[:, 0], pair[:, 1], support)))
    while margin >= least:
        pair = solve(pair, rate[0] * (1 - margin), rate[1])
        if not (pair[0][:, support] > 0).all():
            break
        pair = _normalised(pair)[0]
        earlier, spread = spread, np.ptp(np.log(_ratio(pair[:, 0], pair[:, 1], support)))
        if spread <= floor:
            return gap
        if spread < earlier / 2:
            gap = min(gap, margin * float(earlier / spread - 1))
        else:
            gap, margin = min(gap, margin), margin / _CLOSER
    return 0.0


def slower_elsewhere(steps: Steps, support: Flags, decay: Decay) -> Flags:
    """Mark states outside `support` whose class decays more slowly, or that such a class feeds."""
    if support.all():
        return ~support
    shift = decay.rate[0] * (1 - decay.margin)
    times = Occupation(steps)(weights(1.0 * ~support[None]), shift, decay.rate[1])
    slower: Flags = ~(times[0, 0] > 0) & ~support
    return slower


def _next_shift(lowest: float, highest: float, margin: float) -> float:
    """Bisect while the bounds are far apart; then stay just short of the lower."""
    safe = lowest * (1 - margin)
    return safe if highest < lowest * (1 + 10 * margin) else min((lowest + highest) / 2, 4 * lowest)


def weights(values: Any) -> Floats:
    """Give [(mantissa, exponent), ...]."""
    mantissas, exponents = np.frexp(values)
    return np.stack([mantissas, np.where(values == 0, _ZERO, exponents)])


def _normalised(wide: Floats) -> tuple[Floats, tuple[Floats, Floats]]:
    """Scale each of [(mantissa, exponent), source, environment, level] to sum to 1."""
    power = wide[1].max(axis=(1, 2))
    relative = wide[1] - power[:, None, None]
    total = np.ldexp(wide[0], np.maximum(relative, -900).astype(np.int32)).sum(axis=(1, 2))
    result = weights(wide[0] / total[:, None, None])
    result[1] = np.maximum(result[1] + relative, _ZERO)
    return result, (total, power)


def _ratio(top: Floats, bottom: Floats, support: Flags) -> Floats:
    top, bottom = top[..., support], bottom[..., support]
    powers = np.clip(top[1] - bottom[1], -900, 900).astype(np.int32)
    ratio: Floats = np.ldexp(top[0] / bottom[0], powers)
    return ratio
