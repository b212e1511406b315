"""The algorithms: arrays in, arrays out.

A module loads on first use, as in `kernels.absorption`, so that a config is checked without Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sojourn.kernels import absorption as absorption
    from sojourn.kernels import conditioning as conditioning
    from sojourn.kernels import cycles as cycles
    from sojourn.kernels import killing as killing
    from sojourn.kernels import level_solver as level_solver
    from sojourn.kernels import long_run as long_run
    from sojourn.kernels import monte_carlo as monte_carlo
    from sojourn.kernels import passage as passage
    from sojourn.kernels import selection as selection
    from sojourn.kernels import spans as spans
    from sojourn.kernels import squaring as squaring
    from sojourn.kernels import stepping as stepping
else:

    def __getattr__(name):
        if name.startswith("_"):
            raise AttributeError(name)
        return import_module(f"{__name__}.{name}")
