"""Where two decay rates nearly meet, `quasi_stationary` is right or says how wrong it may be."""

import decimal
import warnings
from decimal import Decimal

import numpy as np
import pytest
from helpers import ORDERS
from plain_solver import PlainSolver, exact, eye, solve

import sojourn as sj


def environments(random, apart, coupling):
    """Two environments that are nearly alike, and seldom left."""
    rates = np.repeat(random.uniform(0.05, 0.45, (2, random.integers(1, 7), 1)), 2, axis=2)
    rates[..., 1] *= 1 + apart
    return *rates, coupling * random.uniform(0.1, 1, 2)


def one_way(random, apart, coupling):
    """The environment that decays a little faster is hardly ever come back to."""
    up, down, leaving = environments(random, apart, coupling)
    return up, down, [leaving[0] * 1e-12, leaving[1]]


def wells(random, apart, coupling):
    """Two wells that are near mirror images, with a barrier between them."""
    half = random.integers(2, 7)
    up, down = random.uniform(0.05, 0.45, (2, half, 1))
    down[0] *= 10 ** random.uniform(-6, 0)
    up[-1] *= coupling * down[0] * np.prod(down[1:] / up[:-1]).clip(max=1)
    up, down = np.vstack([up, down[::-1] * (1 + apart)]), np.vstack([down, up[::-1] * (1 + apart)])
    return np.tile(up, 2), np.tile(down, 2), random.uniform(0.1, 0.9, 2)


def slow_levels(random, apart, coupling):
    """A row of levels that are left at nearly one rate, and hardly ever upwards."""
    shape = (random.integers(2, 7), 2)
    down = 0.3 * (1 + apart * random.random(shape))
    return np.full(shape, coupling**2), down, random.uniform(0.1, 0.9, 2)


def by_squaring(plain):
    """Square the fundamental matrix often enough to part rates within 1e-30 of each other."""
    loops = plain.P[plain.inner, plain.inner]
    fundamental = power = solve(eye(len(loops)) - loops, eye(len(loops)))
    with decimal.localcontext(prec=60):
        for _ in range(120):
            power = power @ power / power.sum() ** 2
        shares = power.sum(axis=0) / power.sum()
        return shares, plain.clock / (shares @ fundamental).sum()


def by_shooting(up, down):
    """Bisect for the largest rate at which the balance of one environment stays positive."""
    low, high = Decimal(0), Decimal(1)
    for _ in range(500):
        rate, shares, inflow = (low + high) / 2, [Decimal(1)], 0
        for rise, fall, back in zip(up, down, [*down[1:], 1], strict=True):
            shares.append(((rise + fall - rate) * shares[-1] - inflow) / back)
            inflow = rise * shares[-2]
        low, high = (rate, high) if min(shares) > 0 else (low, rate)
    return np.array(shares[:-1]) / sum(shares[:-1])


def errors(family, seed, apart, coupling):
    """Give the relative errors of the distribution and of the rate, and any bound that is told."""
    random = np.random.default_rng(seed)
    up, down, (p, q) = family(random, apart, coupling)
    continuous, order = bool(random.integers(2)), ORDERS[random.integers(2)]
    matrix = [[0, p], [q, 0]] if continuous else [[1 - p, p], [q, 1 - q]]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        process = sj.BirthDeath(up, down, continuous=continuous)
        found = sj.quasi_stationary(process, sj.Switching(matrix, continuous=continuous), order)
    with PlainSolver(up, down, matrix, 1, order, continuous) as plain:
        shares, rate = by_squaring(plain)
    values = found.quasi_stationary.values.ravel()
    return (
        max(float(abs(Decimal(x) / share - 1)) for x, share in zip(values, shares, strict=True)),
        float(abs(Decimal(found.decay_rate.item()) / rate - 1)),
        max((warning.message.notice.facts["error"] for warning in caught), default=None),
    )


FAMILIES = [environments, one_way, wells, slow_levels]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("decades", range(3, 19))
def test_the_error_is_within_the_tolerance_or_the_bound_that_is_told(family, decades):
    apart, coupling = 10 ** (np.random.default_rng(decades).uniform(-1, 1, 2) - decades)
    error, of_rate, bound = errors(family, decades, apart, coupling)
    assert error <= (bound or 1e-9)
    assert of_rate <= 1e-12
    if decades <= 3:
        assert bound is None
    if decades <= 10:
        assert (bound or 0) < 0.01


@pytest.mark.parametrize("apart", [1e-3, 1e-6, 1e-9])
def test_two_deep_wells_whose_rates_all_round_alike(apart):
    depth, barrier = 60, 75
    up = np.array([0.3] * depth + [0.1] * barrier + [0.3] * barrier + [0.1] * depth)
    down = up[::-1].copy()
    down[0] *= 1 + apart
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = sj.quasi_stationary(sj.BirthDeath(up, down)).quasi_stationary.values[:, 0]
    with decimal.localcontext(prec=200):
        shares = by_shooting(exact(up), exact(down))
    bound = max((warning.message.notice.facts["error"] for warning in caught), default=1e-9)
    assert np.abs(found / shares.astype(float) - 1).max() <= bound < 1e-11 / apart


@pytest.mark.filterwarnings("ignore:some of .* outside float64")
def test_a_long_biased_walk_is_right_far_below_float64():
    """Its slowest mode is (up / down)^(i/2) sin(pi i / N)."""
    N, i = 4500, np.arange(1, 4500)
    found = sj.quasi_stationary(sj.BirthDeath([0.1] * (N - 1), [0.4] * (N - 1)))
    shape = i * np.log10(0.5) + np.log10(np.sin(np.pi * i / N))
    shape -= np.log10((10**shape).sum())
    np.testing.assert_allclose(found.log10_quasi_stationary[:, 0], shape, rtol=0, atol=4e-10)
    np.testing.assert_allclose(found.decay_rate, 0.5 - 0.4 * np.cos(np.pi / N), rtol=1e-13)


def test_a_class_that_outlasts_the_last_one_by_a_hair_is_refused():
    process = sj.BirthDeath([[0.1, 0.1]] * 3, [[0.1, 0.1 * (1 + 1e-9)]] * 3)
    with pytest.raises(ValueError, match="outlast those that move on"):
        sj.quasi_stationary(process, sj.Switching([[1 - 1e-14, 1e-14], [0, 1]]))
