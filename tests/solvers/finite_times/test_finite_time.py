"""Stepping, squaring and inversion; the distribution of the time, and its quantiles."""

import numpy as np
import pytest
from helpers import CONSTANT, METHODS, ORDERS, THREE_GAME, THREE_MATRIX, only, paper
from numpy.testing import assert_allclose

import sojourn as sj
from sojourn.solvers.transient import time_domain

POINT = sj.Switching.two_state(1000, 0.7)
THREE = (sj.moran(THREE_GAME, 14, 1.5), sj.Switching(THREE_MATRIX))


@pytest.fixture(params=METHODS)
def _each_method(request):
    with only(request.param):
        yield


def test_the_method_follows_the_cost():
    assert time_domain.cheapest(time_domain.methods(60, 2, [1e12], None)).name == "squaring"
    assert time_domain.cheapest(time_domain.methods(2000, 2, [1e5], None)).name == "stepping"


def test_a_request_out_of_reach_is_refused_with_the_estimate():
    with pytest.raises(ValueError, match=r"out of reach .* would take about .* and .* GB"):
        sj.state_at(paper(N=10**7), POINT, t=1e17)


@pytest.mark.parametrize("t", [10**12, 10**18])
def test_in_the_long_run_every_mutant_has_fixed_or_died(t):
    phi = sj.fixation(paper(60), POINT).fixation_probability
    assert_allclose(sj.fixed_by(paper(60), POINT, t).fixed_by, phi, rtol=1e-12)
    assert_allclose(sj.extinct_by(paper(60), POINT, t).extinct_by, 1 - phi, rtol=1e-12)


@pytest.mark.usefixtures("_each_method")
def test_the_first_chance_to_fix_is_a_straight_climb_and_times_may_come_in_any_order():
    process = sj.BirthDeath(up=[0.5, 0.25, 0.125], down=[0.1] * 3)
    found = sj.fixed_by(process, CONSTANT, t=[3, 0, 2, 3]).fixed_by
    assert_allclose(found, [[1 / 64, 0, 0, 1 / 64]], rtol=1e-13)


def test_a_probability_too_small_to_hold_has_a_twin_or_a_warning():
    process = sj.BirthDeath([0.01] * 199, [0.5] * 199)
    with pytest.warns(RuntimeWarning, match="fixed_by lies outside float64"):
        found = sj.fixed_by(process, t=[198, 199, 200])
    # A straight climb, and then one with a pause at any of its 199 levels.
    expected = [-np.inf, -398, -398 + np.log10(1 + 199 * 0.49)]
    assert_allclose(found.log10_fixed_by[0], expected, rtol=0, atol=1e-11)
    with pytest.warns(RuntimeWarning, match="_pmf is positive but below 1e-250"):
        assert not sj.time_distribution(process, t=1e6).unconditional_time_pmf.any()


@pytest.mark.usefixtures("_each_method")
@pytest.mark.parametrize("order", ORDERS)
def test_the_distribution_has_the_exact_mean_spread_and_quantiles(order):
    run, levels = {"start": 3, "order": order}, [0.05, 0.5, 0.95]
    found = sj.time_distribution(*THREE, t=np.arange(6000), **run)
    means, spreads = sj.fixation(*THREE, **run), sj.time_spread(*THREE, **run)
    searched = sj.time_quantiles(*THREE, q=levels, **run)
    for name in ("conditional_time", "unconditional_time"):
        pmf, cdf = found[f"{name}_pmf"], found[f"{name}_cdf"]
        assert_allclose(pmf.cumsum("t"), cdf, rtol=1e-10)
        assert_allclose((pmf * found.t).sum("t"), means[name], rtol=1e-9)
        variance = (pmf * (found.t - means[name]) ** 2).sum("t")
        assert_allclose(np.sqrt(variance), spreads[f"{name}_std"], rtol=1e-9)
        expected = [np.searchsorted(row, levels) for row in cdf.values]
        assert (searched[f"{name}_quantile"] == expected).all()


@pytest.mark.parametrize("rate", [0.05, 1e-9, 1e-40])
def test_quantiles_of_a_geometric_time(rate):
    found = sj.time_quantiles(sj.BirthDeath([rate], [rate]), CONSTANT)
    expected = np.ceil(np.log1p(-found.q) / np.log1p(-2 * rate))
    assert_allclose(found.conditional_time_quantile[0], expected, rtol=1e-11)


def test_a_quantile_near_1_keeps_its_digits():
    found = sj.time_quantiles(sj.BirthDeath([1e-14], [1e-14]), q=1 - 1e-6)
    assert_allclose(found.conditional_time_quantile, 690775527896770, rtol=1e-12)


def test_a_long_list_of_times_up_to_1e7_steps_stays_within_the_tolerance():
    rate, t = 0.55e-7, np.linspace(1, 1e7, 20_001).round()
    found = sj.time_distribution(sj.BirthDeath([rate], [rate]), t=t).unconditional_time_pmf[0]
    assert_allclose(found, 2 * rate * np.exp((t - 1) * np.log1p(-2 * rate)), rtol=1e-10)


def test_a_climb_with_more_steps_than_are_at_all_likely_is_not_impossible():
    process = sj.BirthDeath([1.0] * 499, [0.0] * 499, continuous=True)
    with pytest.warns(RuntimeWarning, match="fixed_by lies outside float64"):
        found = sj.fixed_by(process, t=1)
    assert_allclose(found.log10_fixed_by, -1131.82086355747, rtol=0, atol=1e-10)
    with pytest.warns(RuntimeWarning, match="is positive but below") as caught:
        sj.time_distribution(process, t=1)
    assert len(caught) == 4


@pytest.mark.usefixtures("_each_method")
@pytest.mark.parametrize("rate", [1e-305, 1e-290, 1e290, 1e305])
def test_the_unit_of_time_does_not_matter(rate):
    process, left = sj.BirthDeath([rate], [rate], continuous=True), np.exp(-2)
    assert_allclose(sj.fixed_by(process, t=1 / rate).fixed_by, (1 - left) / 2, rtol=1e-9)
    for ask, name in ((sj.time_distribution, "time"), (sj.sojourn_distribution, "sojourn")):
        found = ask(process, t=1 / rate)[f"unconditional_{name}_pdf"]
        assert_allclose(found, 2 * rate * left, rtol=1e-9)
    median = sj.time_quantiles(process, q=0.5).conditional_time_quantile
    assert_allclose(median, np.log(2) / 2 / rate, rtol=1e-9)
    with only("stepping"):
        states = sj.state_at(process, t=1 / rate).state_probability
    assert_allclose(states.sel(i=1), left, rtol=1e-9)


def test_the_threshold_for_tiny_values_is_that_of_each_time():
    process = sj.BirthDeath([1e-100] * 2, [1e-100] * 2)
    found = sj.state_at(process, t=[2, 1e100]).state_probability
    assert_allclose(found.sel(i=3)[0, 0], 1e-200, rtol=1e-9)


def test_in_the_end_a_trap_keeps_its_share():
    process = sj.BirthDeath([[0.2, 0]] * 2, [[0.2, 0]] * 2, continuous=True)
    found = sj.extinct_by(
        process, sj.Switching([[0, 0.1], [0, 0]], continuous=True), [1e99, np.inf]
    )
    assert_allclose(found.extinct_by, [[10 / 21] * 2, [0, 0]], rtol=1e-10)


def test_the_first_odd_time_that_float64_lacks_keeps_its_parity():
    assert sj.fixed_by(sj.BirthDeath([0.5], [0.5]), t=2**53 + 1).t.item() == 2**53 + 1
