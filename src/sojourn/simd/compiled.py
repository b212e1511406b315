"""How kernels, their helpers and their inlined parts are compiled."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.typed_passes import InlineOverloads
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import intrinsic

from sojourn.simd import machine
from sojourn.simd.cache import KernelCache

machine.require_compiler()
machine.warn_without_fma()


class _KeepsStores(CompilerBase):
    """Numba's pipeline, less the two passes that end by removing dead code.

    They know nothing of tables, and silently drop a store such as `sweep.visits[level] = x`.
    """

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        unsafe = (InlineClosureLikes, InlineOverloads)
        pipeline.passes = [entry for entry in pipeline.passes if entry[0] not in unsafe]
        pipeline.finalize()
        return [pipeline]


# Kernels allocate nothing, so reference counting (_nrt) would only cost time.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "pipeline_class": _KeepsStores,
}

Compiled = Callable[..., Any]


def kernel(function: Callable[..., Any]) -> Compiled:
    """Compile an entry point on first use. It releases the GIL and is cached on disk."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = cache = KernelCache(function)  # noqa: SLF001 (Numba has no other hook)
    compile_at_once = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        with cache.turn(signature):
            return compile_at_once(signature)

    dispatcher.compile = compile_in_turn
    compiled: Compiled = dispatcher
    return compiled


def helper(function: Callable[..., Any]) -> Compiled:
    """Compile a function that only kernels call."""
    compiled: Compiled = numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
    return compiled


def inlined(function: Callable[..., Any]) -> Compiled:
    """Paste a function into its caller, so that it may return blocks."""
    compiled: Compiled = numba.njit(inline="always", **_OPTIONS)(function)
    return compiled


@intrinsic
def multiply_add(context: Any, x: Any, y: Any, z: Any) -> Any:
    """Give x y + z with one rounding, so that vector and scalar code agree."""
    return x(x, y, z), lambda context, builder, signature, values: builder.fma(*values)
