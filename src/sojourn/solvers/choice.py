"""The one place where a model picks its solver."""

from sojourn.model.model import Model
from sojourn.solvers.interface import Solver
from sojourn.solvers.periodic.solver import PeriodicSolver
from sojourn.solvers.quasi_birth_death import QuasiBirthDeathSolver


def solver_for(model: Model) -> Solver:
    """Give the solver for the structure of a model's chain."""
    return (PeriodicSolver if model.environment.durations else QuasiBirthDeathSolver)(model)
