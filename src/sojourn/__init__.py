"""The fate of a mutant in a finite population whose environment switches at random.

Implements Baron & Galla, arXiv:1612.05530.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from sojourn.model.birth_death import BirthDeath as BirthDeath
    from sojourn.model.game import Game as Game
    from sojourn.model.rules import fermi as fermi
    from sojourn.model.rules import moran as moran
    from sojourn.model.switching import Switching as Switching
    from sojourn.questions.finite_time import extinct_by as extinct_by
    from sojourn.questions.finite_time import fixed_by as fixed_by
    from sojourn.questions.finite_time import time_distribution as time_distribution
    from sojourn.questions.fixation import fixation as fixation
    from sojourn.questions.fixation import time_spread as time_spread
    from sojourn.questions.flow import flow as flow
    from sojourn.questions.optimum import optimal_switching as optimal_switching
    from sojourn.questions.passage import arrival_probabilities as arrival_probabilities
    from sojourn.questions.passage import return_probabilities as return_probabilities
    from sojourn.questions.quantiles import time_quantiles as time_quantiles
    from sojourn.questions.simulation import simulate as simulate
    from sojourn.questions.sojourns import sojourn_by_environment as sojourn_by_environment
    from sojourn.questions.sojourns import sojourn_distribution as sojourn_distribution
    from sojourn.questions.sojourns import sojourn_times as sojourn_times
    from sojourn.questions.stationary import stationary as stationary
    from sojourn.questions.switching_limits import fast_switching_limit as fast_switching_limit
    from sojourn.questions.switching_limits import slow_switching_limit as slow_switching_limit

# Names load on first use, so that the Snakefile can read a config without importing Numba.
_MODULES = {
    "BirthDeath": "model.birth_death",
    "Game": "model.game",
    "Switching": "model.switching",
    "arrival_probabilities": "questions.passage",
    "extinct_by": "questions.finite_time",
    "fast_switching_limit": "questions.switching_limits",
    "fermi": "model.rules",
    "fixation": "questions.fixation",
    "fixed_by": "questions.finite_time",
    "flow": "questions.flow",
    "moran": "model.rules",
    "optimal_switching": "questions.optimum",
    "return_probabilities": "questions.passage",
    "simulate": "questions.simulation",
    "slow_switching_limit": "questions.switching_limits",
    "sojourn_by_environment": "questions.sojourns",
    "sojourn_distribution": "questions.sojourns",
    "sojourn_times": "questions.sojourns",
    "stationary": "questions.stationary",
    "time_distribution": "questions.finite_time",
    "time_quantiles": "questions.quantiles",
    "time_spread": "questions.fixation",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'sojourn' has no attribute {name!r}")
    return getattr(import_module(f"sojourn.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
