"""Event models: multifrontal GTH elimination and uniformisation on a sparse chain."""

from typing import TYPE_CHECKING

from sojourn.simd import on_first_use

if TYPE_CHECKING:
    from sojourn.solvers.sparse import direct as direct
    from sojourn.solvers.sparse import transient as transient
else:
    __getattr__ = on_first_use(__name__)
