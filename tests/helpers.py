"""Models and comparisons that several test files share."""

import warnings
from contextlib import contextmanager
from decimal import Decimal
from unittest.mock import patch

import numpy as np

import sojourn as sj
from sojourn.solvers.finite_times import phase_type
from sojourn.solvers.transient import time_domain

ORDERS = ["population_first", "environment_first"]
METHODS = ["stepping", "squaring", "inversion"]
PAPER_GAME = sj.Game.from_fixed_points([0.3, 0.7], c0=[1, -1])
THREE_GAME = sj.Game(a=[[2, 0.5, 1], [0, 1.5, 1], [1, 1, 2]], b=[[1, 1, 1], [1, 0.5, 2], [0, 2, 1]])
THREE_MATRIX = [[0.7, 0.2, 0.1], [0, 0.99, 0.01], [0.05, 0, 0.95]]
CONSTANT = sj.Switching([[1]])


def paper(N=50, beta=0.5):
    return sj.moran(PAPER_GAME, N=N, beta=beta)


def tolerance(N, beta=1):
    return max(1e-12, 1e-14 * N * max(1, beta))


@contextmanager
def range_warnings_ignored():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "some of .* (outside float64|shows as 0)")
        yield


@contextmanager
def only(method):
    """Allow one method for finite times, and no falling back on another."""

    def chosen(options, tolerance=None):
        named = next((x for x in options if x.name == method), options[-1])
        return None if method == "inversion" else named._replace(seconds=0)

    with patch.object(time_domain, "cheapest", chosen), patch.object(phase_type, "_FEW_STEPS", 0):
        yield


def assert_matches(result, name, expected, rtol):
    """Hold a variable and its log10 twin against Decimals, in or out of float64's range."""
    expected = np.asarray(expected, dtype=object)
    assert result[name].shape == expected.shape
    plain, logarithms = result[name].values.ravel(), result[f"log10_{name}"].values.ravel()
    for value, logarithm, wanted in zip(plain, logarithms, expected.ravel(), strict=True):
        true = Decimal(wanted)
        if true.is_nan():
            assert np.isnan(value), name
            assert np.isnan(logarithm), name
        elif true == 0:
            assert (value, logarithm) == (0, -np.inf), name
        else:
            true_logarithm = true.adjusted() + np.log10(float(true.scaleb(-true.adjusted())))
            # A float64 logarithm cannot be closer than its own spacing.
            allowed = rtol / np.log(10) + np.spacing(abs(true_logarithm))
            assert abs(logarithm - true_logarithm) <= allowed, name
            rounded = float(true) if float(true) >= np.finfo(float).tiny else 0
            np.testing.assert_allclose(value, rounded, rtol=rtol, err_msg=name)
