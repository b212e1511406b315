"""Multifrontal GTH elimination of a jump chain: its fundamental matrix, as factors.

Underflow drops less than 2⁻¹⁰²² from the chance of a jump, once for each number stored at most. So
the factors are those of a chain that parts from the true one that rarely, and a result is off by
no more than that chance, times the jumps in a run, times the largest result from any state.
"""

import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeAlias

import numpy as np

from sojourn.model.checks import Floats
from sojourn.model.events.assembly import LEAST_RATE
from sojourn.model.events.transitions import Transitions
from sojourn.simd.compiled import kernel
from sojourn.solvers.sparse.elimination import fronts
from sojourn.solvers.sparse.elimination.products import STRIP, aligned
from sojourn.solvers.sparse.elimination.substitution import substitute
from sojourn.solvers.sparse.elimination.symbolic import plan_of
from sojourn.solvers.sparse.elimination.tiles import SOURCES
from sojourn.solvers.sparse.elimination.vectors import keep_loops_rolled

Tick: TypeAlias = Callable[[float], None]

_UNDERFLOW, _TOLERANCE = 2.0**-1022, 1e-12
_FLOPS_AT_ONCE = 2e10  # between ticks
_FLOPS_WORTH_A_THREAD = 1e8
_TASKS_A_THREAD = 6
_MOST_BYTES_REUSED = 5e8


class JumpChain:
    """The chain of the changes of state. It leaks by every step out of a part.

    `parts` labels the live states; by default they are one part.
    """

    def __init__(self, cell: Transitions, parts: Any = None) -> None:
        pattern = cell.pattern
        self.plan, self.live = plan_of(pattern), pattern.live
        self.chances = np.empty(len(self.plan.entries))
        self.leak, self.holding = np.empty((2, self.live))  # the second is the mean time of a visit
        labels = np.empty(0, np.int32) if parts is None else parts.astype(np.int32)
        steps = pattern.indptr, pattern.indices, cell.rates
        _normalise(*steps, labels, self.plan.entries, self.chances, self.leak, self.holding)
        self.raised = 0.0  # the most that the chance of a jump can owe to a rate's lower limit
        if cell.rates.min(initial=1) <= LEAST_RATE:
            self.raised = LEAST_RATE * self.holding.max(where=self.holding < np.inf, initial=0)


