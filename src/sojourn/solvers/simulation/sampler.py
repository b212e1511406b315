"""Runs the simulator in batches, each with a random stream of its own."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.engine.progress import Progress, Tick, in_parallel
from sojourn.model.chain import Steps
from sojourn.model.checks import Floats
from sojourn.model.notices import Notice, warn
from sojourn.solvers import simulation
from sojourn.solvers.simulation.tally import Tally

_RUNS_A_BATCH = 256  # each batch has its own random stream, whichever thread runs it
_VALUES_IN_FLIGHT = 2**22
_MOST_PATH_STATES = 10**6


def simulated_model(steps: Steps) -> tuple[Any, ...]:
    """Give one cell of a chain as the simulator takes it."""
    down, _, up = steps.rates.plain[..., 0].copy()
    matrices = np.moveaxis(steps.staying[..., 0], -1, 0).copy()  # one, or one for each level
    turns = np.full(steps.size, np.inf)
    if steps.durations is not None:  # nothing but the clock changes the environment
        matrices, turns = np.eye(steps.size)[None], steps.durations[:, 0].copy()
    leaving = np.where(np.eye(steps.size, dtype=bool), 0, matrices).sum(axis=2)
    return up, down, matrices, leaving, steps.population_first, steps.continuous, turns


@dataclass(frozen=True)
class Sampler:
    """The runs from one start of one chain. Any of them can be replayed by its number."""

    model: tuple[Any, ...]
    row: int
    starts: Any  # [start, (level, environment)]
    weights: Floats
    seed: int
    max_steps: int

    def tally(self, runs: int, times: Any, examples: int, progress: Progress, tick: Tick) -> Tally:
        """Make the runs, and keep the numbers of the first `examples` of each outcome."""
        levels = len(self.model[0])
        tally = Tally(levels, times, examples)
        batches = range(math.ceil(runs / _RUNS_A_BATCH))
        finished: dict[int, Any] = {}

        def work(batch: int) -> None:
            count = min(_RUNS_A_BATCH, runs - batch * _RUNS_A_BATCH)
            finished[batch] = self._batch(batch, count, np.empty((0, 3)))[:3]
            tick(count / runs)

        wave = max(_VALUES_IN_FLIGHT // (6 * levels + 2 * _RUNS_A_BATCH), 2)
        for first in batches[::wave]:
            in_parallel(work, batches[first : first + wave], progress)
            for batch in batches[first : first + wave]:  # a fixed order fixes the rounding
                tally.add(*finished.pop(batch))
        return tally

    def path(self, run: int) -> Floats:
        """Replay one run, as [state, (time, level, environment)]."""
        batch, earlier = divmod(run, _RUNS_A_BATCH)
        path = np.empty((min(self.max_steps + 1, _MOST_PATH_STATES), 3))
        states = self._batch(batch, earlier + 1, path)[3]
        if states > len(path):
            wording = "a trajectory is kept only for its first {states:,} states"
            warn(Notice("long trajectory", wording, states=len(path)))
        return path[:states].copy()

    def _batch(self, batch: int, runs: int, path: Floats) -> tuple[Any, Floats, Floats, int]:
        levels = len(self.model[0])
        random = np.random.default_rng([self.row, batch, self.seed])
        chosen = np.zeros(runs, int)
        if len(self.starts) > 1:
            chosen = random.choice(len(self.starts), _RUNS_A_BATCH, p=self.weights)[:runs]
        outcomes, durations = np.empty(runs, np.int8), np.empty(runs)
        moments = np.zeros((3, 2, levels))
        states = simulation.gillespie.run(
            *(self.model, self.starts[chosen], self.max_steps, random),
            *(outcomes, durations, moments, np.zeros(levels), path),
        )
        return outcomes, durations, moments, states
