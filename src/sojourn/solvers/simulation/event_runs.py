"""Simulates one cell of an event model, in batches that each have a random stream of their own."""

import math
from typing import Any, NamedTuple

import numpy as np

from sojourn.engine.progress import Progress, Tick, in_parallel
from sojourn.model.checks import Floats
from sojourn.model.events.transitions import Indices, Transitions
from sojourn.model.notices import Notice, warn
from sojourn.solvers import simulation
from sojourn.solvers.interface import Runs
from sojourn.solvers.simulation.event_tally import NO_OUTCOME, Batch, EventTally

_RUNS_A_BATCH = 256
_VALUES_IN_FLIGHT = 2**22
_MOST_PATH_STATES = 10**6
_NO_PATH = np.empty((0, 2))


def estimates(cell: Transitions, runs: Runs, progress: Progress, tick: Tick) -> dict[str, Any]:
    """Give each variable by row of `cell.initial`, and the largest mean of the events `held_back`.

    With no outcomes, runs end at the last of the times. The ticks add up to 1.
    """
    walk, rows = _walk(cell, runs), len(cell.initial)
    found = [
        _Sampler(cell, walk, runs, row).tally(progress, lambda x: tick(x / rows)).estimates()
        for row in range(rows)
    ]
    result = {name: np.array([row[name] for row in found]) for name in found[0]}
    return result | {"held_back": float(result["held_back"].max())}


def paths(cell: Transitions, runs: Runs) -> list[list[Floats]]:
    """Replay for each row the first runs of each outcome, as [state, (time, environment, *counts)].

    Where no run has an outcome, they are the first of all. One that lasts to the last time repeats
    its state there.
    """
    walk = _walk(cell, runs)
    samplers = (_Sampler(cell, walk, runs, row) for row in range(len(cell.initial)))
    return [[sampler.path(run) for run in sampler.examples()] for sampler in samplers]


class Walk(NamedTuple):
    """A cell and the limits of a run, as the kernel takes them."""

    indptr: Any
    indices: Indices
    rates: Floats
    leaving: Floats  # [state]: the sum of its rates
    held_back: Floats
    counts: Indices
    environment: Indices
    live: int
    continuous: bool
    turns: Floats  # [environment]: endless without a clock
    next_turn: Indices
    head_start: float  # an environment that steps first is a step ahead
    times: Floats  # rising
    horizon: float
    max_steps: int


def _walk(cell: Transitions, runs: Runs) -> Walk:
    pattern, times = cell.pattern, np.sort(np.asarray(runs.times, dtype=float))
    if not pattern.outcomes and not len(times):
        raise ValueError("a model with no outcomes needs t, the times up to which to simulate")
    states = len(pattern.environment)
    origins = np.repeat(np.arange(states), np.diff(pattern.indptr))
    endless = np.full(pattern.environment.max() + 1, np.inf)
    return Walk(
        pattern.indptr,
        pattern.indices,
        cell.rates,
        np.bincount(origins, cell.rates, states).astype(float),
        np.ascontiguousarray(cell.held_back),
        pattern.counts,
        pattern.environment,
        pattern.live,
        cell.stay is None,
        endless if cell.durations is None else np.array(cell.durations, dtype=float),
        np.empty(0, np.int32) if pattern.next_turn is None else pattern.next_turn,
        float(cell.environment_first),
        times,
        math.inf if pattern.outcomes else times[-1],
        runs.max_steps,
    )


class _Sampler:
    """The runs from one start. Any of them can be replayed by its number."""

    def __init__(self, cell: Transitions, walk: Walk, runs: Runs, row: int) -> None:
        self._walk, self._runs, self._row = walk, runs, row
        self._outcomes = cell.pattern.outcomes
        self._outcome_of = np.r_[np.full(walk.live, NO_OUTCOME), cell.pattern.outcome]
        self._starts = np.flatnonzero(cell.initial[row])
        self._shares = np.cumsum(cell.initial[row, self._starts])
        self._times = np.asarray(runs.times, dtype=float)
        self._ranks = np.searchsorted(walk.times, self._times)
        self._batches = range(math.ceil(runs.number / _RUNS_A_BATCH))

    def tally(self, progress: Progress, tick: Tick) -> EventTally:
        """Make all the runs."""
        counts = self._walk.counts.shape[1]
        tally = EventTally(self._outcomes, counts, self._times, self._walk.horizon)
        finished: dict[int, Batch] = {}

        def work(batch: int) -> None:
            finished[batch] = self._batch(batch)[0]
            tick(len(finished[batch].outcomes) / self._runs.number)

        wave = max(_VALUES_IN_FLIGHT // (2 * (counts * len(self._times) + _RUNS_A_BATCH)), 2)
        for first in self._batches[::wave]:
            in_parallel(work, self._batches[first : first + wave], progress)
            for batch in self._batches[first : first + wave]:  # a fixed order fixes the rounding
                tally.add(finished.pop(batch))
        return tally

    def examples(self) -> list[int]:
        """Give the numbers of the runs to keep, outcome by outcome."""
        wanted = self._runs.examples
        found: list[list[int]] = [[] for _ in range(self._outcomes)]
        for batch in self._batches:
            if all(len(kept) == wanted for kept in found):
                break
            outcomes = self._batch(batch)[0].outcomes
            for outcome, kept in enumerate(found):
                first = np.flatnonzero(outcomes == outcome)[: wanted - len(kept)]
                kept.extend((batch * _RUNS_A_BATCH + first).tolist())
        return [run for kept in found for run in kept] or [*range(min(wanted, self._runs.number))]

    def path(self, run: int) -> Floats:
        """Replay one run."""
        walk, (batch, earlier) = self._walk, divmod(run, _RUNS_A_BATCH)
        path = np.empty((min(walk.max_steps + 1, _MOST_PATH_STATES), 2))
        replayed, entries = self._batch(batch, earlier + 1, path)
        path = path[:entries]
        if entries > len(path):
            wording = "a trajectory is kept only for its first {states:,} states"
            warn(Notice("long trajectory", wording, states=len(path)))
        elif path[-1, 0] < walk.horizon < replayed.durations[-1]:
            path = np.vstack([path, (walk.horizon, path[-1, 1])])
        states = path[:, 1].astype(int)
        return np.column_stack([path[:, 0], walk.environment[states], walk.counts[states]])

    def _batch(
        self, batch: int, most: int = _RUNS_A_BATCH, path: Floats = _NO_PATH
    ) -> tuple[Batch, int]:
        """Make the first runs of a batch, and give the length of the last one's path."""
        number = min(most, self._runs.number - batch * _RUNS_A_BATCH)
        random = np.random.default_rng([self._row, batch, self._runs.seed])
        draws = random.random(_RUNS_A_BATCH)[:number] * self._shares[-1]
        states = self._starts[np.searchsorted(self._shares[:-1], draws, side="right")]
        durations = np.empty(number)
        moments = np.zeros((2, len(self._times), self._walk.counts.shape[1]))
        entries, held_back = simulation.event_gillespie.run(
            self._walk, random, states, durations, moments, path
        )
        outcomes = self._outcome_of[states]
        return Batch(outcomes, durations, moments[:, self._ranks], held_back), entries
