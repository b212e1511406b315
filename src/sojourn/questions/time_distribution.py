"""How are the times to absorption and to fixation distributed?"""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from sojourn.engine.labels import Variable
from sojourn.engine.question import question
from sojourn.engine.request import Request
from sojourn.model.birth_death import BirthDeath
from sojourn.model.checks import NEEDED, Order
from sojourn.model.model import Model
from sojourn.model.switching import Switching
from sojourn.model.traps import refuse_traps
from sojourn.solvers.finite_times import phase_type
from sojourn.solvers.transient.measures import Measure

_VARIABLES = {
    name: Variable(long_name, ("env", "t"), twin=False)
    for name, long_name in {
        "conditional_time_pmf": "probability of fixation at time t, given fixation",
        "conditional_time_cdf": "probability of fixation by time t, given fixation",
        "unconditional_time_pmf": "probability of absorption at time t",
        "unconditional_time_cdf": "probability of absorption by time t",
    }.items()
}
_MEASURES = [
    Measure("given fixation", cumulative=False),
    Measure("given fixation"),
    Measure("either", cumulative=False),
    Measure("either"),
]


@question("The distributions of the times to absorption and to fixation.")
def time_distribution(
    process: BirthDeath,
    switching: Switching | None = None,
    t: ArrayLike = NEEDED,
    start: Any = 1,
    order: Order = "population_first",
) -> Request:
    """Give the distributions of the two times of `fixation`. The arguments are those of `fixed_by`.

    The conditional one is right however small the fixation probability is.

    Returns:
        `conditional_time_pmf` (the probability of exactly t steps), `conditional_time_cdf` (of at
        most t), `unconditional_time_pmf` and `unconditional_time_cdf`, over the axes, `env`, `t`.
    """
    model = Model.checked(process, switching, start, order)
    measures = _MEASURES
    if model.population.reflecting:  # the same, but for runs that escape when the cap is tried
        measures = [x._replace(fate="extinct") if x.fate == "either" else x for x in measures]
    return replace(phase_type.request(model, t, _VARIABLES, measures), require=refuse_traps)
