"""Which switching between two environments is best?"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.ndimage import minimum_filter
from scipy.optimize import minimize

from sojourn.engine import labels
from sojourn.model.birth_death import BirthDeath
from sojourn.model.checks import Floats, Integers, Order
from sojourn.model.problem import Problem
from sojourn.model.search import Goal, Objective, SearchArea, checked_objective
from sojourn.model.switching import Switching, unlabelled
from sojourn.questions.finite_time import absorbed_by
from sojourn.questions.fixation import solve_fixation
from sojourn.questions.switching_limits import averaged

_CANDIDATES = 3  # the best local optima of the scan are all refined
_DIFFERENCE_STEP = 1e-6

Cost = Callable[[Floats], Floats]  # from [point, (u, v)] in the unit square; lower is better


class _Optimum(NamedTuple):
    position: Floats
    on_boundary: bool
    flat: bool


def optimal_switching(
    process: BirthDeath,
    objective: Objective = "conditional_time",
    *,
    goal: Goal | None = None,
    period: ArrayLike = (2, 1e8),
    delta: ArrayLike = (0, 1),
    t: int | None = None,
    start: int = 1,
    order: Order = "population_first",
) -> xr.Dataset:
    """Find the best `Switching.two_state` for each starting environment.

    Scans the valid domain within the bounds, then refines the best local optima with L-BFGS-B.

    Args:
        process: Rates with two environments.
        objective: "conditional_time", "unconditional_time", "fixation_probability" or "fixed_by".
        goal: "min" or "max". By default times are minimised and probabilities maximised.
        period: The bounds (low, high), or one value to hold fixed.
        delta: Likewise.
        t: The time, for "fixed_by".
        start: As in `fixation`.
        order: As in `fixation`.

    Returns:
        Over `env`: `optimal_period`, `optimal_delta` and the objective there; `on_boundary`, true
        if a bound or an edge of the domain is as good as any point; `flat`, true if switching
        makes no difference, when the position is NaN; and `gain_over_fast` and `gain_over_slow`,
        the factors by which the optimum beats the two switching limits at the same delta. The
        objective and the gains have `log10_` twins.
    """
    frozen = Problem.checked(process, Switching(np.eye(2)), start, order)
    goal, times = checked_objective(objective, goal, t)
    area = SearchArea.within(period, delta)
    sign = 1 if goal == "min" else -1

    def log10_objective(problem: Problem) -> Floats:
        return _log10_objective(problem, objective, times)

    def at(positions: Floats) -> Problem:
        return replace(frozen, switching=unlabelled(area.matrices(positions)))

    scan = area.scan()
    costs = sign * log10_objective(at(scan.reshape(-1, 2))).reshape(*scan.shape[:2], 2)
    noise = 1e-9 if objective == "fixed_by" else max(1e-12, 1e-14 * process.N)
    optima = [
        _refine(lambda x, k=k: sign * log10_objective(at(x))[:, k], scan, costs[..., k], noise)  # type: ignore[misc]
        for k in range(2)
    ]
    positions, on_boundary, flat = map(np.array, zip(*optima, strict=True))
    best = log10_objective(at(positions)).diagonal()
    with np.errstate(invalid="ignore"):
        logarithms = {
            objective: best,
            "gain_over_fast": sign * (log10_objective(averaged(at(positions))).diagonal() - best),
            "gain_over_slow": sign * (_when_frozen(frozen, log10_objective) - best),
        }
    periods, deltas = np.where(flat, np.nan, area.parameters(positions))
    variables = {
        "optimal_period": periods,
        "optimal_delta": deltas,
        **_with_plain_values(logarithms),
        "on_boundary": on_boundary,
        "flat": flat,
    }
    result = labels.result(
        frozen,
        {name: (("env",), values[None]) for name, values in variables.items()},
        **({} if times is None else {"t": times}),
    )
    return result.assign_attrs(
        objective=objective, goal=goal, period_bounds=area.periods, delta_bounds=area.deltas
    )


def _log10_objective(problem: Problem, objective: Objective, times: Integers | None) -> Floats:
    """Give [point, environment]."""
    if times is None:
        return solve_fixation(problem)[0][f"log10_{objective}"]
    with np.errstate(divide="ignore"):
        return np.log10(absorbed_by(problem, times, objective)[objective][..., 0])


def _when_frozen(frozen: Problem, log10_objective: Callable[[Problem], Floats]) -> Floats:
    try:
        values: Floats = log10_objective(frozen)[0]
    except ValueError:  # rates that rely on switching to reach 0 or N have no slow limit
        return np.full(2, np.nan)
    return values


def _refine(cost: Cost, scan: Floats, costs: Floats, noise: float) -> _Optimum:
    costs = np.where(np.isnan(costs), np.inf, costs)
    if costs.min() == costs.max() or np.ptp(costs) <= noise:
        return _Optimum(scan[0, 0], on_boundary=False, flat=True)
    free = np.flatnonzero(np.array(costs.shape) > 1)
    local = costs == minimum_filter(costs, size=3, mode="nearest")
    # Equal values are one plateau, or the single point that the domain narrows to at period 2.
    values, firsts = np.unique(costs[local], return_index=True)
    candidates = np.array(
        [
            _descend(cost, position, free) if np.isfinite(value) else position
            for value, position in zip(values, scan[local][firsts[:_CANDIDATES]], strict=False)
        ]
    )
    found = cost(candidates)
    best = candidates[np.nanargmin(found)]

    edges = np.array([np.where(np.arange(2) == axis, end, best) for axis in free for end in (0, 1)])
    at_edges = np.nan_to_num(cost(edges), nan=np.inf, posinf=np.inf, neginf=-np.inf)
    if at_edges.min() <= np.nanmin(found) + noise:
        return _Optimum(edges[at_edges.argmin()], on_boundary=True, flat=False)
    return _Optimum(best, on_boundary=False, flat=False)


def _descend(cost: Cost, position: Floats, free: Integers) -> Floats:
    steps = _DIFFERENCE_STEP * np.eye(2)[free]

    def value_and_gradient(x: Floats) -> tuple[float, Any]:
        ahead, behind = np.minimum(x + steps, 1), np.maximum(x - steps, 0)
        values = cost(np.vstack([x, ahead, behind]))  # one call fills the vector lanes
        if not np.isfinite(values).all():
            return np.inf, np.zeros(2)
        gradient = np.zeros(2)
        gradient[free] = np.subtract(*np.split(values[1:], 2)) / (ahead - behind).sum(axis=1)
        return values[0], gradient

    options: Any = {"ftol": 1e-15, "gtol": 1e-10, "maxfun": 300}
    found = minimize(
        value_and_gradient,
        position,
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, 1)] * 2,
        options=options,
    )
    return np.asarray(found.x)


def _with_plain_values(logarithms: dict[str, Floats]) -> dict[str, Floats]:
    with np.errstate(over="ignore", under="ignore"):
        plain = {name: 10.0**values for name, values in logarithms.items()}
    for values in plain.values():
        values[values < np.finfo(float).tiny] = 0
    labels.warn_of_saturation(
        [
            name
            for name, values in plain.items()
            if (np.isfinite(logarithms[name]) & np.isin(values, [0, np.inf])).any()
        ]
    )
    return plain | {f"log10_{name}": values for name, values in logarithms.items()}
