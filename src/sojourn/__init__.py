"""The fate of a mutant in a finite population whose environment switches at random.

Implements Baron & Galla, arXiv:1612.05530.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

if TYPE_CHECKING:
    from sojourn.model.axes import axis as axis
    from sojourn.model.birth_death import BirthDeath as BirthDeath
    from sojourn.model.events.process import Events as Events
    from sojourn.model.game import Game as Game
    from sojourn.model.rules import fermi as fermi
    from sojourn.model.rules import moran as moran
    from sojourn.model.switching import Switching as Switching
    from sojourn.plots.plot import plot as plot
    from sojourn.questions.arrival_probabilities import (
        arrival_probabilities as arrival_probabilities,
    )
    from sojourn.questions.extinct_by import extinct_by as extinct_by
    from sojourn.questions.extinction import extinction as extinction
    from sojourn.questions.fast_switching_limit import fast_switching_limit as fast_switching_limit
    from sojourn.questions.fixation import fixation as fixation
    from sojourn.questions.fixed_by import fixed_by as fixed_by
    from sojourn.questions.flow import flow as flow
    from sojourn.questions.optimal_switching import optimal_switching as optimal_switching
    from sojourn.questions.outcome_by import outcome_by as outcome_by
    from sojourn.questions.outcomes import outcomes as outcomes
    from sojourn.questions.quasi_stationary import quasi_stationary as quasi_stationary
    from sojourn.questions.rare_mutation_limit import rare_mutation_limit as rare_mutation_limit
    from sojourn.questions.return_probabilities import return_probabilities as return_probabilities
    from sojourn.questions.simulate import simulate as simulate
    from sojourn.questions.slow_switching_limit import slow_switching_limit as slow_switching_limit
    from sojourn.questions.sojourn_by_environment import (
        sojourn_by_environment as sojourn_by_environment,
    )
    from sojourn.questions.sojourn_distribution import sojourn_distribution as sojourn_distribution
    from sojourn.questions.sojourn_times import sojourn_times as sojourn_times
    from sojourn.questions.state_at import state_at as state_at
    from sojourn.questions.stationary import stationary as stationary
    from sojourn.questions.time_distribution import time_distribution as time_distribution
    from sojourn.questions.time_quantiles import time_quantiles as time_quantiles
    from sojourn.questions.time_spread import time_spread as time_spread

# Names load on first use, so that importing the package is quick.
_MODULES = {
    "BirthDeath": "model.birth_death",
    "Events": "model.events.process",
    "Game": "model.game",
    "Switching": "model.switching",
    "axis": "model.axes",
    "fermi": "model.rules",
    "moran": "model.rules",
    "plot": "plots.plot",
} | {
    path.stem: f"questions.{path.stem}"
    for path in sorted(Path(__file__).parent.glob("questions/[a-z]*.py"))
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'sojourn' has no attribute {name!r}")
    return getattr(import_module(f"sojourn.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
