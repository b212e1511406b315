"""A log10 that vectorises. Without AVX-512, NumPy's takes longer than the solve that it follows."""

import math

import numpy as np

from sojourn.simd.arrays import Floats
from sojourn.simd.compiled import kernel, multiply_add

_MANTISSA = np.uint64(2**52 - 1)
_SQRT_HALF, _ONE, _TWO_TO_52 = np.array([math.sqrt(0.5), 1, 2.0**52]).view(np.uint64)
# log10(2) in two parts, the first so short that its product with an exponent is exact.
_LOG_TWO_HIGH, _LOG_TWO_LOW = 0.30102999566361177, 3.694239077158931e-13
# log10(m) = 2 atanh(s) / ln(10), with s = (m - 1) / (m + 1) at most 0.172: highest power first.
_SERIES = tuple(2 / (n * math.log(10)) for n in range(19, 0, -2))


@kernel
def log10(values: Floats, out: Floats) -> None:
    """Fill `out` to within a few units in the last place. No value may be negative."""
    for n in range(len(values)):
        x = values[n]
        lifted = x < 1e-300  # out of the subnormal numbers
        bits = np.float64(x * 2.0**64 if lifted else x).view(np.uint64) + (_ONE - _SQRT_HALF)
        mantissa = np.uint64((bits & _MANTISSA) + _SQRT_HALF).view(np.float64)
        biased = np.uint64(bits >> np.uint64(52) | _TWO_TO_52).view(np.float64)
        exponent = biased - (2.0**52 + (1087 if lifted else 1023))
        s = (mantissa - 1) / (mantissa + 1)
        series = 0.0
        for coefficient in _SERIES:
            series = multiply_add(series, s * s, coefficient)
        result = exponent * _LOG_TWO_HIGH + multiply_add(series, s, exponent * _LOG_TWO_LOW)
        result = result if x < math.inf else x
        out[n] = -math.inf if x == 0 else result
