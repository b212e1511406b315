"""A sparse chain at finite times: stepping and uniformisation, and short cuts to long times."""

from typing import TYPE_CHECKING

from sojourn.simd import on_first_use

if TYPE_CHECKING:
    from sojourn.solvers.sparse.uniformisation import transient as transient
else:
    __getattr__ = on_first_use(__name__)
