"""From payoffs to birth-death rates, for many cells side by side."""

import math
from typing import Any

import numpy as np

from sojourn.simd.arrays import Floats
from sojourn.simd.compiled import helper, kernel, multiply_add

_NEGLIGIBLE = 1e-60  # a weight, against that of the likeliest draw
# ln 2 in two parts, the first so short that its product with an exponent is exact.
_LN_TWO_HIGH, _LN_TWO_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
_NO_SHIFT = np.empty((3, 0, 1))


def fill_rates(
    tables: Floats,
    beta: Floats,
    fermi: bool,
    linear: bool,
    replacing: bool,
    strongest_plain: float,
    scaled: Floats,
    shift: Floats | None,
) -> None:
    """Fill the inner levels of `scaled` and `shift`, each [move, level, environment, cell].

    `tables[(a, b), environment, co-players, cell or 1]` holds payoffs, or if `linear` fitness, and
    then a fitness that is not positive gives NaN. Past `strongest_plain`, the power of two of the
    weaker rate goes to `shift`.
    """
    _, levels, size, cells = scaled.shape
    players = tables.shape[2]
    columns, intensity = np.empty((2, players, size, cells)), np.empty((size, cells))
    columns[:], intensity[:] = tables.swapaxes(1, 2), beta
    _fill(
        *(columns.reshape(2, players, -1), intensity.ravel(), fermi, linear, replacing),
        *(strongest_plain, np.empty(players), np.empty((5, size * cells))),
        *(
            scaled.reshape(3, levels, -1),
            _NO_SHIFT if shift is None else shift.reshape(3, levels, -1),
        ),
    )


@helper
def _average(
    table: Any, mutants: int, others: int, replacing: bool, weights: Any, out: Any
) -> None:
    """Average the rows over co-players drawn from `others`, of whom `mutants` are A's.

    Weights grow outward from the likeliest draw by exact ratios, so none can overflow.
    """
    draws, residents, used = len(table) - 1, others - mutants, 0 if replacing else 1
    low = high = (draws + 1) * (mutants + used) // (others + 2 * used)
    weights[low] = total = 1.0
    while high < draws and weights[high] > _NEGLIGIBLE:
        ways = (mutants - used * high) * (draws - high)
        against = (high + 1) * (residents - used * (draws - high - 1))
        weights[high + 1] = weights[high] * (ways / against)
        high += 1
        total += weights[high]
    while low > 0 and weights[low] > _NEGLIGIBLE:
        ways = (residents - used * (draws - low)) * low
        against = (draws - low + 1) * (mutants - used * (low - 1))
        weights[low - 1] = weights[low] * (ways / against)
        low -= 1
        total += weights[low]
    for n in range(len(out)):
        out[n] = 0.0
    for j in range(low, high + 1):
        weight, row = weights[j] / total, table[j]
        for n in range(len(out)):
            out[n] = multiply_add(weight, row[n], out[n])


@helper
def _exponential_fitness(beta: Any, strongest_plain: float, work: Any) -> None:
    """Replace mean payoffs by fitness relative to the fitter type, which cannot overflow."""
    a, b, scaled_a, scaled_b, shift = work[0], work[1], work[2], work[3], work[4]
    for n in range(len(beta)):
        selection = beta[n] * (a[n] - b[n])
        # exp(-|selection|) = mantissa * 2**power, by hand because the library's is not vectorised.
        power = np.floor(0.5 - abs(selection) * (1 / math.log(2)))
        rest = multiply_add(
            -power, _LN_TWO_LOW, multiply_add(-power, _LN_TWO_HIGH, -abs(selection))
        )
        mantissa = 0.0
        for coefficient in _EXP_SERIES:
            mantissa = multiply_add(mantissa, rest, coefficient)
        biased = np.float64(max(power, -1000.0) + (2.0**52 + 1023)).view(np.uint64)
        ratio = mantissa * np.uint64(biased << np.uint64(52)).view(np.float64)
        extreme, favoured = abs(selection) > strongest_plain, selection >= 0
        scaled = mantissa if extreme else ratio
        a[n], b[n] = 1.0 if favoured else ratio, ratio if favoured else 1.0
        scaled_a[n], scaled_b[n] = 1.0 if favoured else scaled, scaled if favoured else 1.0
        shift[n] = power if extreme else 0.0


@kernel
def _fill(
    tables: Any,
    beta: Any,
    fermi: bool,
    linear: bool,
    replacing: bool,
    strongest_plain: float,
    weights: Any,
    work: Any,
    scaled: Any,
    shift: Any,
) -> None:
    N, itself = scaled.shape[1] - 1, 0 if replacing else 1
    a, b, scaled_a, scaled_b = work[0], work[1], work[2], work[3]
    for i in range(1, N):
        _average(tables[0], i - itself, N - itself, replacing, weights, a)
        _average(tables[1], i, N - itself, replacing, weights, b)
        if linear:
            for n in range(len(a)):
                a[n] = a[n] if a[n] > 0 and b[n] > 0 else math.nan
                scaled_a[n], scaled_b[n] = a[n], b[n]
        else:
            _exponential_fitness(beta, strongest_plain, work)
        x, rest = i / N, (N - i) / N
        pairs = x * rest
        share_a, share_b = (1.0, 1.0) if fermi else (x, rest)
        down, stay, up = scaled[0, i], scaled[1, i], scaled[2, i]
        for n in range(len(a)):
            births_a, births_b = share_a * a[n], share_b * b[n]
            over_mean = 1 / (births_a + births_b)
            down[n], up[n] = pairs * over_mean * scaled_b[n], pairs * over_mean * scaled_a[n]
            stay[n] = 1 - pairs if fermi else (x * births_a + rest * births_b) * over_mean
        if shift.shape[1]:
            for n in range(len(a)):
                shift[0 if a[n] > b[n] else 2, i, n] = work[4, n]
