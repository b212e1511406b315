"""A disk cache of compiled kernels that is never stale, mends itself, and needs no lock.

Numba's own goes by the path and the date of one source file, so it misses changes in helpers and
forgets everything after a reinstall. Here each entry is one file, named by all that it depends on.
"""

import contextlib
import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.serialize import dumps
from platformdirs import user_cache_path

_CHECKSUM_BYTES = 32


class KernelCache(NullCache):
    """The entries of one function, as Numba's dispatcher asks for them."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}"
        # Only its conversions are used. Its constructor would look for a folder of its own.
        self._format = CompileResultCacheImpl.__new__(CompileResultCacheImpl)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Give the compiled code, or None if its file is missing or damaged."""
        context.refresh()
        try:
            data = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, payload = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        return self._format.rebuild(context, pickle.loads(payload))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Write the entry whole, or not at all."""
        path = self._path(signature, compiled.codegen)
        partial = path.with_suffix(f".{uuid.uuid4().hex}")
        payload = dumps(self._format.reduce(compiled))
        with contextlib.suppress(OSError):
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(hashlib.sha256(payload).digest() + payload)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)

    @contextlib.contextmanager
    def turn(self, signature: Any) -> Iterator[None]:
        """Wait while another process compiles the same entry, where locks work."""
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError, NotImplementedError):
                path = _folder() / f"{self._name}-{_hash(signature)}.lock"
                # The fallback would be a file that outlives a killed process.
                stack.enter_context(FileLock(path, fallback_to_soft=False))
            yield

    def _path(self, signature: Any, generator: Any) -> Path:
        return _folder() / f"{self._name}-{_hash(signature, generator.magic_tuple())}.bin"


def _hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@cache
def _folder() -> Path:
    paths = sorted(Path(__file__).parents[1].rglob("*.py"))
    # Whatever is compiled, or holds a constant that is, lies here or imports from here.
    sources = [
        x
        for path in paths
        if b"sojourn.simd" in (x := path.read_bytes()) or "simd" in path.parts[-2]
    ]
    settings = (numba.config.OPT, numba.config.BOUNDSCHECK, numba.config.LOOP_VECTORIZE)
    name = f"kernels-{_hash(sources, numba.__version__, sys.implementation.cache_tag, settings)}"
    return Path(numba.config.CACHE_DIR or user_cache_path("sojourn")) / name
