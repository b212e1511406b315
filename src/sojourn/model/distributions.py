"""Probabilities for formulas, in Loader's saddle-point form, which keeps the tails accurate."""

from typing import Any

import numpy as np

from sojourn.model.rounding import snapped


def binomial(k: Any, n: Any, p: Any) -> Any:
    """Give the chance of k successes in n trials."""
    k, n = snapped(k), snapped(n)
    inner = _stirling(n) - _stirling(k) - _stirling(n - k)
    inner = inner - _deviance(k, n * p) - _deviance(n - k, n * (1 - p))
    logarithm = np.where(k == 0, n * np.log1p(-p), np.where(k == n, n * np.log(p), inner))
    chance = np.where(_counts(k, n), np.where(n == 0, 1, np.exp(logarithm)), 0)
    return np.where((p >= 0) & (p <= 1) & _counts(n, n) & ~np.isnan(k), chance, np.nan)


def poisson(k: Any, mean: Any) -> Any:
    """Give the chance of k arrivals."""
    k = snapped(k)
    logarithm = np.where(k == 0, -mean, -_stirling(k) - _deviance(k, mean))
    return np.where(
        (mean >= 0) & ~np.isnan(k), np.where(_counts(k, k), np.exp(logarithm), 0), np.nan
    )


def choose(n: Any, k: Any) -> Any:
    """Give the number of ways to choose k of n."""
    from scipy.special import binom  # noqa: PLC0415 (slow to import)

    k, n = snapped(k), snapped(n)
    return np.where(np.isnan(n + k), np.nan, np.where(_counts(k, n), binom(n, k), 0))


def _counts(k: Any, most: Any) -> Any:
    return (k >= 0) & (k <= most) & (k == np.rint(k))


def _stirling(n: Any) -> Any:
    """Give log(n!) - n log(n) + n."""
    from scipy.special import gammaln  # noqa: PLC0415 (slow to import)

    series = (1 / 12 - (1 / 360 - (1 / 1260 - 1 / 1680 / n**2) / n**2) / n**2) / n
    return np.where(n > 30, series + np.log(2 * np.pi * n) / 2, gammaln(n + 1) - n * np.log(n) + n)


def _deviance(k: Any, mean: Any) -> Any:
    excess = k - mean
    return k * np.where(k > mean / 2, np.log1p(excess / mean), np.log(k / mean)) - excess
