"""The vectorised log10 behind every twin."""

from decimal import Decimal

import numpy as np

from sojourn.simd.logarithm import log10


def logarithms(values):
    out = np.empty(len(values))
    log10(np.array(values, dtype=float), out)
    return out


def test_it_is_within_five_units_in_the_last_place():
    random = np.random.default_rng(0)
    near_one = np.r_[random.uniform(0.5, 2, 2000), 1 + random.normal(0, 1e-9, 100)]
    values = np.r_[10 ** random.uniform(-323, 308, 2000), near_one]
    expected = np.array([float(Decimal(value).log10()) for value in values])
    assert (abs(logarithms(values) - expected) <= 5 * np.spacing(abs(expected))).all()


def test_special_values():
    np.testing.assert_array_equal(logarithms([0, 1, np.inf, np.nan]), [-np.inf, 0, np.inf, np.nan])
