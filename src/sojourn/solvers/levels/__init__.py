"""Block GTH elimination, level by level, for a quasi-birth-death (QBD) chain."""

from typing import TYPE_CHECKING

from sojourn.simd import on_first_use

if TYPE_CHECKING:
    from sojourn.solvers.levels import absorption as absorption
    from sojourn.solvers.levels import first_passage as first_passage
    from sojourn.solvers.levels import h_transform as h_transform
    from sojourn.solvers.levels import resolvent as resolvent
    from sojourn.solvers.levels import runner as runner
    from sojourn.solvers.levels import stationary as stationary
else:
    __getattr__ = on_first_use(__name__)
