"""Finite times at any size: lays contours through the transform until each value is vouched for."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sojourn.engine.diagnostics import TOLERANCE
from sojourn.model.chain import Chain, Steps
from sojourn.model.checks import Floats
from sojourn.solvers.laplace import transform
from sojourn.solvers.laplace.bromwich import Contour, Reading
from sojourn.solvers.laplace.chernoff import ChernoffBounds, Function, Kind
from sojourn.solvers.laplace.oscillations import Oscillations

SECONDS_TO_MEND = 120  # for second tries at a cell, if nothing else can answer it
NEGLIGIBLE = math.log(1e-308)
AIM = TOLERANCE / 4
_GAINS: tuple[float, ...] = (
    6.4,
    4.2,
    2.1,
)  # the terms' excess over the value, as logarithms; less takes more nodes
_DEPTH = 31.0
_ORDERS = (0, 2, 8, 32, 128, 512)
_MOST_FREE_NODES = 512  # that oscillations get before the error shows a need
_SECONDS_A_CONTOUR = 3e-3  # of Python
_SECONDS_A_CELL = 5e-3
_CONTOURS_KEPT = 200


class Found(NamedTuple):
    """Natural logarithms over [starting environment, time]. Values are shares of their fate."""

    value: Floats
    error: Floats
    density: Floats

    @property
    def relative_error(self) -> Floats:
        """The error over the value, scaled down beyond float64, where a twin has fewer digits."""
        with np.errstate(all="ignore"):
            ratio = np.exp(self.error - self.value) / np.maximum(self.value / NEGLIGIBLE, 1)
        return np.where(self.error == -np.inf, 0, np.nan_to_num(ratio, nan=np.inf, posinf=np.inf))


def seconds(chain: Chain, contours: float, steps: float) -> float:
    """Estimate the time for a cell that needs so many contours, up to so many steps."""
    nodes = 160.0 + 20 * chain.size
    if chain.environment.matrix.by_level:
        nodes += min(20 * chain.size * chain.top, 7 * math.sqrt(steps))
    solving = transform.seconds(chain.top, chain.size, nodes)
    return _SECONDS_A_CELL + contours * (_SECONDS_A_CONTOUR + min(solving, SECONDS_TO_MEND))


def contours_for(times: Any) -> int:
    """Estimate how many contours some times need, as neighbours share one."""
    return len(np.unique(np.log2(times[times > 0]) // 0.6))


class Inverter:
    """Inverts the transform of one cell. Past its `budget` of seconds it makes no second tries."""

    def __init__(self, steps: Steps, start: int, budget: float, alive: Callable[[], None]) -> None:
        self.transform = transform.Transform(steps, start, alive)
        self.oscillations, self.budget = Oscillations(steps, start), budget
        self._contours: list[Contour] = []

    def at(
        self,
        function: Function,
        times: Any,
        wanted: Any,
        unit: int = 0,
        floor: Any = -math.inf,
        enough: Callable[[Found], Any] | None = None,
    ) -> Found:
        """Find the function at `times * 2**unit`, above 0, where `wanted[environment, time]`.

        A value that is known to be below exp(floor) is given as that bound, with no error.
        `enough` marks the values that need no further work, if not by their relative error.
        """
        shape = (self.transform.steps.size, len(times))
        found = Found(np.full(shape, -np.inf), np.full(shape, np.inf), np.full(shape, np.nan))
        floors = np.broadcast_to(floor, shape)
        # A contour is poorest at its ends, so other times borrow it only near its best.
        allowed = np.full(shape, np.clip(1e-14 * self.transform.steps.top, AIM / 10, AIM))
        untried = np.broadcast_to(wanted, shape).copy()

        def pending() -> Any:
            return untried & ~(enough(found) if enough else found.relative_error <= allowed)

        def take(contour: Contour) -> None:
            with np.errstate(over="ignore", under="ignore"):
                scaled = np.ldexp(
                    times.astype(float), np.clip(unit - contour.chernoff.unit, -3000, 3000)
                )
            near = (scaled >= contour.t / 2) & (scaled <= contour.t + contour.period / 4)
            serves = near.any() and (function.kind == "density" or not contour.chernoff.order)
            if serves and len(columns := np.flatnonzero(near & pending().any(axis=0))):
                _improve(found, columns, contour, function, times, unit)

        for contour in reversed(self._contours):
            take(contour)
        while (left := pending()).any():
            column = int(np.where(left.any(axis=0), times, 0).argmax())
            row, span = int(left[:, column].argmax()), 0.0
            for outcome in self._tries(
                function, row, times[column : column + 1], unit, floors[row, column]
            ):
                if isinstance(outcome, Contour):
                    take(outcome)
                    span = outcome.period / outcome.t / 40
                else:
                    found.value[row, column], found.error[row, column] = outcome, -np.inf
                reached = min(3 * found.relative_error[row, column], AIM)
                near = np.abs(times - times[column]) <= min(2 * span, 0.2) * times[column]
                allowed[:, near] = np.maximum(allowed[:, near], reached)
                if not pending()[row, column]:
                    break
            else:  # its neighbours would fail likewise
                untried[row] &= np.abs(times - times[column]) > min(span, 0.1) * times[column]
        return found

    def of_either(self, kind: Kind, times: Any, wanted: Any) -> Found:
        """Add up the two fates where the runs of one drown those of the other."""
        both = self.at(Function("either", kind), times, wanted, floor=NEGLIGIBLE)
        wanted = wanted & (both.relative_error > AIM)
        value, error = np.full((2, *wanted.shape), -np.inf)
        for fate in ("fixed", "extinct"):
            mantissas, exponents = self.transform.chance(fate)
            with np.errstate(divide="ignore"):
                chance = (np.log(mantissas) + exponents * math.log(2))[:, None]
            asked = wanted & np.isfinite(chance)
            small = np.maximum(value + math.log(AIM / 100), NEGLIGIBLE) - np.nan_to_num(chance)

            def enough(found: Found, small: Floats = small) -> Any:
                return (found.relative_error <= AIM) | (found.error < small)

            part = self.at(Function(fate, kind), times, asked, floor=small, enough=enough)
            for total, own in ((value, part.value), (error, part.error)):
                np.logaddexp(total, np.where(asked, own, -np.inf) + chance, out=total)
        better = wanted & (error < both.error)
        both.value[better], both.error[better] = value[better], error[better]
        return both

    def _tries(
        self, function: Function, row: int, time: Any, unit: int, floor: float
    ) -> Iterator[Contour | float]:
        """Yield better and better contours for one value, or a bound that is below `floor`."""
        t, power = math.frexp(float(time[0]))
        # A density is a share of the unit of time, and at most the bound times a bandwidth.
        offset = (power + unit) * math.log(2) - 20 if function.kind == "density" else 0
        derivable = function.kind == "density" and function.fate != "either"
        for order in _ORDERS if derivable else (0,):
            if order and not self._affords(self.transform.cost(150, order)):
                return
            chernoff = ChernoffBounds(self.transform, power + unit, order)
            least = chernoff.find_saddle(function, row, t, floor + offset)
            if least < floor + offset or least == -math.inf:
                yield least - offset
                return
            noisy = yield from self._contours_on(chernoff, function, row, time, unit)
            if not noisy:
                return

    def _contours_on(
        self, chernoff: ChernoffBounds, function: Function, row: int, time: Any, unit: int
    ) -> Any:
        """Mend whichever error is the largest. Says in the end whether rounding is in the way."""
        t = math.frexp(float(time[0]))[0]
        gains, depth, doublings = _GAINS, _DEPTH, 0
        contour, thorough, first = None, False, not chernoff.order
        while True:
            if contour is None:
                abscissa, period = chernoff.contour(function, row, t, gains[0], depth)
                if not math.isfinite(period):
                    return True
                contour = Contour(chernoff, self.oscillations, t, abscissa, period)
            smooth = 16 * math.ceil(max(4, 2 * contour.period / t)) << doublings
            plan = (
                smooth,
                contour.needed if thorough or contour.needed <= _MOST_FREE_NODES else 0,
                thorough or function.kind == "density" or chernoff.step > 1e-12 * contour.period,
            )
            if not first and not self._affords(contour.cost(*plan)):
                return False
            contour.grow(*plan)
            self.transform.spent += _SECONDS_A_CONTOUR
            self._contours = [
                *(x for x in self._contours[-_CONTOURS_KEPT:] if x is not contour),
                contour,
            ]
            yield contour
            one = Reading(*(x[row, 0] for x in contour.read(function, time, unit)))
            allowed, first = AIM / 1.5 * abs(one.value), False
            if one.truncation > max(allowed, 30 * one.noise) and doublings < 10:
                doublings += 1
            elif one.noise + one.truncation > allowed:
                if len(gains) == 1 or one.noise > 100 * allowed:
                    return True
                contour, gains = (
                    None,
                    gains[1 if one.noise + one.truncation < 4 * allowed else -1 :],
                )
            elif one.aliasing > allowed and depth < 200:
                contour, depth = None, depth + min(math.log(one.aliasing / allowed), 50) + 3
            elif one.unseen > allowed and not thorough:
                thorough = True
            else:
                return False

    def _affords(self, seconds: float) -> bool:
        return self.transform.spent + seconds <= self.budget


def _improve(
    found: Found, columns: Any, contour: Contour, function: Function, times: Any, unit: int
) -> None:
    """Take the values for which a contour has the smaller error."""
    reading, length = (
        contour.read(function, times[columns], unit),
        contour.chernoff.unit * math.log(2),
    )
    scale = reading.scale - length * (function.kind == "density")
    with np.errstate(all="ignore"):
        value, error = (np.log(np.maximum(x, 0)) + scale for x in (reading.value, reading.error))
        density = np.log(np.abs(reading.density)) + reading.scale - length
    better = error < found.error[:, columns]
    for known, new in zip(found, (value, error, density), strict=True):
        known[:, columns] = np.where(better, new, known[:, columns])
