"""Periodic switching, through the monodromy matrix of one cycle."""

from typing import TYPE_CHECKING

from sojourn.simd import on_first_use

if TYPE_CHECKING:
    from sojourn.solvers.periodic import monodromy as monodromy
    from sojourn.solvers.periodic import propagators as propagators
else:
    __getattr__ = on_first_use(__name__)
