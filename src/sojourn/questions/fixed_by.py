"""Have the mutants taken over by time t? (Baron & Galla, section 4.4.)"""

from typing import Any

from numpy.typing import ArrayLike

from sojourn.engine.labels import Variable
from sojourn.engine.question import question
from sojourn.engine.request import Request
from sojourn.model.birth_death import BirthDeath
from sojourn.model.checks import NEEDED, Order
from sojourn.model.model import Model
from sojourn.model.switching import Switching
from sojourn.solvers.finite_times import phase_type
from sojourn.solvers.transient.measures import Measure

VARIABLES = {"fixed_by": Variable("probability of fixation by time t", ("env", "t"), chance=True)}


@question("The probability of fixation by time t.", schedules=True)
def fixed_by(
    process: BirthDeath,
    switching: Switching | None = None,
    t: ArrayLike = NEEDED,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give Q(t), the probability that the mutants have taken over within t steps.

    Steps the backward equation, squares the transition matrix or inverts the Laplace transform,
    whichever costs least. The other arguments are those of `fixation`.

    Args:
        t: A number of steps, or a list of them. They are rounded down, and inf is the limit.

    Returns:
        `fixed_by` over the axes, `env` and `t`, with its `log10_` twin. It is right to a relative
        1e-9, or a warning gives the bound.
    """
    return request(Model.checked(process, switching, start, order), t)


def request(model: Model, t: ArrayLike) -> Request:
    """Ask it of a model."""
    return phase_type.request(model, t, VARIABLES, [Measure("fixed")])
