"""The distribution of the state at a long time, by Post-Widder inversion (Erlangisation).

p (I - Q t / n)^-n is the distribution after n exponential stages of mean t / n. It needs no
subtraction, so every entry keeps its digits. Its logarithm is extrapolated in 1 / n (Richardson):
to 0 in continuous time, and to -1 / t in discrete time, where the formula reads p (I + Q)^t.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sojourn.engine.costs import Cost
from sojourn.engine.diagnostics import TOLERANCE
from sojourn.model.chain import Steps
from sojourn.model.checks import Floats
from sojourn.solvers import levels
from sojourn.solvers.floors import SMALLEST_RESULT
from sojourn.solvers.laplace.oscillations import Band, Oscillations
from sojourn.solvers.laplace.richardson import ORDERS, Richardson

_STAGES = [round(8 * 2 ** (n / 2)) for n in range(32)]
_USUAL_STAGES = 512  # enough for entries that have fallen by some ten decades
_MOST_SECONDS = 120  # estimated, for one time; more stages than usual must fit in this
_SAFETY = 3  # on the differences in the table
_UNSETTLED = 10  # and on those of a table that never settled
_ROUNDING = 1e-13  # of a logarithm
_PATIENCE = 3  # counts of stages that may pass without halving the error, if it may be rounding
_MOST_NOISE = 1e-7
_NO_DIGIT = 1e-2  # past this, they are no bound
_MOST_DAMPING = 4  # the logarithm of the most by which the stages may damp an oscillation
_NEGLIGIBLE = math.log(SMALLEST_RESULT)
_SHARPEST_PEAK = 15  # the logarithm of the most by which the stages can flatten one

_LANES = 8
_MOST_LANE_ENTRIES = 2**28 // (3 * 16 * _LANES)  # N K², as the runner allows for wide numbers
_SECONDS_A_LEVEL = 1.2e-8  # a stage, times K² + 2
_SECONDS_A_CALL = 1.0  # returning this often keeps Ctrl-C alive
_ZERO = -1e300  # the exponent of a wide 0


def cost(count: int, size: int, stages: int = _USUAL_STAGES) -> Cost:
    """Estimate one time, for a chain with this count of levels."""
    lanes = _lanes(count, size)
    sweeps = stages * (3.4 if lanes == 1 else 1.1) + 200  # with the lower counts, and the table
    return Cost(
        size * sweeps * _sweep_seconds(count, size) + 5e-3 * size,
        count * size * (lanes * 48.0 * (size + 1) + 32 * ORDERS + 40 * size + 200),
    )


def distribution(
    steps: Steps, start: int, t: Any, alive: Callable[[], None]
) -> tuple[Floats, Floats]:
    """Give values and relative errors at one cell, as [starting environment, environment, level].

    A positive value under `SMALLEST_RESULT` is known only to be that small.
    """
    size, count, time = steps.size, steps.top + 1, float(t)
    values, errors = np.ones((size, size, count)), np.full((size, size, count), np.inf)
    oscillations = Oscillations(steps, start)
    bands = oscillations.bands(time)
    damping = min(oscillations.likely_radians(time), 1e100) ** 2 / 2  # by exp(-damping / n)
    stages = [
        n for n in _STAGES if n <= _USUAL_STAGES or cost(count, size, n).seconds <= _MOST_SECONDS
    ]
    if damping > _MOST_DAMPING * stages[-1] or any(band.arrival is None for band in bands):
        return values, errors
    target = 0 if steps.continuous else -1 / time
    for k in range(size):
        rows = _erlangised(steps, (k, start), time, stages, alive)
        logarithms, errors[k] = _extrapolated(rows, target, damping)
        values[k] = np.exp(np.clip(logarithms, _NEGLIGIBLE - 20, 0)) * (logarithms > -np.inf)
    if bands:
        _restore_phase(values, errors, bands, start, int(t))
    return values, errors


def _lanes(count: int, size: int) -> int:
    return _LANES if count * size**2 <= _MOST_LANE_ENTRIES else 1


def _sweep_seconds(count: int, size: int) -> float:
    return count * (size**2 + 2) * _SECONDS_A_LEVEL


def _erlangised(
    steps: Steps, state: tuple[int, int], t: float, stages: list[int], alive: Callable[[], None]
) -> Iterator[tuple[int, Floats]]:
    """Yield each count of stages, with the logarithms over [environment, level] after them."""
    size, count = steps.size, steps.top + 1
    lanes, (mantissa, exponent) = _lanes(count, size), math.frexp(t)
    solver = levels.runner.KernelRunner(levels.resolvent.power, lanes > 1)
    most = math.ceil(_SECONDS_A_CALL / _sweep_seconds(count, size)) + 64
    killing, weights = np.empty((2, lanes, size, 1, 1)), np.empty((2, lanes, size, count, 1))
    left = np.zeros(lanes, int)

    def begin(lane: int, n: int) -> None:
        killing[0, lane], power = math.frexp(n / mantissa)
        killing[1, lane], left[lane] = power - exponent, n
        weights[0, lane], weights[1, lane] = 0, _ZERO
        weights[:, lane, *state, 0] = 0.5, 1

    for lane, n in enumerate(stages[:lanes]):
        begin(lane, n)
    for position, n in enumerate(stages):
        lane = position % lanes
        while more := min(int(left[lane]), most):
            alive()
            cells = steps._replace(cells=lanes)
            solver.in_parts(cells, [weights], tuple(killing), tuple(weights), more)
            left[:] -= more
        with np.errstate(divide="ignore", under="ignore"):
            found = np.log(weights[0, lane, ..., 0]) + weights[1, lane, ..., 0] * math.log(2)
            found -= math.log(np.exp(found).sum())  # the rounding that all entries share
        yield n, found
        if position + lanes < len(stages):  # the lane takes up the next count that has none
            begin(lane, stages[position + lanes])


def _extrapolated(
    rows: Iterator[tuple[int, Floats]], target: float, damping: float
) -> tuple[Floats, Floats]:
    """Give logarithms and their errors, once each has settled or more stages no longer help."""
    table, history = Richardson(target), [math.inf] * _PATIENCE
    best, errors = np.zeros(()), np.full((), np.inf)
    for n, logarithms in rows:
        reached = logarithms > -np.inf
        own = np.where(reached, logarithms, 0)
        latest, change = table.add(n, own)
        if damping > _MOST_DAMPING * n:
            continue
        # The stages inflate a steep term, which can then hide a flatter one. None is flatter than
        # the slowest decay, which shows at some inner state.
        inflation = np.maximum(own - latest, 0)
        inflation -= inflation[:, 1:-1].min(where=reached[:, 1:-1], initial=inflation.max())
        with np.errstate(over="ignore"):
            hidden = np.exp(np.maximum(inflation, 0) + damping / n)
            bound = _SAFETY * (change + _ROUNDING) * hidden
        # Rounding grows with n, so an earlier value stays unless the latest contradicts it.
        errors = np.maximum(errors, np.abs(best - latest) - bound)
        best, errors = np.where(bound <= errors, latest, best), np.minimum(bound, errors)
        tiny = ~reached | (own + _SHARPEST_PEAK < _NEGLIGIBLE)
        tiny |= (change < 1) & (latest + np.log1p(bound) + _SAFETY * change < _NEGLIGIBLE)
        history.append(float(errors.max(where=~tiny, initial=0)))
        stalled = min(history[:-_PATIENCE]) / 2 < history[-1] < _MOST_NOISE
        if history[-1] <= TOLERANCE or stalled:
            break
    found = np.where(tiny, _NEGLIGIBLE - 20, best)
    bounds = np.where(errors <= TOLERANCE, errors, _UNSETTLED * np.minimum(errors, 1))
    bounds = np.where(tiny, 0, np.where(bounds < _NO_DIGIT, bounds, np.inf))
    return np.where(reached, found, -np.inf), bounds


def _restore_phase(values: Floats, errors: Floats, bands: list[Band], start: int, t: int) -> None:
    """Gather the values, which are averages over a strict cycle, on the states that t allows."""
    factors = np.ones(values.shape)
    for band in bands:
        if (band.departure == band.departure[0]).all():  # the cycle is the parity of the level
            on_beat = (np.arange(1, values.shape[2] - 1) + start + t % 2) % 2 == 0
            factors[..., 1:-1] = 2 * on_beat
            for end, inner in ((0, 1), (-1, -2)):  # an end fills by jumps, every other step
                jump = 2 * values[..., inner].sum(axis=1, keepdims=True)
                own = values[..., end]
                errors[..., end] += jump / np.where(own >= SMALLEST_RESULT, own, np.inf)
        else:
            turned = np.exp(2j * np.pi * float(band.turn * t % 1))
            phases = turned * np.outer(band.departure, band.departure.conj())
            factors += (1 if band.turn.denominator == 2 else 2) * phases.real[..., None]
    factors = np.round(factors)
    values *= factors
    errors[factors == 0] = 0