class Fundamental:
    """The mean visits to each state from each, before a jump chain leaks or is killed."""

    def __init__(self, chain: JumpChain, tick: Tick, threads: int, killing: Any = None) -> None:
        self._plan, self._live = chain.plan, chain.live
        self._dropped = _UNDERFLOW * chain.plan.stored + chain.raised
        try:
            self._factors = chain.plan.spare.pop()
        except IndexError:
            self._factors = aligned(chain.plan.stored)
        if self._factors.nbytes < _MOST_BYTES_REUSED:  # fresh pages cost as much as filling them
            weakref.finalize(self, chain.plan.spare.append, self._factors)
        leak = chain.leak if killing is None else chain.leak + killing
        addresses = np.empty(len(chain.plan.tree.fronts), np.int64)
        numbers = fronts.Numbers(chain.chances, leak, self._factors, addresses)
        _Elimination(chain, numbers, threads).run(tick)

    def sources(self, count: int, zeroed: bool = True) -> Floats:
        """Give room over [state, at least `count` columns], to fill and then to solve for."""
        values = aligned(self._live * -(-count // SOURCES) * SOURCES).reshape(self._live, -1)
        if zeroed:
            values.fill(0)
        return values

    def gather(self, sources: Floats, wanted: Any = None) -> Floats:
        """Replace what each visit to a state yields by the mean yield of a run from it.

        If only some states are `wanted`, the others are left undefined.
        """
        return self._solve(sources, False, wanted)

    def visit(self, sources: Floats, starts: Any = None) -> Floats:
        """Replace the runs that start in each state, or only in `starts`, by their visits to it."""
        return self._solve(sources, True, starts)

    def floor(self, jumps: float) -> float:
        """Give the share of the largest result above which one is right, or inf if none is.

        `jumps` is the most that a run from any state makes on average.
        """
        floor = self._dropped / _TOLERANCE * float(jumps)
        return floor if 0 < floor < 1 else np.inf

    def _solve(self, values: Floats, transposed: bool, states: Any) -> Floats:
        plan = self._plan
        room = aligned((plan.largest + plan.widest) * SOURCES)
        chosen = np.full(len(plan.tree.fronts) - 1, states is None)
        if states is not None:
            chosen[plan.home[states]] = True
        if values.shape[1] == SOURCES:
            substitute(plan.tree, self._factors, values, transposed, chosen, room)
            return values
        batch = self.sources(SOURCES)
        for first in range(0, values.shape[1], SOURCES):
            batch[:] = values[:, first : first + SOURCES]
            values[:, first : first + SOURCES] = self._solve(batch, transposed, states)
        return values


class _Elimination:
    """Small subtrees go to one thread each. The fronts above them are shared, stage by stage."""

    def __init__(self, chain: JumpChain, numbers: fronts.Numbers, threads: int) -> None:
        self._plan, self._numbers, self._fronts = chain.plan, numbers, chain.plan.tree.fronts
        self._root = len(self._fronts) - 2
        self._flops = max(float(self._fronts["flops"][self._root]), 1)
        self._threads = threads if self._flops > 4 * _FLOPS_WORTH_A_THREAD else 1
        self._matrices: dict[int, Floats] = {}
        self._map: Callable[..., Iterator[Any]] = map

    def run(self, tick: Tick) -> None:
        if self._threads == 1:
            return self._walk(_FLOPS_AT_ONCE, tick)
        pool = ThreadPoolExecutor(self._threads)
        self._map = pool.map
        try:
            share = self._flops / (_TASKS_A_THREAD * self._threads)
            return self._walk(min(max(share, _FLOPS_WORTH_A_THREAD), _FLOPS_AT_ONCE), tick)
        finally:
            pool.shutdown(cancel_futures=True)

    def _walk(self, most: float, tick: Tick) -> None:
        flops, waiting, found = self._fronts["flops"], [self._root], []
        while waiting:
            found.append(n := waiting.pop())
            waiting += self._children(n) if flops[n] > most else []
        subtrees = self._map(self._subtree, [n for n in found[::-1] if flops[n] <= most])
        for n in found[::-1]:
            for done in [next(subtrees)] if flops[n] <= most else self._large_front(n):
                tick(done / self._flops)

    def _children(self, n: int) -> list[int]:
        return [int(x) for x in (self._fronts["left"][n], self._fronts["right"][n]) if x >= 0]

    def _subtree(self, n: int) -> float:
        self._allocate(n)
        self._work(fronts.SUBTREE, n, stack=int(self._fronts["stack"][n]))
        return float(self._fronts["flops"][n])

    def _large_front(self, n: int) -> Iterator[float]:
        self._allocate(n)
        self._share(fronts.INHERIT, n)
        for child in self._children(n):
            del self._matrices[child]
        self._work(fronts.ADD_STEPS, n)
        for panel in range(*self._fronts["panel"][n : n + 2]):
            self._work(fronts.INVERT, n, panel)
            self._share(fronts.ONWARD, n, panel)
            self._share(fronts.UPDATE, n, panel)
            own = self._plan.tree.panels[panel]
            rows = float(self._fronts["size"][n] - own["start"])
            yield 2 / 3 * (rows**3 - (rows - float(own["size"])) ** 3)

    def _allocate(self, n: int) -> None:
        self._matrices[n] = aligned(int(self._fronts["size"][n] * self._fronts["stride"][n]))
        self._numbers.addresses[n] = self._matrices[n].ctypes.data

    def _share(self, stage: int, n: int, panel: int = 0) -> None:
        parts = self._threads
        list(self._map(lambda part: self._work(stage, n, panel, (part, parts)), range(parts)))

    def _work(
        self, stage: int, n: int, panel: int = 0, share: tuple[int, int] = (0, 1), stack: int = 0
    ) -> None:
        plan = self._plan
        room = aligned(plan.widest * STRIP + stack)
        lanes = np.empty((2, plan.largest + 2, 3), np.int64)
        fronts.work_on(plan.tree, self._numbers, stage, n, panel, share, room, lanes)


@kernel
def _normalise(
    steps: Any, targets: Any, rates: Any, parts: Any, entries: Any, out: Any, leak: Any, time: Any
) -> None:
    keep_loops_rolled()
    live = len(leak)
    for state in range(live):
        own = range(np.uint64(steps[state]), np.uint64(steps[state + 1]))
        total = lost = 0.0
        for step in own:
            total += rates[step]
        time[state] = holding = 1 / total
        for step in own:
            target, chance = targets[step], rates[step] * holding
            inside = target < live and (len(parts) == 0 or parts[target] == parts[state])
            lost += 0.0 if inside else chance
            if target < live:
                out[np.uint32(entries[step])] = chance if inside else 0.0
        leak[state] = lost if total > 0 else 1.0
