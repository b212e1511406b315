"""Arrivals, returns and sojourn distributions, against the paper's own route."""

import decimal

import numpy as np
import plain_solver
import pytest
from helpers import ORDERS, PAPER_GAME, THREE_GAME, THREE_MATRIX, assert_matches, paper
from numpy.testing import assert_allclose
from supplement import Supplement

import sojourn as sj

pytestmark = pytest.mark.filterwarnings("ignore:some of .* outside float64")


def supplement(game, N, beta, matrix):
    mu = plain_solver.exact(matrix)
    return Supplement(
        *plain_solver.game_rates(game.a, game.b, N, beta), mu / mu.sum(1, keepdims=True)
    )


@pytest.mark.parametrize(
    ("game", "N", "beta", "matrix", "start"),
    [
        (PAPER_GAME, 50, 0.5, [[0.98, 0.02], [0.02, 0.98]], 1),
        (PAPER_GAME, 20, 60, [[0.99, 0.01], [0.1, 0.9]], 6),
        (THREE_GAME, 12, 0.8, THREE_MATRIX, 7),
    ],
)
def test_the_supplement_route_agrees(game, N, beta, matrix, start):
    model, times = (sj.moran(game, N, beta), sj.Switching(matrix)), [1, 2, 37, 600]
    arrivals, returns = sj.arrival_probabilities(*model, start), sj.return_probabilities(*model)
    means, pmf = sj.sojourn_times(*model, start), sj.sojourn_distribution(*model, times, start)
    rtol = 1e-12 * max(beta, 1)
    with decimal.localcontext(prec=1000):
        route = supplement(game, N, beta, matrix)
        for j in (0, N):
            assert_matches(arrivals.sel(j=j), "arrival_probability", route.arrival(start, j), rtol)
        for j in (1, 6, 7, N - 1):
            assert_matches(arrivals.sel(j=j), "arrival_probability", route.arrival(start, j), rtol)
            assert_matches(returns.sel(j=j), "return_probability", route.r(j), rtol)
            assert_matches(returns.sel(j=j), "escape_probability", route.x(j), rtol)
            for n, kind in enumerate(["unconditional_sojourn", "conditional_sojourn"]):
                assert_matches(means.sel(j=j), kind, route.sojourns(start, j)[n], rtol)
                for t in times:
                    assert_matches(pmf.sel(j=j, t=t), f"{kind}_pmf", route.q(t, start, j)[n], rtol)


def test_the_supplement_route_fails_at_sixteen_digits():
    matrix = np.array([[14, 1], [1, 14]]) / 15  # period 30, delta 0.5

    def fixation(digits):
        with decimal.localcontext(prec=digits):
            return float(supplement(PAPER_GAME, 50, 0.5, matrix).fixation(1)[0])

    assert fixation(100) == pytest.approx(0.0322, abs=5e-5)
    assert fixation(16) != pytest.approx(0.0322, rel=0.1)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    ("game", "switching"),
    [(PAPER_GAME, sj.Switching.two_state(4, 0.5)), (THREE_GAME, sj.Switching(THREE_MATRIX))],
    ids=["singular switching matrix", "three environments"],
)
def test_distributions_sum_to_one_and_have_the_mean_sojourns(game, switching, order):
    model = (sj.moran(game, N=8, beta=0.7), switching)
    pmf = sj.sojourn_distribution(*model, range(1500), start=4, order=order)
    means = sj.sojourn_times(*model, start=4, order=order)
    for kind in ("unconditional_sojourn", "conditional_sojourn"):
        assert_allclose(pmf[f"{kind}_pmf"].sum("t"), 1, rtol=1e-12)
        assert_allclose((pmf[f"{kind}_pmf"] * pmf.t).sum("t"), means[kind], rtol=1e-12)
    never = pmf.conditional_sojourn_pmf.sel(t=0)
    assert (never.sel(j=slice(4, None)) == 0).all()
    assert (never.sel(j=slice(None, 3)) > 0).all()


def test_nearly_certain_returns_give_an_exponential_sojourn():
    mean = 4.88903564127640403e15  # the reference case "metastable, LU goes negative"
    t = np.array([10**9, 10**15, 10**16, 10**17])
    result = sj.sojourn_distribution(paper(1000, 1), sj.Switching.two_state(1000, 0.9), t)
    found = result.conditional_sojourn_pmf.sel(j=300, env=0)
    assert_allclose(found, np.exp(-t / mean) / mean, rtol=1e-10)


def test_a_tiny_chance_of_missing_a_state_is_not_lost():
    process = sj.BirthDeath(up=[0.5, 0.5], down=[1e-40, 0])
    pmf = sj.sojourn_distribution(process, sj.Switching([[1]]), t=0).unconditional_sojourn_pmf
    assert_allclose(pmf, [[0, 2e-40]], rtol=1e-14)
