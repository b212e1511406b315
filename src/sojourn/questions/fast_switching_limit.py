"""What happens when the environment switches infinitely fast?"""

from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.engine.chunks import Arrays, Task
from sojourn.engine.question import question
from sojourn.engine.request import Request
from sojourn.model.birth_death import BirthDeath
from sojourn.model.chain import Rates, Steps
from sojourn.model.model import Model
from sojourn.model.switching import Switching
from sojourn.model.traps import refuse_traps
from sojourn.questions import fixation


@question("Fixation when the environment switches infinitely fast.")
def fast_switching_limit(
    process: BirthDeath, switching: Switching | None = None, start: Any = 1
) -> Request:
    """Give `fixation` for the rates averaged over the environments' long-run shares of time.

    The exact results approach this when the environment mixes many times between two changes of
    the population. For `Switching.two_state` it depends on delta alone.
    """

    def solve(task: Task) -> Arrays:
        return fixation.solve(
            replace(task, chain=replace(task.chain, adjust=averaged), require=refuse_traps)
        )

    model = Model.checked(process, switching, start, "population_first")
    attrs = {"order": None, "limit": "fast switching"}
    return replace(fixation.request(model), solve=solve, attrs=attrs, require=None)


def averaged(steps: Steps) -> Steps:
    """Give the chain in which each step draws a fresh environment, and so averages the rates."""
    size, _, levels, cells = steps.staying.shape
    alone = Steps(Rates(np.ones((3, levels, size, 1))), steps.staying, steps.staying, True, cells)
    written = np.empty((2, cells, size, levels, size))
    solver = levels.runner.KernelRunner(levels.stationary.environment_shares, cells > 1)
    solver(alone, [(written[0], written[1])])
    shares = written[0].transpose(1, 3, 2, 0)
    rates = steps.rates
    if steps.continuous:
        # Idle events make up one total rate a level, which leaves every mean as it is.
        moves = rates.plain[0] + rates.plain[2]
        scaled = rates.scaled.copy()
        scaled[1] = moves.max(axis=1, keepdims=True) - moves
        rates = Rates(scaled, rates.shift)
    return steps._replace(rates=rates, moving=shares, staying=shares, population_first=False)
