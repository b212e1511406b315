"""What happens when the environment switches infinitely fast?"""

from __future__ import annotations

from typing import Any

from sojourn.engine.request import Request
from sojourn.model.model import Model, Process
from sojourn.model.switching import Switching
from sojourn.questions import fixation, question
from sojourn.solvers.choice import solver_for
from sojourn.solvers.interface import Solver


@question(
    "Fixation when the environment switches infinitely fast.", Solver.fixation, Solver.averaged
)
def fast_switching_limit(
    process: Process, switching: Switching | None = None, start: Any = 1
) -> Request:
    """Give `fixation` for the rates averaged over the environments' long-run shares of time.

    The exact results approach this when the environment mixes many times between two changes of
    the population. For `Switching.two_state` it depends on delta alone.

    Returns:
        The variables of `fixation`, over the axes and `env`.

    Example:
        >>> import sojourn as sj
        >>> process = sj.BirthDeath(up=[[0.3, 0.1]], down=[[0.1, 0.1]])
        >>> result = sj.fast_switching_limit(process, sj.Switching.two_state(10, 0.5))
        >>> result.fixation_probability.values.round(3)
        array([0.667, 0.667])
    """
    model = Model.checked(process, switching, start, "population_first")
    attrs = {"order": None, "limit": "fast switching"}
    solver = solver_for(model)
    return Request(model, fixation.VARIABLES, solver.averaged(solver.fixation()), attrs=attrs)
