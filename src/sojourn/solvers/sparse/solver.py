"""The solvers for event models, and for one count whose start is a distribution."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sojourn.engine.chunks import Arrays, Task
from sojourn.engine.costs import Cost
from sojourn.engine.request import Work
from sojourn.model import limits
from sojourn.model.chain import Chain
from sojourn.model.checks import Floats
from sojourn.model.grid import Cells
from sojourn.model.notices import Notice
from sojourn.solvers import simulation
from sojourn.solvers.interface import Measure, Runs, Solver
from sojourn.solvers.levels.averaging import averaged
from sojourn.solvers.simulation import driver
from sojourn.solvers.sparse import operations
from sojourn.solvers.sparse.cells import Chains, Method, over_cells
from sojourn.solvers.sparse.chains import EventChains, LevelChains, cost_of_elimination
from sojourn.solvers.sparse.operations import Found, Job
from sojourn.solvers.sparse.uniformisation.horizon import stepping

_STATES_SCREENED = 5 * 10**4
_STEPS_TO_SETTLE = 10**5  # a guess at where a long time ends in one exponential
_SECONDS_A_CHANGE = 3e-8


class _Sparse(Solver):
    """What any sparse chain can be asked."""

    def outcomes(self) -> Work:
        return self._to_the_end(operations.outcomes)

    def outcome_by(self, times: Any) -> Work:
        return self._by(partial(operations.outcome_by, times=times), times)

    def distribution(self, times: Any) -> Work:
        return self._to_the_end(partial(operations.distribution, times=times), times.max())

    def quantiles(self, q: Floats) -> Work:
        return self._to_the_end(partial(operations.quantiles, q=q), math.inf)

    def state_at(self, times: Any) -> Work:
        return self._work(Method(partial(operations.state_at, times=times), False, 0, times.max()))

    def _by(self, solve: Callable[[Job], Found], times: Any) -> Work:
        if np.isinf(times).any():
            return self._to_the_end(solve, times.max(where=np.isfinite(times), initial=0))
        self._require_outcomes()
        return self._work(Method(solve, False, 0, times.max()))

    def _to_the_end(
        self, solve: Callable[[Job], Found], until: float = 0, times: float = 1
    ) -> Work:
        self._require_outcomes()
        if self.model.environment.durations:
            return self._work(Method(solve, True, 0, math.inf))
        return self._work(Method(solve, True, times, until))

    def _require_outcomes(self) -> None:
        if not self.model.outcomes:
            raise ValueError(
                "the model has no outcomes, so no run ends; name some, or ask for stationary or "
                "state_at"
            )

    def _chains(self, chain: Chain) -> Chains:
        system = chain.population.events
        return EventChains(chain, system, self.model.initial) if system else LevelChains(chain)

    def _work(self, method: Method) -> Work:
        def cost(chain: Chain) -> Cost:
            return _cost(self._chains(chain), method)

        def solve(task: Task) -> Arrays:
            chains = self._chains(task.chain)
            small = (
                task.chain.grid.points > 1 and cost(task.chain).bytes < limits.BYTES_IN_MEMORY / 8
            )
            return over_cells(task, chains, method, side_by_side=small)

        def screen(chain: Chain, cell: Cells) -> None:
            chains = self._chains(chain)
            try:
                chains.require_room(cell, method.eliminations > 0)
                if (
                    chains.extent(cell).sites * (chains.events + 1) * chain.size
                    < 5 * _STATES_SCREENED
                ):
                    chains.at(cell, method.ending)
            except ValueError as error:
                cell.refuse_all(f"{error}{chains.advice(cell, error)}")

        return Work(solve, cost, screen=screen)


class _RandomSwitching(_Sparse):
    """What takes an elimination, and so cannot follow a clock."""

    def spread(self) -> Work:
        return self._to_the_end(operations.spread, times=2)

    def sojourns(self) -> Work:
        return self._to_the_end(partial(operations.sojourns, by_environment=False), times=1.5)

    def sojourns_by_environment(self) -> Work:
        return self._to_the_end(partial(operations.sojourns, by_environment=True), times=1.5)


class ClockedEventSolver(_Sparse):
    """Uniformisation, turn by turn."""

    structure, model_noun = "an event model under a clock, which is solved turn by turn", "it"

    def runs(self, runs: Runs) -> Work:
        if not (self.model.outcomes or len(runs.times)):
            raise ValueError("a model with no outcomes needs t, the times up to which to simulate")
        work = self._work(Method(operations.outcomes, False, 0))

        def solve(task: Task) -> Arrays:
            method = Method(partial(_simulated, task, runs), False, 0)
            return over_cells(task, self._chains(task.chain), method, side_by_side=False)

        def cost(chain: Chain) -> Cost:
            chains, cell = self._chains(chain), _last_cell(chain)
            changes = chains.extent(cell).sites  # as many as a walk takes to cross two counts
            if not self.model.outcomes:
                changes = _pace(chains, cell) * runs.times.max()
            total = runs.number * chain.size * min(changes, runs.max_steps)
            return work.cost(chain).plus(Cost(total * _SECONDS_A_CHANGE, 0))

        return work._replace(solve=solve, cost=cost)


class EventSolver(_RandomSwitching, ClockedEventSolver):
    """Multifrontal elimination, and uniformisation for finite times."""

    structure = "an event model"

    def stationary(self) -> Work:
        if self.model.outcomes:
            raise ValueError(
                "runs of this model end in its outcomes, so it has no stationary distribution; "
                "leave them out, or ask for quasi_stationary"
            )
        return self._work(Method(operations.stationary, False, 1.5))

    def quasi_stationary(self) -> Work:
        return self._to_the_end(operations.quasi_stationary, times=5)


class ClockedMixtureSolver(_Sparse):
    """One count, whose start is a distribution."""

    structure, model_noun = "a distribution as start under a clock", "it"

    def fixation(self) -> Work:
        def solve(job: Job) -> Found:
            chances, times, total = (found := operations.outcomes(job)).values
            return found.keeping(chances[:, 0], total, times)

        return self._to_the_end(solve)

    def extinction(self) -> Work:
        def solve(job: Job) -> Found:
            chances, times, _ = (found := operations.outcomes(job)).values
            return found.keeping(chances[:, 1], times[:, 1])

        return self._to_the_end(solve)

    def absorption_at(self, times: Any, measures: Sequence[Measure], certain: bool) -> Work:
        ends = [("fixed", "extinct").index(measure.fate) for measure in measures]

        def solve(job: Job) -> Found:
            found = operations.outcome_by(job, times)
            return found.keeping(*(found.values[0][..., end] for end in ends))

        return self._by(solve, times)

    def runs(self, runs: Runs) -> Work:
        return driver.work(runs, self.model.largest_N)


class MixtureSolver(_RandomSwitching, ClockedMixtureSolver):
    """The same, under random switching."""

    structure = "a distribution as start"

    def averaged(self, work: Work) -> Work:
        def solve(task: Task) -> Arrays:
            return work.solve(replace(task, chain=replace(task.chain, adjust=averaged)))

        return work._replace(solve=solve)


def _simulated(task: Task, runs: Runs, job: Job) -> Found:
    found = simulation.event_runs.estimates(job.cell, runs, task.diagnostics.progress, job.tick)
    if runs.examples:
        runs.paths.extend([kept] for kept in simulation.event_runs.paths(job.cell, runs))
    if (held := found["held_back"]) > 0.05 / math.sqrt(runs.number):
        wording = (
            "the caps held back {error:.2g} events a run. Raise them, or make the rates 0 there"
        )
        task.diagnostics.add(Notice("cap", wording, error=held))
    return Found([np.where(np.isnan(found[x]), np.inf, found[x]) for x in task.names], 0)


def _last_cell(chain: Chain) -> Cells:
    return chain.grid.cells(np.array([chain.grid.points - 1]))  # sweeps mostly grow


def _pace(chains: Chains, cell: Cells) -> float:
    """Estimate the steps in a unit of time. A cell that makes no model is refused later."""
    with np.errstate(all="ignore"), suppress(ValueError):
        if chains.chain.population.continuous:
            return chains.pace(cell) or 1
    return 1


def _cost(chains: Chains, method: Method) -> Cost:
    chain, cell = chains.chain, _last_cell(chains.chain)
    with np.errstate(all="ignore"):
        size = chains.extent(cell)
    entries = size.sites * chain.size * (chains.events + chain.size)
    cost = Cost(3e-4 + 3e-8 * entries, 60 * entries)
    if method.eliminations:
        seconds, room = cost_of_elimination(size, chain.size)
        cost = cost.plus(Cost(method.eliminations * seconds, room))
    if method.until:
        cost = cost.plus(
            stepping(entries, min(_pace(chains, cell) * method.until, _STEPS_TO_SETTLE))
        )
    return cost
