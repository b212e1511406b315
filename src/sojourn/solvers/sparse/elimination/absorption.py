"""The chance and the mean time of each outcome, and the mean time in each state."""

from typing import Any

import numpy as np

from sojourn.model.checks import Flags, Floats
from sojourn.model.events.transitions import Transitions
from sojourn.simd.compiled import kernel
from sojourn.solvers.sparse.answers import UNSURE, Answer
from sojourn.solvers.sparse.elimination.multifrontal import Fundamental, JumpChain, Tick
from sojourn.solvers.sparse.elimination.reachability import exits, leads_to, reached
from sojourn.solvers.sparse.elimination.vectors import keep_loops_rolled

NEGLIGIBLE = 1e-30  # an unknown value that may be larger is lost, and not just small
SMALLEST = 1e-305  # with all its digits


def marked(values: Floats, sure: Flags, bound: Any) -> Floats:
    """Mark the positive values that are not `sure`, or out of range. None is above its `bound`."""
    known = np.where(values < SMALLEST, UNSURE, np.where(values < np.inf, values, np.nan))
    return np.where(sure, known, np.where(bound < NEGLIGIBLE, UNSURE, np.nan))


class Absorption:
    """A cell, eliminated, with the chance of each outcome from each live state.

    Times are held in units of the longest mean time from any state. So like the chances they are
    at most 1, and right if they are above `floor`.
    """

    def __init__(self, cell: Transitions, tick: Tick, threads: int) -> None:
        pattern, count = cell.pattern, cell.pattern.outcomes
        self.cell, self.chain = cell, JumpChain(cell)
        self.fundamental = Fundamental(self.chain, tick, threads)
        self.starts = np.flatnonzero((cell.initial[:, : pattern.live] > 0).any(axis=0))
        self.weights = cell.initial[:, self.starts]
        self.running = self.weights.any(axis=1)
        self.ended = _ended(cell)  # [row, outcome]: the chance that it holds at time 0

        holding, found = self.chain.holding, self.fundamental.sources(count + 2, zeroed=False)
        self._slowest = holding.max()
        _list_yields(found, count, exits(pattern), cell.rates, holding, self._slowest)
        self.fundamental.gather(found)
        jumps, self._longest = _longest_runs(found, count)
        self.floor = self.fundamental.floor(jumps)
        self.holding = holding / self._slowest / self._longest
        self._found, self.chances = found, found[:, :count]

        means = self.at_start(found)
        self.chance = means[:, :count] + self.ended
        self.jumps, self.time = means[:, count], means[:, count + 1] / self._longest
        # [row, outcome]: whether a run can end so after time 0
        self.later = means[:, :count] >= self.floor
        if not self.later.all():
            self.later = (self.weights > 0) @ leads_to(pattern)[self.starts]

    def at_start(self, values: Floats) -> Floats:
        """Sum values[live state, column] over each row's start."""
        return self.weights @ values[self.starts]

    def weighted_times(self, wanted: Any = None) -> tuple[Floats, float]:
        """Give [live state, outcome]: the mean time given the outcome, times its chance.

        The same solve gives the most events that the caps hold back in a run.
        """
        count, held_back = self.chances.shape[1], self.cell.held_back[: self.chain.live]
        sources = self.fundamental.sources(count + 1, zeroed=False)
        _list_waits(sources, count, self._found, self.holding, held_back, self.chain.holding)
        self.fundamental.gather(sources, wanted)
        held = self.weights @ sources[self.starts, count]
        return sources[:, :count], self.most_held_back(held)

    def most_held_back(self, held: Floats) -> float:
        """Give the largest of held[row], or inf if that is lost."""
        if self.floor < np.inf:
            return float(held.max())
        return np.inf if self.cell.held_back[: self.chain.live].any() else 0.0

    def in_time(self, held: Floats, sure: Flags) -> Floats:
        """Give times in the model's unit, or NaN."""
        return marked(held * self._longest * self._slowest, sure, np.inf)

    def given_outcome(self, times: Floats) -> Floats:
        """Correct times[row, outcome, ...] where no run ends so, or only at time 0."""
        times[~self.later] = 0
        times[~self.later & (self.ended == 0)] = np.inf
        return times


