"""The values of an integer axis: whole numbers that can index a table, and that never wrap."""

from typing import Any

import numpy as np

from sojourn.model.rounding import snapped

_GROWING = (np.add, np.subtract, np.multiply, np.square, np.power, np.matmul)
_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)


class WholeNumbers(np.ndarray[Any, Any]):
    """An integer array whose arithmetic goes over to floats where int64 cannot hold the result."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if any(hasattr(x, "__array_ufunc__") and not isinstance(x, np.ndarray) for x in inputs):
            return NotImplemented  # a DataArray comes back with its bare values
        operands, apply = [_plain(x) for x in inputs], getattr(ufunc, method)
        if "out" in options:
            options["out"] = tuple(map(_plain, options["out"]))
        if ufunc is np.bitwise_xor and self.dtype.kind != "b":
            raise ValueError("in Python ^ is no power, but an exclusive or; write **")
        if ufunc in _COMPARISONS and self.dtype.kind == "i":
            with np.errstate(invalid="ignore"):
                operands = [snapped(x) if _kind(x) == "f" else x for x in operands]
        elif ufunc in _GROWING and method != "at" and all(_kind(x) in "iub" for x in operands):
            floats = [np.asarray(x, dtype=float) for x in operands]
            as_floats = {key: x for key, x in options.items() if key not in ("out", "dtype")}
            large = any(
                np.any(np.abs(x) >= 2.0**62) for x in (*floats, apply(*floats, **as_floats))
            )
            if large or (ufunc is np.power and (floats[-1] < 0).any()):
                operands = floats
        result = apply(*operands, **options)
        return _kept(np.asarray(result) if isinstance(result, np.integer) else result)

    def __array_function__(self, *call: Any) -> Any:
        return _kept(super().__array_function__(*call))

    def __repr__(self) -> str:
        return repr(self.view(np.ndarray))


def _kind(x: Any) -> str:
    return "i" if isinstance(x, int) else np.asarray(x).dtype.kind


def _plain(x: Any) -> Any:
    return x.view(np.ndarray) if isinstance(x, WholeNumbers) else x


def _kept(x: Any) -> Any:
    return x.view(WholeNumbers) if type(x) is np.ndarray and x.dtype.kind == "i" else x
