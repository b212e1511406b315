"""Does the mutant take over, and how long does it take? (Baron & Galla, section 3.1.)"""

from __future__ import annotations

from typing import Any

from sojourn.engine.labels import TIME, Variable
from sojourn.engine.request import Request
from sojourn.model.checks import Order
from sojourn.model.model import Model, Process
from sojourn.model.switching import Switching
from sojourn.questions import question
from sojourn.solvers.choice import solver_for
from sojourn.solvers.interface import Solver

VARIABLES = {
    "fixation_probability": Variable("fixation probability", chance=True),
    "unconditional_time": Variable("mean time to absorption", units=TIME),
    "conditional_time": Variable("mean fixation time, given fixation", units=TIME),
}


@question(
    "The fixation probability, and the mean times to absorption and to fixation.", Solver.fixation
)
def fixation(
    process: Process,
    switching: Switching | None = None,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give the probability that the mutants take over, and the mean times.

    Solves the backward equations by elimination without subtraction, in O(N K³) a grid point.

    Returns:
        `fixation_probability`, `unconditional_time` (to reach 0 or N) and `conditional_time`
        (to reach N, among the runs that do; NaN if none does), over the model's axes and the
        starting environment `env`. Each has a twin `log10_<name>` that is right even outside
        float64. Cells that make no valid model, or that can get trapped, are NaN with a warning.

    Raises:
        ValueError: If that is so of every cell.

    Example:
        >>> import sojourn as sj
        >>> game = sj.Game.from_fixed_points([0.3, 0.7], c0=[1, -1])
        >>> process = sj.moran(game, N=50, beta=0.5)
        >>> result = sj.fixation(process, sj.Switching.two_state(period=30, delta=0.5))
        >>> result.fixation_probability.values[0].round(4).item()
        0.0322
    """
    return request(Model.checked(process, switching, start, order))


def request(model: Model) -> Request:
    """Ask it of a model."""
    return Request(model, VARIABLES, solver_for(model).fixation())
