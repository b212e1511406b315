"""The chain at a time t by following it: stepping or uniformisation, and repeated squaring."""

from typing import TYPE_CHECKING

from sojourn.simd import on_first_use

if TYPE_CHECKING:
    from sojourn.solvers.transient import squaring as squaring
    from sojourn.solvers.transient import stepping as stepping
else:
    __getattr__ = on_first_use(__name__)
