"""The limit of fast switching, in which the rates are averaged over the environments."""

import numpy as np

from sojourn.model.chain import Rates, Steps
from sojourn.model.checks import Floats
from sojourn.solvers import levels


def long_run_shares(steps: Steps) -> Floats:
    """Give the share of time in each environment, as [from, to, level or 1, cell or 1]."""
    size, _, count, cells = steps.staying.shape
    alone = Steps(Rates(np.ones((3, count, size, 1))), steps.staying, steps.staying, True, cells)
    written = np.empty((2, cells, size, count, size))
    solver = levels.runner.KernelRunner(levels.stationary.environment_shares, cells > 1)
    solver(alone, [(written[0], written[1])])
    return written[0].transpose(1, 3, 2, 0)  # type: ignore[no-any-return]


def averaged(steps: Steps) -> Steps:
    """Give the chain in which each step draws a fresh environment, and so averages the rates."""
    shares, rates = long_run_shares(steps), steps.rates
    if steps.continuous:
        # Idle events make up one total rate a level, which leaves every mean as it is.
        moves = rates.plain[0] + rates.plain[2]
        scaled = rates.scaled.copy()
        scaled[1] = moves.max(axis=1, keepdims=True) - moves
        rates = Rates(scaled, rates.shift)
    return steps._replace(rates=rates, moving=shares, staying=shares, population_first=False)
