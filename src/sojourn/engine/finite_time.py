"""The distribution of the time to absorption at given times, by whichever method costs least."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from sojourn.engine import direct, inversion, schedules, walks
from sojourn.engine.chunks import Arrays, Chunk, Task, over_grid
from sojourn.engine.costs import Cost, eliminations
from sojourn.engine.direct import TOLERANCE, Method
from sojourn.engine.labels import Variable
from sojourn.engine.ladder import Function
from sojourn.engine.pilot import typical_rate
from sojourn.engine.progress import Tick
from sojourn.engine.request import Request
from sojourn.kernels.walk import SMALLEST_RESULT
from sojourn.model.chain import Chain, Steps
from sojourn.model.checks import Flags, Floats
from sojourn.model.model import Model

_STATES_A_CHUNK = 2**13
_FEW_STEPS = 1500  # which cost less than one line through the transform


class Measure(NamedTuple):
    """Which runs to count, and whether by each time or at it."""

    fate: Literal["fixed", "extinct", "either", "given fixation"]
    cumulative: bool = True


class _Plan(NamedTuple):
    """Which times to follow directly, and how. The others are inverted."""

    followed: Flags
    method: Method
    seconds: float  # for each measure


def request(
    model: Model, t: Any, variables: Mapping[str, Variable], measures: Sequence[Measure]
) -> Request:
    """Ask for one measure for each variable. Absorption need not be certain."""
    given = model.times(t)
    times = np.atleast_1d(given)

    def cost(chain: Chain) -> Cost:
        plan = _plan(chain, times, typical_rate(chain))
        return Cost(len(measures) * plan.seconds, plan.method.bytes).plus(eliminations(1)(chain))

    def solve(task: Task) -> Arrays:
        return _measured(task, times, dict(zip(task.dims, measures, strict=False)))

    asked = Request(model, variables, solve, cost, {"t": given}, require=None)
    if len(measures) > 1:
        return asked
    return schedules.adapted(
        asked, schedules.fate_by(measures[0].fate, next(iter(variables)), times), times
    )


def _plan(chain: Chain, times: Any, rate: float | None) -> _Plan:
    def options(chosen: Flags) -> list[Method]:
        return direct.methods(chain.top + 1, chain.size, times[chosen], rate)

    finite, short = np.isfinite(times), times <= _FEW_STEPS / (rate or 1)
    lines, stepping = inversion.lines_for(times[finite & ~short]), options(short)[0]
    longest = float(times[finite].max(initial=0)) * (rate or 1)
    inverting = _Plan(short, stepping, stepping.seconds + inversion.seconds(chain, lines, longest))
    method = direct.cheapest(options(finite))
    if method and method.seconds <= inverting.seconds:
        return _Plan(finite, method, method.seconds)
    return inverting


def _measured(task: Task, times: Any, measures: Mapping[str, Measure]) -> Arrays:
    """Fill each named array [point, environment, time] with its measure."""
    chain = task.chain
    assert chain.start is not None
    start, absorbed = chain.start, chain.start in (0, chain.top)
    if absorbed:  # nothing changes after the first moment
        times = np.minimum(times, 1) * (not chain.population.continuous)
    usual = _plan(chain, times, typical_rate(chain))
    direct.require_affordable(len(measures) * usual.seconds, chain.grid.points)

    def fill(chunk: Chunk) -> None:
        steps, share = chunk.steps, 1 / len(measures)
        rate = direct.fastest_rate(steps) if steps.continuous else None
        plan = _plan(chain, times, rate) if rate else usual
        cells: dict[int, _Cell] = {}
        for name, measure in measures.items():
            values, twin = chunk.arrays[name], chunk.arrays.get(f"log10_{name}")
            values[:] = np.nan
            if plan.followed.any():
                part = share * plan.method.seconds / plan.seconds if plan.seconds else 0
                values[..., plan.followed] = _directly(
                    *(steps, start, times[plan.followed], measure, plan.method),
                    lambda x, part=part: chunk.tick(x * part),  # type: ignore[misc]
                )
            smallest = _smallest(plan.method, measure, rate)
            tiny = (values > 0) & (values < smallest)
            worth_inverting = twin is not None or smallest > 1e10 * plan.method.smallest
            wanted = ~plan.followed | (tiny & worth_inverting)
            if twin is not None:
                with np.errstate(divide="ignore"):
                    np.log10(values, out=twin)
            elif tiny.any() and not worth_inverting:
                values[tiny] = 0
                _note_tiny(task, name, smallest)
            for n in np.flatnonzero(wanted.any(axis=(1, 2)) & ~chunk.cells.invalid).tolist():
                if n not in cells:
                    cells[n] = _Cell(task, chunk, n, times, len(measures) * plan.seconds)
                cells[n].fill(name, measure, wanted[n])

    side_by_side = usual.followed.all() and usual.method.name == "stepping"
    side_by_side &= not chain.population.continuous
    with walks.one_blas_thread(not side_by_side):
        return over_grid(
            task, fill, max(_STATES_A_CHUNK // (chain.N * chain.size), 1) if side_by_side else 1
        )


def _smallest(method: Method, measure: Measure, rate: float | None) -> float:
    """Give the least value that a method gets right. A density is a chance times a rate."""
    return method.smallest * (1 if measure.cumulative else max(rate or 1, 1))


def _note_tiny(task: Task, name: str, smallest: float) -> None:
    task.notes.notices[f"tiny {name}"] = (
        f"some of {name} is positive but below {smallest:g}, and shows as 0"
    )


class _Cell:
    """Inverts at one cell of a chunk, and follows the chain where that leaves a doubt."""

    def __init__(self, task: Task, chunk: Chunk, n: int, times: Any, planned: float) -> None:
        self._task, self._chunk, self._n, self._times = task, chunk, n, times
        self._steps, self._start = chunk.steps.taken([n]), task.chain.start or 0
        self._rate = direct.fastest_rate(self._steps) if self._steps.continuous else None
        other = self._other_way(np.isfinite(times), TOLERANCE)
        patience = min(max(other.seconds, 1) if other else math.inf, inversion.SECONDS_TO_MEND)
        self._inverter = inversion.Inverter(
            self._steps, self._start, 2 * planned + patience, lambda: chunk.tick(0)
        )

    def fill(self, name: str, measure: Measure, wanted: Flags) -> None:
        """Write the values that are `wanted[environment, time]`."""
        notes, twin = self._task.notes, self._chunk.arrays.get(f"log10_{name}")
        mantissas, exponents, errors = self._inverted(measure, wanted, twin is not None)
        doubtful = (errors > TOLERANCE).any(axis=0)
        if doubtful.any() and (method := self._other_way(doubtful, min(errors.max(), 1e-3))):
            followed = np.zeros_like(errors)
            followed[:, doubtful] = _directly(
                *(self._steps, self._start, self._times[doubtful], measure, method),
                lambda _: self._chunk.tick(0),
            )[0]
            tiny = (followed > 0) & (followed < _smallest(method, measure, self._rate))
            better = (errors > max(method.error, TOLERANCE)) & ~(tiny & (twin is not None))
            mantissas[better], exponents[better] = followed[better], -5000 * tiny[better]
            errors[better] = method.error
        if errors.max() > TOLERANCE:
            time = self._times[errors.max(axis=0).argmax()]
            place = filter(None, [self._chunk.cells.name(self._n), f"t = {time:.6g}"])
            notes.doubt(name, float(errors.max()), ", ".join(place))
            mantissas[errors >= 1] = np.nan
        values, logarithms = notes.from_wide(name, mantissas[wanted], exponents[wanted])
        self._chunk.arrays[name][self._n][wanted] = values
        if twin is not None:
            twin[self._n][wanted] = logarithms
        elif notes.saturated.pop(name, 0) is None:
            _note_tiny(self._task, name, SMALLEST_RESULT)

    def _inverted(
        self, measure: Measure, wanted: Flags, twin: bool
    ) -> tuple[Floats, Floats, Floats]:
        """Give mantissas, exponents and relative errors, over [environment, time]."""
        inverter, finite = self._inverter, np.isfinite(self._times)
        fate = "fixed" if measure.fate == "given fixation" else measure.fate
        chance, power = (x[:, None] for x in inverter.transform.chance(fate))
        ends = {"extinct": [0], "fixed": [1], "either": [0, 1]}[fate]
        unreached = [
            inverter.oscillations.unreached(n, self._times, measure.cumulative) for n in ends
        ]
        asked = wanted & finite & (chance > 0) & ~np.all(unreached, axis=0)
        function = Function(fate, "cdf" if measure.cumulative else "density")
        times = np.where(finite, self._times, 0)
        if function == ("either", "density"):
            found = inverter.density_of_either(times, asked)
        else:
            found = inverter.at(
                function, times, asked, floor=-np.inf if twin else inversion.NEGLIGIBLE
            )
        shares = np.where(asked, found.value, np.where(~finite & measure.cumulative, 0, -np.inf))
        powers = (np.minimum(shares, 0) if measure.cumulative else shares) / math.log(2)
        if measure.fate == "given fixation":
            chance, power = np.where(chance > 0, 1, np.nan), 0 * power
        whole = np.where(np.isfinite(powers), np.round(powers), 0)
        errors = np.where(asked, found.relative_error, 0)
        return chance * 2 ** (powers - whole), power + whole, errors

    def _other_way(self, chosen: Any, tolerance: float) -> Method | None:
        steps = self._steps
        options = direct.methods(steps.top + 1, steps.size, self._times[chosen], self._rate)
        return direct.cheapest(options) or direct.cheapest(options, tolerance)


def _directly(
    steps: Steps, start: int, times: Any, measure: Measure, method: Method, tick: Tick
) -> Floats:
    """Give [point, environment, time], by stepping or squaring."""
    rate = direct.fastest_rate(steps) if steps.continuous else None
    if measure.fate == "given fixation":
        walk, possible = walks.of_fixing_runs(steps, start)
    else:
        walk, possible = walks.of_all_runs(steps, start), np.array([[True]])
    if measure.cumulative:
        initial = walks.absorbed(walk, {"fixed": [-1], "extinct": [0]}.get(measure.fate, [0, -1]))
        values = np.minimum(direct.evolve(walk, initial, times, rate, method, tick)[:, :, 0], 1)
    else:
        # Not a difference of two values of the cdf, which would cancel in the tail.
        earlier, scale = (times, rate) if rate else (np.maximum(times - 1, 0), 1)
        ending = walks.absorbed_next(walk) / scale
        chances = direct.evolve(walk, ending, earlier, rate, method, tick)[:, :, 0]
        values = np.maximum(scale * chances, 1e-305 * (chances > 0))
        if not rate:
            values[..., times == 0] = start in (0, steps.top)
    return np.where(possible[..., None], values, np.nan)
