"""In which environment is the time at each level spent?"""

from __future__ import annotations

from typing import Any

from sojourn.engine.request import Request
from sojourn.model.checks import Order
from sojourn.model.model import Model, Process
from sojourn.model.switching import Switching
from sojourn.questions import question, sojourn_times
from sojourn.solvers.choice import solver_for
from sojourn.solvers.interface import Solver

_VARIABLES = {
    name: variable._replace(dims=("env", "j", "current_env"))
    for name, variable in sojourn_times.VARIABLES.items()
}


@question(
    "The mean time spent in each state, split by the current environment.",
    Solver.sojourns_by_environment,
)
def sojourn_by_environment(
    process: Process,
    switching: Switching | None = None,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Split `sojourn_times` by `current_env`, the environment as each step begins.

    Returns:
        `unconditional_sojourn` and `conditional_sojourn` over the axes, `env`, j = 1..N-1 and
        `current_env`, with their `log10_` twins.

    Example:
        >>> import sojourn as sj
        >>> game = sj.Game.from_fixed_points([0.3, 0.7], c0=[1, -1])
        >>> process = sj.moran(game, N=50, beta=0.5)
        >>> result = sj.sojourn_by_environment(process, sj.Switching.two_state(100, 0.5))
        >>> result.conditional_sojourn.dims
        ('env', 'j', 'current_env')
    """
    model = Model.checked(process, switching, start, order)
    return Request(model, _VARIABLES, solver_for(model).sojourns_by_environment())
