"""Cuts a chunk into batches of cells that share their rates, and builds the cycle of each."""

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.engine.chunks import Chunk, Task
from sojourn.model.chain import Steps
from sojourn.model.checks import Floats
from sojourn.model.traps import named_states
from sojourn.solvers import periodic
from sojourn.solvers.floors import FLOOR, SMALLEST_RESULT
from sojourn.solvers.transient.measures import note_tiny

if TYPE_CHECKING:
    from sojourn.solvers.periodic.monodromy import Cycle
    from sojourn.solvers.periodic.propagators import PowerCache, Propagator

_FINER = 2.0**-56  # a step of continuous time, against the shortest time that matters
_INSTANT = 1e-40  # of a turn or a wait; resolving less would cost the range of all other times
_MARGIN = 1e14  # by which a value must exceed what the floor under tiny chances may have added


@dataclass(frozen=True)
class Batch:
    """Some `cells` of a chunk, by their indices."""

    task: Task
    chunk: Chunk
    cells: list[int]
    cycle: "Cycle"
    rates: Floats  # [environment, (down, stay, up), inner level]
    step: float  # its length

    @property
    def continuous(self) -> bool:
        """Whether time is."""
        return self.chunk.steps.continuous

    @property
    def population_first(self) -> bool:
        """Whether a step has the rates of the environment before it."""
        return self.chunk.steps.population_first

    @property
    def fastest(self) -> float:
        """The greatest rate of a move."""
        return float((self.rates[:, 0] + self.rates[:, 2]).max())

    def slack(self, time: Floats) -> Floats:
        """Give the least chance that is right, for runs that last so long on average."""
        return _MARGIN * FLOOR * self.task.chain.top * (time / self.step + 1)

    def fates(self) -> tuple[Floats, Floats]:
        """Give chances and times over [cell, environment, fate], and refuse cells with traps."""
        self._refuse_traps()
        chance, time = self.cycle.fates()
        slack = self.slack(time[..., -1:])
        return above(chance, slack), above(time, slack * self.cycle.longest_time()[:, None, None])

    def rows_at(self, times: Any) -> tuple[Floats, Floats]:
        """Give [cell, environment, time, (inner levels, 0, N)], and the least that is right."""
        finite, exposure = np.isfinite(times), times
        rows = self.cycle.rows_at(
            [_count(t, self.step) for t in np.where(finite, times, 0).tolist()]
        )
        if times.max() > 1e100 * self.step:
            chance, time = self.cycle.fates()
            rows[:, :, ~finite, -2:], exposure = (
                chance[:, :, None, :2],
                np.fmin(times, time[..., -1:]),
            )
        if self.continuous:  # an instant may be too short for whole steps to resolve
            rows[:, :, (times > 0) & (times < 2.0**52 * self.step)] = np.nan
        return rows, self.slack(exposure)

    def environments_at(self, times: Any) -> Any:
        """Give [cell, starting environment, time]: whose turn it is."""
        return turns_at(self.chunk.steps.taken(self.cells), times)

    def vouched_for(self, variable: int, values: Floats, least: Floats, share: Floats) -> Floats:
        """Lose the values under `least`. Without a twin they show as 0, as shares of `share`."""
        name = self.task.names[variable]
        if f"log10_{name}" in self.task.dims:
            return above(values, least)
        if (tiny := (values > 0) & (values <= least) & (share > 0)).any():
            largest = np.where(tiny, least / share, 0).max()
            note_tiny(self.task, name, max(float(largest), SMALLEST_RESULT))
        return np.where(tiny, 0, values)

    def _refuse_traps(self) -> None:
        chain, cells = self.task.chain, self.chunk.cells
        traps = np.zeros((chain.top + 1, chain.size, cells.count), dtype=bool)
        traps[1:-1, 0, self.cells] = self.cycle.traps().T
        cells.refuse(
            traps,
            lambda *n: (
                "absorption is not certain: the schedule is trapped in the states "
                f"{named_states(chain, traps[..., n[-1]])}, from which no turn leads on to an end"
            ),
        )


def above(values: Floats, least: Floats | float) -> Floats:
    """Put NaN in place of the values that the floor may have changed."""
    return np.where((values == 0) | ((values > least) & np.isfinite(values)), values, np.nan)


def turns_at(steps: Steps, times: Any) -> Any:
    """Give [cell, starting environment, time]: whose turn it is. A turn includes its beginning."""
    assert steps.durations is not None
    size, found = steps.size, np.empty((steps.cells, steps.size, len(times)), dtype=int)
    for cell, turns in enumerate(np.broadcast_to(steps.durations, (size, steps.cells)).T.tolist()):
        ends = list(accumulate(map(Fraction, turns * 2), initial=Fraction(0)))
        for n, t in enumerate(times.tolist()):
            # 0.3 is the end of turns of 0.1 and 0.2, though rounding puts it just before.
            late = Fraction(t) + Fraction(min(1e-15 * t, 1e-9 * min(turns)))
            found[cell, :, n] = [bisect(ends, ends[k] + late % ends[size]) - 1 for k in range(size)]
    return found % size


def batches(
    task: Task, chunk: Chunk, cache: "PowerCache", most: int, shortest: Callable[[float], float]
) -> Iterator[Batch]:
    """Yield up to `most` cells at once. `shortest(fastest rate)` is the least time to resolve."""
    steps, alike = chunk.steps, defaultdict(list)
    assert steps.durations is not None
    durations = np.broadcast_to(steps.durations, (steps.size, steps.cells))
    rates = [_rates(steps.taken([n])) for n in range(steps.rates.scaled.shape[-1])]
    keys = [(x.tobytes(), float((x[0] + x[2]).max())) for x in rates]
    for n, turn in enumerate(durations.min(axis=0).tolist()):
        key, fastest = keys[n % len(keys)]
        if not chunk.cells.invalid[n]:
            alike[key, _step(turn, shortest(fastest), fastest) if steps.continuous else 1.0].append(
                n
            )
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
            cycle = periodic.monodromy.Cycle(stretches, (task.chain.start or 0) - 1)
            yield Batch(task, chunk, cells, cycle, own, step)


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
        down, stay, up = np.where(rates > 0, np.maximum(rates * length, FLOOR), 0)
    return periodic.propagators.one_step(down, 1 - (down + up) if continuous else stay, up, length)


def _count(time: float, step: float) -> int:
    return int(time) if step == 1 else int(Fraction(time) / Fraction(step))
