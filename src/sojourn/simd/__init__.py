"""The Numba extension that compiles small matrix algebra to SIMD instructions."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def on_first_use(package: str) -> Callable[[str], Any]:
    """Give a package a `__getattr__` that loads its kernels late, since Numba is slow to import."""

    def load(name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return import_module(f"{package}.{name}")

    return load
