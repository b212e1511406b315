"""The fate of a mutant in a finite population whose environment switches at random.

Implements Baron & Galla, arXiv:1612.05530.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from sojourn.analysis.finite_time import extinct_by as extinct_by
    from sojourn.analysis.finite_time import fixed_by as fixed_by
    from sojourn.analysis.finite_time import time_distribution as time_distribution
    from sojourn.analysis.fixation import fixation as fixation
    from sojourn.analysis.fixation import time_spread as time_spread
    from sojourn.analysis.flow import flow as flow
    from sojourn.analysis.optimum import optimal_switching as optimal_switching
    from sojourn.analysis.passage import arrival_probabilities as arrival_probabilities
    from sojourn.analysis.passage import return_probabilities as return_probabilities
    from sojourn.analysis.quantiles import time_quantiles as time_quantiles
    from sojourn.analysis.simulation import simulate as simulate
    from sojourn.analysis.sojourns import sojourn_by_environment as sojourn_by_environment
    from sojourn.analysis.sojourns import sojourn_distribution as sojourn_distribution
    from sojourn.analysis.sojourns import sojourn_times as sojourn_times
    from sojourn.analysis.stationary import stationary as stationary
    from sojourn.analysis.switching_limits import fast_switching_limit as fast_switching_limit
    from sojourn.analysis.switching_limits import slow_switching_limit as slow_switching_limit
    from sojourn.model.birth_death import BirthDeath as BirthDeath
    from sojourn.model.game import Game as Game
    from sojourn.model.rules import fermi as fermi
    from sojourn.model.rules import moran as moran
    from sojourn.model.switching import Switching as Switching

# Names load on first use, so that the Snakefile can read a config without importing Numba.
_MODULES = {
    "BirthDeath": "model.birth_death",
    "Game": "model.game",
    "Switching": "model.switching",
    "arrival_probabilities": "analysis.passage",
    "extinct_by": "analysis.finite_time",
    "fast_switching_limit": "analysis.switching_limits",
    "fermi": "model.rules",
    "fixation": "analysis.fixation",
    "fixed_by": "analysis.finite_time",
    "flow": "analysis.flow",
    "moran": "model.rules",
    "optimal_switching": "analysis.optimum",
    "return_probabilities": "analysis.passage",
    "simulate": "analysis.simulation",
    "slow_switching_limit": "analysis.switching_limits",
    "sojourn_by_environment": "analysis.sojourns",
    "sojourn_distribution": "analysis.sojourns",
    "sojourn_times": "analysis.sojourns",
    "stationary": "analysis.stationary",
    "time_distribution": "analysis.finite_time",
    "time_quantiles": "analysis.quantiles",
    "time_spread": "analysis.fixation",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'sojourn' has no attribute {name!r}")
    return getattr(import_module(f"sojourn.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
