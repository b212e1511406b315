"""What happens when the environment never switches?"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from sojourn.engine.request import Request
from sojourn.model.model import Model, Process, population_of
from sojourn.model.switching import unchanging
from sojourn.questions import fixation, question
from sojourn.solvers.interface import Solver


@question("Fixation when the environment never switches.", Solver.fixation)
def slow_switching_limit(process: Process, start: Any = 1) -> Request:
    """Give `fixation` for an environment that stays as it starts.

    Returns:
        The variables of `fixation`, over the axes of the process and the start, and `env`.

    Example:
        >>> import sojourn as sj
        >>> process = sj.BirthDeath(up=[[0.3, 0.1]], down=[[0.1, 0.1]])
        >>> sj.slow_switching_limit(process).fixation_probability.values.round(3)
        array([0.75, 0.5 ])
    """
    frozen = unchanging(population_of(process))
    model = Model.checked(process, frozen, start, "population_first")
    return replace(fixation.request(model), attrs={"order": None, "limit": "slow switching"})
