"""What the kernels need of the machine: a compiler, fused multiply-add, threads and stack."""

import platform
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

import numba
from numba.core.registry import cpu_target

Result = TypeVar("Result")

_LARGE_STACK = 2**28  # only reserved; a thread is given the pages that it touches
_starting = threading.Lock()


def require_compiler() -> None:
    """Refuse to run without Numba's compiler."""
    if numba.config.DISABLE_JIT:
        raise RuntimeError("sojourn's kernels exist only as compiled code; unset NUMBA_DISABLE_JIT")


def has_feature(name: str) -> bool:
    """Say whether Numba may use an x86 extension, such as "fma"."""
    features: str = cpu_target.target_context.codegen().magic_tuple()[2]
    return f"+{name}" in features.split(",")


def warn_without_fma() -> None:
    """Say why all is slow, if each multiply-add has to be a call of the C library."""
    named_cpu = numba.config.CPU_NAME not in (None, "generic", "x86-64")
    if platform.machine().lower() in ("x86_64", "amd64") and not (has_feature("fma") or named_cpu):
        warnings.warn(
            "this processor offers no fused multiply-add (FMA), so solves are exact but hundreds "
            "of times slower; use a newer one, pass the host's CPU to the virtual machine, or "
            "unset NUMBA_CPU_NAME and NUMBA_CPU_FEATURES",
            UserWarning,
            stacklevel=2,
        )


def thread_count() -> int:
    """Give Numba's number of threads, without starting its threading layer, which breaks fork."""
    started = getattr(sys.modules.get("numba.np.ufunc.parallel"), "_is_initialized", False)
    return int(numba.get_num_threads() if started else numba.config.NUMBA_NUM_THREADS)


def on_large_stack(work: Callable[[], Result]) -> Result:
    """Call `work` on a thread with room for large blocks, whatever the caller's has."""
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    with _starting:
        usual = threading.stack_size(_LARGE_STACK)
        try:
            threading.Thread(target=run).start()
        finally:
            threading.stack_size(usual)
    return outcome.result()
