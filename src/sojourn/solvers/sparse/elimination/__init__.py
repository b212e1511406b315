"""Multifrontal GTH elimination of a sparse chain, in the order of nested dissection."""

from typing import TYPE_CHECKING

from sojourn.simd import on_first_use

if TYPE_CHECKING:
    from sojourn.solvers.sparse.elimination import direct as direct
else:
    __getattr__ = on_first_use(__name__)
