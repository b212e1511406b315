"""Answers the questions that a schedule can be asked, and says where float64 was not enough."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from sojourn.engine.chunks import Arrays, Chunk, Task, over_grid
from sojourn.engine.costs import Cost
from sojourn.engine.request import Request
from sojourn.model import limits
from sojourn.model.chain import Chain, Steps
from sojourn.model.checks import Floats
from sojourn.model.fields import NO_LEVELS
from sojourn.model.notices import Notice
from sojourn.model.traps import named_states
from sojourn.solvers import periodic
from sojourn.solvers.transient.time_domain import require_affordable
from sojourn.solvers.transient.walks import one_blas_thread

if TYPE_CHECKING:
    from sojourn.solvers.periodic.monodromy import Cycle
    from sojourn.solvers.periodic.propagators import PowerCache, Propagator

_FLOPS = 5e10
_SECONDS_A_PRODUCT = 1.2e-5  # of Python
_VALUES_A_BATCH = 2**17
_FINER = 2.0**-56  # a step of continuous time, against the shortest time that matters
_INSTANT = 1e-40  # of a turn or a wait; resolving less would cost the range of all other times
_MARGIN = 1e14  # by which a value must exceed what the floor under tiny chances may have added


class Batch(NamedTuple):
    """Cells that share their rates."""

    cycle: "Cycle"
    step: float  # its length
    continuous: bool
    levels: int
    require_absorption: Callable[[], None]

    def slack(self, time: Floats) -> Floats:
        """Give the least chance that is right, for runs that last so long on average."""
        return _MARGIN * periodic.propagators.FLOOR * self.levels * (time / self.step + 1)

    def fates(self) -> tuple[Floats, Floats]:
        """Give chances and times over [cell, environment, fate]. NaN marks a loss of range."""
        chance, time = self.cycle.fates()
        slack = self.slack(time[..., -1:])
        return _above(chance, slack), _above(time, slack * self.cycle.longest_time()[:, None, None])


# Gives each variable as [cell, *dims], and marks with inf what is undefined rather than lost.
Answer: TypeAlias = Callable[[Batch], Mapping[str, Floats]]


def fate(name: str, probability: str, time: str, absorption: str | None = None) -> Answer:
    """Name the variables for the chance of a fate, its mean time, and that of either."""

    def answer(batch: Batch) -> dict[str, Floats]:
        batch.require_absorption()
        (chances, times), own = batch.fates(), ("extinct", "fixed").index(name)
        found = {probability: chances[..., own], time: _given(times[..., own], chances[..., own])}
        return found | ({absorption: times[..., -1]} if absorption else {})

    return answer


def sojourns(batch: Batch) -> dict[str, Floats]:
    """Give those of `sojourn_times`."""
    batch.require_absorption()
    cycle = batch.cycle
    reach = batch.slack(cycle.fates().time[0, :, -1:]) * (cycle.longest_time() + cycle.whole.length)
    of_all, of_fixing = _above(cycle.sojourns(), reach)[:, None]
    conditional = _given(of_fixing, batch.fates()[0][..., 1:2])
    return {"unconditional_sojourn": of_all, "conditional_sojourn": conditional}


def fate_by(name: str, variable: str, times: Any) -> Answer:
    """Name the variable for the chance of a fate by each time."""

    def answer(batch: Batch) -> dict[str, Floats]:
        own, finite = ("extinct", "fixed").index(name), np.isfinite(times)
        counts = [_count(t, batch.step) for t in np.where(finite, times, 0).tolist()]
        values, exposure = batch.cycle.absorbed_by(counts)[..., own], times
        if times.max() > 1e100 * batch.step:
            chance, time = batch.cycle.fates()
            values[..., ~finite], exposure = chance[..., own, None], np.fmin(times, time[..., -1:])
        if batch.continuous:  # an instant may be too short for whole steps to resolve
            values[..., (times > 0) & (times < 2.0**52 * batch.step)] = np.nan
        return {variable: _above(np.minimum(values, 1), batch.slack(exposure))}

    return answer


def adapted(request: Request, answer: Answer, times: Any = (), one_by_one: bool = False) -> Request:
    """Give the request as it is, unless its model has a schedule.

    `one_by_one` is for the sojourns, which take more products and no batches.
    """
    if request.model.environment.durations is None:
        return request
    if request.model.largest_N > limits.SCHEDULED_POPULATION:
        raise ValueError(
            f"N = {request.model.largest_N:,} is above the limit of "
            f"{limits.SCHEDULED_POPULATION:,} for a schedule, which needs dense matrices; "
            "use random switching, or simulate"
        )
    times = np.array(times, dtype=float)
    shortest = float(times.min(where=times > 0, initial=math.inf))

    def cost(chain: Chain) -> Cost:
        return _cost(chain, times[np.isfinite(times)], one_by_one)

    def solve(task: Task) -> Arrays:
        chain = task.chain
        if chain.start in (0, chain.top):  # the switching plays no part
            return request.solve(task)
        require_affordable(cost(chain).seconds, chain.grid.points)
        # Once it has freed a large block, glibc keeps smaller ones and spares their page faults.
        np.empty(24 * _VALUES_A_BATCH)
        cache = periodic.propagators.PowerCache()
        most = 1 if one_by_one else max(_VALUES_A_BATCH // (chain.N * (chain.N + times.size)), 1)

        def fill(chunk: Chunk) -> None:
            for cells, batch in _batches(chain, chunk, cache, most, shortest):
                with np.errstate(all="ignore"):
                    for name, values in answer(batch).items():
                        _store(task, chunk, cells, name, values)

        with one_blas_thread(True):
            return over_grid(task, fill, min(8 * most, 512))

    return replace(request, solve=solve, cost=cost, require=None)


def _batches(
    chain: Chain, chunk: Chunk, cache: "PowerCache", most: int, shortest: float
) -> Iterator[tuple[list[int], Batch]]:
    steps, alike = chunk.steps, defaultdict(list)
    assert steps.durations is not None
    durations = np.broadcast_to(steps.durations, (steps.size, steps.cells))
    rates = [_rates(steps.taken([n])) for n in range(steps.rates.scaled.shape[-1])]
    keys = [(x.tobytes(), float((x[0] + x[2]).max())) for x in rates]
    for n, turn in enumerate(durations.min(axis=0).tolist()):
        key, fastest = keys[n % len(keys)]
        if not chunk.cells.invalid[n]:
            alike[key, _step(turn, shortest, fastest) if steps.continuous else 1.0].append(n)
    for (_, step), group in alike.items():
        own = np.moveaxis(rates[group[0] % len(rates)], -1, 0)
        powers = [
            periodic.propagators.Powers(
                partial(_one_step, x, step, steps.continuous),
                *(cache, (x.tobytes(), step), lambda: chunk.tick(0)),
            )
            for x in own
        ]
        for cells in (group[n : n + most] for n in range(0, len(group), most)):
            # Where the environment steps first, the first step of a turn precedes the start.
            head, stretches = int(not steps.population_first), []
            for k, lengths in enumerate(durations[:, cells].tolist()):
                counts = [_count(length, step) - head for length in lengths]
                stretches += [periodic.monodromy.Stretch(powers[k], [1] * len(cells), None)] * head
                stretches += [periodic.monodromy.Stretch(powers[k], counts, k)]
            cycle = periodic.monodromy.Cycle(stretches, (chain.start or 0) - 1)
            refuse = partial(_refuse_traps, chain, chunk, cells, cycle)
            yield cells, Batch(cycle, step, steps.continuous, chain.top, refuse)


def _rates(steps: Steps) -> Floats:
    """Give [(down, stay, up), inner level, environment], with nothing rounded to 0."""
    rates = steps.rates.plain[:, 1:-1, :, 0]
    return np.where(steps.rates.scaled[:, 1:-1, :, 0] > 0, np.maximum(rates, 1e-305), 0)


def _step(turn: float, time: float, fastest: float) -> float:
    """Give a power of two that divides the turns and times. It is coarse, so cells share it."""
    wait = 0.5 / fastest if fastest else math.inf
    longest = min(min(turn, max(time, _INSTANT * min(turn, wait))) * _FINER, wait)
    return 2.0 ** (10 * math.floor(math.log2(longest) / 10))


def _one_step(rates: Floats, length: float, continuous: bool) -> "Propagator":
    with np.errstate(under="ignore"):
        down, stay, up = np.where(
            rates > 0, np.maximum(rates * length, periodic.propagators.FLOOR), 0
        )
    return periodic.propagators.one_step(down, 1 - (down + up) if continuous else stay, up, length)


def _count(time: float, step: float) -> int:
    return int(time) if step == 1 else int(Fraction(time) / Fraction(step))


def _refuse_traps(chain: Chain, chunk: Chunk, cells: list[int], cycle: "Cycle") -> None:
    traps = np.zeros((chain.top + 1, chain.size, chunk.cells.count), dtype=bool)
    traps[1:-1, 0, cells] = cycle.traps().T
    chunk.cells.refuse(
        traps,
        lambda *n: (
            "absorption is not certain: the schedule is trapped in the states "
            f"{named_states(chain, traps[..., n[-1]])}, from which no turn leads on to an end"
        ),
    )


def _above(values: Floats, least: Floats) -> Floats:
    return np.where((values == 0) | ((values > least) & np.isfinite(values)), values, np.nan)


def _given(weighted: Floats, chance: Floats) -> Floats:
    return np.where(chance == 0, np.inf, weighted / chance)


def _store(task: Task, chunk: Chunk, cells: list[int], name: str, values: Floats) -> None:
    lost = np.isnan(values).reshape(len(cells), -1).any(axis=1) & ~chunk.cells.invalid[cells]
    if lost.any():
        where = chunk.cells.name(cells[lost.argmax()])
        wording = "some of {name} is NaN{at}: under a schedule it needs numbers outside float64"
        at = where and f", as at {where}"
        task.diagnostics.add(Notice(f"range of {name}", wording, name=name, at=at))
    chunk.arrays[name][cells] = values = np.where(np.isinf(values), np.nan, values)
    chunk.arrays[f"log10_{name}"][cells] = np.log10(values)


def _cost(chain: Chain, times: Floats, one_by_one: bool) -> Cost:
    assert chain.environment.durations
    with np.errstate(all="ignore"):
        sample = chain.environment.durations.at(chain.grid.cells(chain.grid.sample(32)), NO_LEVELS)
    size, n, lengths = chain.size, chain.top, sample[sample > 0]
    bits = 75 if chain.population.continuous else np.log2(lengths + 1).sum() / max(len(lengths), 1)
    sharing = 1 if chain.numbers_a_cell else chain.grid.points
    products = 4 + size * (bits / 10 + min(bits / 2, 100 * bits / sharing) + bits / sharing)
    products += one_by_one * size * bits * (3.5 * size + 8 * (n < 100))
    if times.size:
        cycles = max(math.log2(times.max() + 1e-300) - math.log2(lengths.min(initial=1e300)), 1)
        products += cycles + (cycles + 2 * size * bits) * size * times.size / n
    matrices = min(2 * size * bits * min(sharing, 50), 5e8 / (8 * n**2)) + size * (
        3 + 8 * one_by_one
    )
    seconds = products * (2 * n**3 / _FLOPS + _SECONDS_A_PRODUCT) + 1e-3 / sharing
    return Cost(seconds, 8 * n * (n * (matrices + 8) + 4 * size * times.size))
