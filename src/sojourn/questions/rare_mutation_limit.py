"""Which strategies prevail when each mutant fixes or dies out before the next appears?"""

from __future__ import annotations

from sojourn.engine.labels import Variable
from sojourn.engine.request import Request
from sojourn.model.invasions import one_mutant_at_a_time
from sojourn.model.model import NO_START, Model, Process
from sojourn.model.switching import Switching
from sojourn.questions import question, stationary
from sojourn.solvers.choice import solver_for
from sojourn.solvers.interface import Solver

_VARIABLES = stationary.ABUNDANCE | {
    "invasion_probability": Variable(
        "fixation probability of one mutant", ("resident", "mutant"), chance=True
    )
}


@question(
    "The abundance of each strategy under rare mutation, and who invades whom.", Solver.invasions
)
def rare_mutation_limit(process: Process, switching: Switching | None = None) -> Request:
    """Give the limit of `stationary` as mutation becomes rare, for up to 256 strategies at any N.

    A resident strategy meets one mutant, of any other strategy alike, in an environment drawn from
    the long run of the switching (Fudenberg & Imhof 2006, for one environment).

    Args:
        process: A game under `moran` or `fermi`. Two strategies without names are "A" and "B".

    Returns:
        `abundance` over the axes and `strategy`; and `invasion_probability` over the axes,
        `resident` and `mutant`, which is NaN where the two are the same. Both have `log10_` twins.

    Raises:
        ValueError: If the switching has feedback, or more than one long run.

    Example:
        >>> import sojourn as sj
        >>> matrix = [[3, 3, 0], [3, 3, 0.95], [4, 1.15, 1]]
        >>> game = sj.Game.from_matrix(matrix, strategies=["C", "TFT", "D"])
        >>> sj.rare_mutation_limit(sj.fermi(game, N=50, beta=0.1)).abundance.values.round(3)
        array([0.107, 0.642, 0.25 ])
    """
    model = Model.checked(one_mutant_at_a_time(process), switching, NO_START, "population_first")
    if model.environment.matrix.by_level or model.grid.axes.keys() & model.population.strategies:
        raise ValueError("the rare-mutation limit takes no switching that follows the counts")
    names = list(model.population.strategies or "AB")
    coords = dict.fromkeys(("strategy", "resident", "mutant"), names)
    return Request(model, _VARIABLES, solver_for(model).invasions(), coords, {"order": None})
