"""Have the mutants died out by time t?"""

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

VARIABLES = {
    "extinct_by": Variable("probability of extinction by time t", ("env", "t"), chance=True)
}


@question("The probability of extinction by time t.", schedules=True)
def extinct_by(
    process: BirthDeath,
    switching: Switching | None = None,
    t: ArrayLike = NEEDED,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give `extinct_by`, the probability that no mutant is left at time t. See `fixed_by`."""
    model = Model.checked(process, switching, start, order)
    return phase_type.request(model, t, VARIABLES, [Measure("extinct")])
