"""The solver for one count under random switching, which is a quasi-birth-death (QBD) chain."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.engine.chunks import Arrays, Task
from sojourn.engine.costs import eliminations
from sojourn.engine.request import Work
from sojourn.model import limits
from sojourn.model.checks import Floats
from sojourn.model.traps import refuse_several_long_runs, refuse_traps
from sojourn.solvers import levels, rare_mutations
from sojourn.solvers.finite_times import phase_type, quantiles, state
from sojourn.solvers.interface import Measure, Runs
from sojourn.solvers.levels import quasi_stationary
from sojourn.solvers.levels.averaging import averaged
from sojourn.solvers.levels.driver import eliminate
from sojourn.solvers.simulation import driver as simulation
from sojourn.solvers.two_ends import TwoEndsSolver


class QuasiBirthDeathSolver(TwoEndsSolver):
    """Block elimination, level by level. Kernels are named only once they are to run."""

    structure, model_noun = "random switching", "it"

    def fixation(self) -> Work:
        return Work(_fixation, eliminations(1), refuse_traps)

    def extinction(self) -> Work:
        return Work(_extinction, eliminations(1), refuse_traps)

    def averaged(self, work: Work) -> Work:
        def solve(task: Task) -> Arrays:
            chain = replace(task.chain, adjust=averaged)
            return work.solve(replace(task, chain=chain, require=work.require))

        return Work(solve, work.cost)

    def spread(self) -> Work:
        return _from_start(lambda: levels.absorption.time_spread, 6)

    def sojourns(self) -> Work:
        return _from_start(lambda: levels.absorption.sojourn_times, 3)

    def sojourns_by_environment(self) -> Work:
        return _from_start(lambda: levels.absorption.sojourn_by_environment, 4)

    def sojourn_distribution(self, times: Any) -> Work:
        finite, continuous = np.isfinite(times), self.model.population.continuous
        steps = np.where(finite, times, 0)
        if steps.max() > limits.WHOLE_TIME and not continuous:
            raise ValueError(f"t must be at most 1e18 for a sojourn, or inf, not {steps.max():g}")

        def solve(task: Task) -> Arrays:
            if continuous:
                arrays = eliminate(task, levels.first_passage.sojourn_density, steps, at_once={})
            else:
                kernel, whole = levels.first_passage.sojourn_distribution, steps.astype(np.int64)
                at_once = dict.fromkeys(task.names, times == 0)
                arrays = eliminate(task, kernel, whole, int(whole.max()), at_once=at_once)
            for name, values in arrays.items():
                values[~np.isnan(values) & ~finite] = 0 if name in task.names else -np.inf
            return arrays

        return Work(
            solve, eliminations(10 + (200 if continuous else 20) * times.size), refuse_traps
        )

    def first_passage(self) -> Work:
        def solve(task: Task) -> Arrays:
            here = np.arange(task.chain.N + 1) == task.chain.start
            in_place = {task.names[0]: np.eye(task.chain.size, dtype=bool)[:, None] & here[:, None]}
            return eliminate(task, levels.first_passage.arrival_probabilities, at_once=in_place)

        return Work(solve, eliminations(4), refuse_traps)

    def returns(self) -> Work:
        def solve(task: Task) -> Arrays:
            if self.model.population.continuous:
                return eliminate(task, levels.first_passage.returns_after_leaving)
            return eliminate(task, levels.first_passage.return_probabilities)

        return Work(solve, eliminations(4), refuse_traps)

    def absorption_at(self, times: Any, measures: Sequence[Measure], certain: bool) -> Work:
        work = phase_type.work(times, self.under_a_cap(measures))
        return work._replace(require=refuse_traps if certain else None)

    def quantiles(self, q: Floats) -> Work:
        return quantiles.work(q, self.fixation())

    def state_at(self, times: Any) -> Work:
        return state.work(times)

    def stationary(self) -> Work:
        return Work(_stationary, eliminations(3), refuse_several_long_runs)

    def quasi_stationary(self) -> Work:
        return Work(quasi_stationary.solve, quasi_stationary.cost, refuse_traps)

    def invasions(self) -> Work:
        return rare_mutations.work()

    def runs(self, runs: Runs) -> Work:
        return simulation.work(runs, self.model.largest_N)


def _from_start(kernel: Any, sweeps: float) -> Work:
    """Give the work of a kernel whose results are 0 for a start that has been absorbed."""
    return Work(
        lambda task: eliminate(task, kernel(), at_once={}), eliminations(sweeps), refuse_traps
    )


def _fixation(task: Task) -> Arrays:
    at_once = {task.names[0]: task.chain.start == task.chain.top}
    return eliminate(task, levels.absorption.fixation, at_once=at_once)


def _extinction(task: Task) -> Arrays:
    probability, time = task.names
    written = [prefix + name for prefix in ("", "log10_") for name in (probability, "unused", time)]
    extinct = task.chain.start == 0
    arrays = eliminate(
        replace(task, dims=dict.fromkeys(written, ("env",))),
        levels.absorption.fixation,
        at_once={probability: extinct, time: 0 if extinct else np.nan},
        mirrored=True,
    )
    task.diagnostics.saturated.pop("unused", None)
    return {name: arrays[name] for name in task.dims}


def _stationary(task: Task) -> Arrays:
    earlier = dict(task.diagnostics.saturated)
    arrays = eliminate(task, levels.stationary.stationary)
    for name in task.diagnostics.saturated.keys() & task.names:
        logarithms = arrays[f"log10_{name}"]
        logarithms[logarithms < levels.stationary.LOG10_OF_TRANSIENTS] = -np.inf
        if name not in earlier and not np.isfinite(logarithms[arrays[name] == 0]).any():
            del task.diagnostics.saturated[name]
    return arrays
