"""Monte Carlo runs, by Gillespie's method. They share no code with the exact solvers."""

from typing import TYPE_CHECKING

from sojourn.simd import on_first_use

if TYPE_CHECKING:
    from sojourn.solvers.simulation import event_gillespie as event_gillespie
    from sojourn.solvers.simulation import event_runs as event_runs
    from sojourn.solvers.simulation import gillespie as gillespie
else:
    __getattr__ = on_first_use(__name__)
