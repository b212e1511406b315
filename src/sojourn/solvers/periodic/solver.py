"""The solver for a schedule, which says where float64 was not enough."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from sojourn.engine.chunks import Arrays, Chunk, Task, over_grid
from sojourn.engine.costs import Cost
from sojourn.engine.request import Work
from sojourn.model import limits
from sojourn.model.chain import Chain
from sojourn.model.checks import Floats
from sojourn.model.fields import NO_LEVELS
from sojourn.model.model import Model
from sojourn.model.notices import Notice
from sojourn.solvers import periodic
from sojourn.solvers.interface import Measure, Runs
from sojourn.solvers.periodic import answers
from sojourn.solvers.periodic.batches import Batch, batches, turns_at
from sojourn.solvers.periodic.quantiles import BITS_KEPT
from sojourn.solvers.quasi_birth_death import QuasiBirthDeathSolver
from sojourn.solvers.transient.time_domain import require_affordable
from sojourn.solvers.transient.walks import one_blas_thread
from sojourn.solvers.two_ends import TwoEndsSolver

_FLOPS = 5e10
_SECONDS_A_PRODUCT = 1.2e-5  # of Python
_VALUES_A_BATCH = 2**17
_NO_TIMES = np.empty(0)


class PeriodicSolver(TwoEndsSolver):
    """Dense propagators over the levels, multiplied into one cycle."""

    structure, model_noun = "periodic switching", "a schedule"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._absorbed = QuasiBirthDeathSolver(model)  # for a start where no switching matters

    def fixation(self) -> Work:
        return self._work(answers.fixation, self._absorbed.fixation().solve)

    def extinction(self) -> Work:
        return self._work(answers.extinction, self._absorbed.extinction().solve)

    def sojourns(self) -> Work:
        return self._work(answers.sojourns, self._absorbed.sojourns().solve, one_by_one=True)

    def absorption_at(self, times: Any, measures: Sequence[Measure], certain: bool) -> Work:
        measures = self.under_a_cap(measures)
        return self._work(
            lambda batch: answers.absorption_at(batch, times, measures, certain),
            self._absorbed.absorption_at(times, measures, certain).solve,
            times,
        )

    def state_at(self, times: Any) -> Work:
        def absorbed(task: Task) -> Arrays:
            def fill(chunk: Chunk) -> None:
                current = turns_at(chunk.steps, times)[..., None] == np.arange(task.chain.size)
                values = chunk.arrays[task.names[0]]
                values[:], values[..., task.chain.start, :] = 0, current

            return over_grid(task, fill, 1)

        return self._work(
            lambda batch: answers.state_at(batch, times, batch.task.chain.N + 1), absorbed, times
        )

    def quantiles(self, q: Floats) -> Work:
        work = self._work(
            lambda batch: answers.quantiles(batch, q),
            self._absorbed.quantiles(q).solve,
            one_by_one=True,
            shortest=lambda fastest: float(q.min()) / fastest if fastest else math.inf,
        )
        return work._replace(cost=lambda x: work.cost(x).plus(Cost(0.01, 8 * BITS_KEPT * x.top**2)))

    def runs(self, runs: Runs) -> Work:
        return self._absorbed.runs(runs)  # the simulator follows a clock too

    def _work(
        self,
        answer: Callable[[Batch], Iterable[Floats]],
        absorbed: Callable[[Task], Arrays],
        times: Any = _NO_TIMES,
        one_by_one: bool = False,
        shortest: Callable[[float], float] | None = None,
    ) -> Work:
        """`one_by_one` is for an answer that takes more products, and no batches."""
        if self.model.largest_N > limits.SCHEDULED_POPULATION:
            raise ValueError(
                f"N = {self.model.largest_N:,} is above the limit of "
                f"{limits.SCHEDULED_POPULATION:,} for a schedule, which needs dense matrices; "
                "use random switching, or simulate"
            )
        times = np.array(times, dtype=float)
        least = float(times.min(where=times > 0, initial=math.inf))

        def cost(chain: Chain) -> Cost:
            return _cost(chain, times[np.isfinite(times)], one_by_one)

        def solve(task: Task) -> Arrays:
            chain = task.chain
            if chain.start in (0, chain.top):
                return absorbed(task)
            require_affordable(cost(chain).seconds, chain.grid.points)
            # After freeing a large block, glibc keeps smaller ones and spares their page faults.
            np.empty(24 * _VALUES_A_BATCH)
            cache = periodic.propagators.PowerCache()
            most = (
                1 if one_by_one else max(_VALUES_A_BATCH // (chain.N * (chain.N + times.size)), 1)
            )

            def fill(chunk: Chunk) -> None:
                for batch in batches(task, chunk, cache, most, shortest or (lambda _: least)):
                    with np.errstate(all="ignore"):
                        for name, values in zip(task.names, answer(batch), strict=True):
                            _store(batch, name, values)

            with one_blas_thread(True):
                return over_grid(task, fill, min(8 * most, 512))

        return Work(solve, cost)


def _store(batch: Batch, name: str, values: Floats) -> None:
    task, chunk, cells = batch.task, batch.chunk, batch.cells
    lost = np.isnan(values).reshape(len(cells), -1).any(axis=1) & ~chunk.cells.invalid[cells]
    if lost.any():
        where = chunk.cells.name(cells[lost.argmax()])
        wording = "some of {name} is NaN{at}: under a schedule it needs numbers outside float64"
        at = where and f", as at {where}"
        task.diagnostics.add(Notice(f"range of {name}", wording, name=name, at=at))
    chunk.arrays[name][cells] = values = np.where(np.isinf(values), np.nan, values)
    if f"log10_{name}" in chunk.arrays:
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