@kernel
def _list_yields(yields: Any, count: int, ways: Any, rates: Any, holding: Any, unit: float) -> None:
    """Say what a visit yields: the chance of each outcome at the next jump, a jump, and time."""
    keep_loops_rolled()
    for place in range(yields.size):
        yields.flat[place] = 0
    for state in range(len(yields)):
        yields[state, count], yields[state, count + 1] = 1, holding[state] / unit
    for n, origin in enumerate(ways.origins):
        yields[origin, ways.outcomes[n]] += rates[ways.steps[n]] * holding[origin]


@kernel
def _list_waits(yields: Any, count: int, chances: Any, time: Any, held: Any, holding: Any) -> None:
    """Say what else it yields: its time times the chance of each outcome, and events held back."""
    keep_loops_rolled()
    for state in range(len(yields)):
        for column in range(yields.shape[1]):
            yields[state, column] = chances[state, column] * time[state]
        yields[state, count] = held[state] * holding[state]


@kernel
def _longest_runs(yields: Any, count: int) -> tuple[float, float]:
    """Give the most jumps and the most time from any state, or NaN if any is lost."""
    jumps = time = check = 0.0
    for state in range(len(yields)):
        jumps, time = max(jumps, yields[state, count]), max(time, yields[state, count + 1])
        check += 0 * yields[state, count]
    return jumps + check, time


def _ended(cell: Transitions) -> Floats:
    pattern = cell.pattern
    weights = cell.initial[:, pattern.live :]
    return np.array([np.bincount(pattern.outcome, x, pattern.outcomes) for x in weights], float)


def at_once(cell: Transitions) -> Floats:
    """Give the time [row, outcome] where no state is live."""
    return np.where(_ended(cell) > 0, 0.0, np.inf)


@np.errstate(all="ignore")
def outcomes(cell: Transitions, tick: Tick, threads: int = 1) -> Answer:
    """Give the chance and the mean time [row, outcome], and the mean time to any [row]."""
    if not cell.pattern.live:
        return Answer([_ended(cell), at_once(cell), np.zeros(len(cell.initial))], 0.0)
    runs = Absorption(cell, tick, threads)
    weighted, held_back = runs.weighted_times(runs.starts)
    floor, weighted = runs.floor, runs.at_start(weighted)
    chance = marked(np.minimum(runs.chance, 1), runs.chance >= floor, floor)
    chance = np.where(runs.later, chance, runs.ended)
    if floor == np.inf:  # however long it takes, runs with one way to end take it
        only = runs.later & (runs.later.sum(axis=1, keepdims=True) == 1)
        chance = np.where(only, runs.ended + runs.weights.sum(axis=1, keepdims=True), chance)
    given = runs.given_outcome(runs.in_time(weighted / runs.chance, weighted >= floor))
    time = np.where(runs.running, runs.in_time(runs.time, runs.time >= floor), 0)
    return Answer([chance, given, time], held_back)


@np.errstate(all="ignore")
def sojourns(cell: Transitions, tick: Tick, threads: int = 1) -> Answer:
    """Give the mean time in each live state [row, state], and given each [row, outcome, state]."""
    pattern, rows = cell.pattern, len(cell.initial)
    if not pattern.live:
        return Answer([np.zeros((rows, 0)), np.zeros((rows, pattern.outcomes, 0))], 0.0)
    runs = Absorption(cell, tick, threads)
    floor, holding, chances = runs.floor, runs.chain.holding, runs.chances.T
    sources = runs.fundamental.sources(rows)
    sources[runs.starts, :rows] = runs.weights.T
    visits = runs.fundamental.visit(sources, runs.starts)[:, :rows].T
    held = visits @ (cell.held_back[: pattern.live] * holding)
    least = floor * np.maximum(runs.jumps, 1)[:, None]
    sure, most = visits >= least, np.maximum(visits, least) * holding
    times = marked(most, sure, most)

    chance = np.where(runs.chance >= floor, runs.chance, np.nan)[..., None]
    most = most[:, None] * (np.maximum(chances, floor) / chance)
    given = marked(most, sure[:, None] & (chances >= floor) & (times != UNSURE)[:, None], most)
    if not sure.all():
        never = ~reached(pattern, cell.initial[:, : pattern.live] > 0)
        times[never] = 0
        np.copyto(given, 0, where=never[:, None])
    if not (chances >= floor).all():
        np.copyto(given, 0, where=~leads_to(pattern).T)
    return Answer([times, runs.given_outcome(given)], runs.most_held_back(held))
