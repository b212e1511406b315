"""What happens when the environment never switches?"""

from dataclasses import replace
from typing import Any

from sojourn.engine.question import question
from sojourn.engine.request import Request
from sojourn.model.birth_death import BirthDeath
from sojourn.model.model import Model, population_of
from sojourn.model.switching import unchanging
from sojourn.questions import fixation


@question("Fixation when the environment never switches.")
def slow_switching_limit(process: BirthDeath, start: Any = 1) -> Request:
    """Give `fixation` for an environment that stays as it starts."""
    frozen = unchanging(population_of(process))
    model = Model.checked(process, frozen, start, "population_first")
    return replace(fixation.request(model), attrs={"order": None, "limit": "slow switching"})
