"""Which switching between two environments is best?"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.engine.chunks import Arrays, Task
from sojourn.engine.costs import Cost
from sojourn.engine.diagnostics import Diagnostics
from sojourn.engine.labels import TIME, Variable
from sojourn.engine.optimiser import Search
from sojourn.engine.request import Request, Work
from sojourn.model.chain import Chain
from sojourn.model.checks import Floats, Order
from sojourn.model.model import Model, Process, population_of
from sojourn.model.search import Goal, Objective, SearchArea, checked_objective
from sojourn.model.switching import unchanging
from sojourn.questions import fixation, fixed_by, question
from sojourn.solvers.choice import solver_for
from sojourn.solvers.interface import Solver

_POINTS_SEARCHED = 7000
_FLAGS = {
    "on_boundary": Variable("whether the optimum lies on a bound", twin=False),
    "flat": Variable("whether switching makes no difference", twin=False),
}


@question(
    "The best switching within the bounds, and its gain over the two limits.",
    Solver.fixation,
    Solver.averaged,
    Solver.absorption_at,
)
def optimal_switching(
    process: Process,
    objective: Objective = "conditional_time",
    *,
    goal: Goal | None = None,
    period: ArrayLike | None = None,
    delta: ArrayLike = (0, 1),
    t: float | None = None,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Find the best `Switching.two_state` for each starting environment.

    Scans the valid domain within the bounds, then refines the best local optima. Its corners and
    edges are searched exactly, and the order of the environments plays no part.

    Args:
        process: Rates with two environments.
        objective: "conditional_time", "unconditional_time", "fixation_probability" or "fixed_by".
        goal: "min" or "max". By default times are minimised and probabilities maximised.
        period: The bounds (low, high), or one value to hold fixed. By default they are (2, 1e8),
            and in continuous time (1e-4, 1e8).
        delta: The bounds on the share of time in the first environment, or one value.
        t: The time, for "fixed_by".

    Returns:
        Over the axes and `env`: `optimal_period`, `optimal_delta` and the objective there;
        `on_boundary`, true if a bound or an edge of the domain is as good as any point; `flat`,
        true if switching makes no difference, when the position is NaN; and `gain_over_fast` and
        `gain_over_slow`, the factors by which the optimum beats the two switching limits at the
        same delta. The objective and the gains have `log10_` twins.

    Example:
        >>> import sojourn as sj
        >>> game = sj.Game.from_fixed_points([0.3, 0.7], c0=[1, -1])
        >>> process = sj.moran(game, N=50, beta=0.5)
        >>> sj.optimal_switching(process).optimal_period.values.round(1)
        array([302.7, 262.1])
    """
    population = population_of(process)
    if population.size != 2:
        raise ValueError(
            f"the search is over two environments, but the process has {population.size}"
        )
    model = Model.checked(process, unchanging(population), start, order)
    if model.initial and model.initial.joint:
        raise ValueError("the search is for each starting environment; give a start without env")
    goal, time = checked_objective(objective, goal, t, population.continuous)
    if population.reflecting and objective != "unconditional_time":
        raise ValueError(
            f"nothing fixes where the top reflects, so the objective {objective} has no meaning; "
            "use unconditional_time, the time to extinction"
        )
    area = SearchArea.within(period, delta, population.continuous)
    measure = fixation.request(model) if time is None else fixed_by.request(model, time)
    variables = {
        "optimal_period": Variable("optimal switching period", units=TIME, twin=False),
        "optimal_delta": Variable("optimal share of time in the first environment", twin=False),
        objective: measure.variables[objective]._replace(dims=("env",)),
        "gain_over_fast": Variable("gain over fast switching"),
        "gain_over_slow": Variable("gain over slow switching"),
        **_FLAGS,
    }

    def cost(chain: Chain) -> Cost:
        one = measure.work.cost(chain)
        return Cost(0.05 + _POINTS_SEARCHED * one.seconds, one.bytes)

    return Request(
        model,
        variables,
        Work(
            lambda task: _search(task, measure, objective, 1 if goal == "min" else -1, area), cost
        ),
        {} if time is None else {"t": time},
        {
            "objective": objective,
            "goal": goal,
            "period_bounds": area.periods,
            "delta_bounds": area.deltas,
        },
        pointwise=True,
        finish=lambda result: result.assign(
            {name: result[name].copy(data=result[name].values == 1) for name in _FLAGS}
        ),
    )


def _search(task: Task, measure: Request, objective: str, sign: int, area: SearchArea) -> Arrays:
    fast = replace(measure, work=solver_for(measure.model).averaged(measure.work))
    frozen, diagnostics = task.chain, Diagnostics()

    def logarithm(
        chain: Chain, diagnostics: Diagnostics | None = None, asked: Request = measure
    ) -> Floats:
        """Give the objective's log10 as [point, environment]."""
        return asked.arrays(chain, diagnostics)[f"log10_{objective}"].reshape(-1, 2)  # type: ignore[no-any-return]

    def at(stays: Floats) -> Chain:
        return frozen.switched_by(area.environment(stays))

    search = Search(area)
    costs = sign * logarithm(at(search.scan), diagnostics)
    task.diagnostics.progress.tick(1)
    if reason := diagnostics.reason_if_none_is_valid(len(costs)):
        (cell := frozen.grid.cells()).refuse_all(reason)
        task.diagnostics.record(cell)
        return {name: np.full((1, 2), np.nan) for name in task.dims}
    noise = 1e-9 if objective == "fixed_by" else max(1e-12, 1e-14 * frozen.N)
    optima = [
        search.refine(lambda x, k=k: sign * logarithm(at(x))[:, k], costs[:, k], noise, k)  # type: ignore[misc]
        for k in range(2)
    ]
    stays, on_boundary, flat = map(np.array, zip(*optima, strict=True))
    best = logarithm(at(stays), diagnostics := Diagnostics()).diagonal()
    task.diagnostics.add(*diagnostics.notices.values())
    with np.errstate(invalid="ignore"):
        # Rates that rely on switching to reach 0 or N have no slow limit, and get NaN.
        logarithms = {
            objective: best,
            "gain_over_fast": sign * (logarithm(at(stays), asked=fast).diagonal() - best),
            "gain_over_slow": sign * (logarithm(frozen)[0] - best),
        }
    periods, deltas = np.where(flat, np.nan, area.parameters(stays))
    found = {
        "optimal_period": periods,
        "optimal_delta": deltas,
        "on_boundary": on_boundary,
        "flat": flat,
    }
    for name, values in logarithms.items():
        found[name], found[f"log10_{name}"] = task.diagnostics.from_log10(name, values), values
    return {name: values[None] for name, values in found.items()}
