"""Numba compilation with a disk cache that is never stale and that parallel jobs can share."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.typed_passes import InlineOverloads
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import intrinsic
from platformdirs import user_cache_path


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
    folder = _cache_folder()
    numba_default = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        dispatcher = numba.njit(nogil=True, cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = numba_default
    compile_unlocked = dispatcher.compile

    # Two processes that each add a signature to Numba's index can pick the same file name.
    def compile_locked(signature: Any) -> Any:
        with FileLock(folder / f"{function.__name__}.lock"):
            return compile_unlocked(signature)

    dispatcher.compile = compile_locked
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


@cache
def _cache_folder() -> Path:
    # Numba notices changes only in a kernel's own file, not in the helpers it calls.
    sources = b"".join(map(Path.read_bytes, sorted(Path(__file__).parents[1].rglob("*.py"))))
    name = f"kernels-{hashlib.sha256(sources).hexdigest()[:16]}"
    folder = Path(numba.config.CACHE_DIR or user_cache_path("sojourn")) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return _scratch_folder()
    return folder if os.access(folder, os.W_OK) else _scratch_folder()


_scratch: list[tempfile.TemporaryDirectory[str]] = []


def _scratch_folder() -> Path:
    """Stand in for a cache that cannot be written, until the process ends."""
    _scratch.append(tempfile.TemporaryDirectory(prefix="sojourn-"))
    return Path(_scratch[-1].name)
