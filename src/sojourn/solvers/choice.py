"""The one place where a model picks its solver."""

from sojourn.model.model import Model
from sojourn.solvers.interface import Solver
from sojourn.solvers.periodic.solver import PeriodicSolver
from sojourn.solvers.quasi_birth_death import QuasiBirthDeathSolver
from sojourn.solvers.sparse import solver as sparse


def solver_for(model: Model) -> Solver:
    """Give the solver for the structure of a model's chain."""
    clocked = model.environment.durations is not None
    if model.counts:
        return (sparse.ClockedEventSolver if clocked else sparse.EventSolver)(model)
    if model.initial:
        return (sparse.ClockedMixtureSolver if clocked else sparse.MixtureSolver)(model)
    return (PeriodicSolver if clocked else QuasiBirthDeathSolver)(model)
