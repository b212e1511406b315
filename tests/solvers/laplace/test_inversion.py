"""Finite times from the transform: closed forms at large N, and random models against squaring."""

import warnings
from contextlib import nullcontext
from decimal import Decimal
from unittest.mock import patch

import numpy as np
import pytest
from helpers import ORDERS, only, paper
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import sojourn as sj
from sojourn.solvers.laplace import inversion

pytestmark = pytest.mark.filterwarnings(
    "ignore:some of .* (outside float64|shows as 0)", "ignore:the cap at N"
)

S = sj.Switching
README = S.two_state(1000, 0.9)


def test_neutral_drift_in_a_large_population():
    found = sj.fixed_by(sj.moran(sj.Game([1, 1], [1, 1]), 10**5, 1), t=[1e9, 1e10, 3e10])
    expected = [3.48179066131149e-14, 6.06352301885143e-6, 9.92563968343434e-6]
    assert_allclose(found.fixed_by[0], expected, rtol=1e-10)


@pytest.mark.parametrize(("N", "mean"), [(2000, 8.075648441991e30), (10**4, 3.857184292149e136)])
def test_a_metastable_time_is_exponential(N, mean):
    ratios = np.array([1e-9, 1, 300])
    found = sj.time_distribution(paper(N, 1), README, mean * ratios).isel(env=0)
    assert_allclose(found.conditional_time_cdf, -np.expm1(-ratios), rtol=1e-9)
    assert_allclose(found.conditional_time_pmf, np.exp(-ratios) / mean, rtol=1e-9)
    quantile = sj.time_quantiles(paper(N, 1), README, 1 - 1e-6).conditional_time_quantile[0]
    assert_allclose(quantile, mean * np.log(1e6), rtol=1e-9)


def test_times_and_chances_beyond_float64_have_twins():
    """The time to leave a deep well is exponential, with a mean that has a closed form."""
    i = sj.axis("i", range(3001))
    process = sj.BirthDeath(i, i**2 / 1500, continuous=True, reflecting=True)
    step_down, mean = Decimal(0), 0
    for k in range(3000, 0, -1):
        step_down = (1 + k * step_down) * 1500 / k**2
        mean += step_down * (k <= 1500)
    log10_mean = float(mean.log10())
    found = sj.time_quantiles(process, q=0.5, start=1500).log10_unconditional_time_quantile
    assert_allclose(found, log10_mean + np.log10(np.log(2)), rtol=0, atol=1e-10)
    found = sj.extinct_by(process, t=[1e20, 1.7e308], start=1500).log10_extinct_by[0]
    assert_allclose(found, np.log10([1e20, 1.7e308]) - log10_mean, rtol=0, atol=1e-10)


@pytest.mark.parametrize("continuous", [True, False])
def test_a_sharp_peak_and_both_its_tails(continuous):
    """A pure climb takes a gamma or a negative binomial time."""
    steps, p = 20_000, 0.3
    law = stats.gamma(steps, scale=1 / p) if continuous else stats.nbinom(steps, p, loc=steps)
    process = sj.BirthDeath([p] * steps, [0] * steps, continuous=continuous)
    t = np.round(law.mean() + law.std() * np.array([-25, -3, 0, 1, 25]))
    found = sj.time_distribution(process, t=t).isel(env=0)
    density = found["conditional_time_pdf" if continuous else "conditional_time_pmf"]
    assert_allclose(density, law.pdf(t) if continuous else law.pmf(t), rtol=1e-9)
    assert_allclose(found.conditional_time_cdf, law.cdf(t), rtol=1e-9)
    q = [1e-6, 0.5, 1 - 1e-6]
    assert_allclose(sj.time_quantiles(process, q=q).conditional_time_quantile[0], law.ppf(q), 1e-9)


@pytest.mark.parametrize("rate", [1e-100, 1e100])
def test_any_rate_at_any_time(rate):
    process = sj.BirthDeath([rate] * 99, [0] * 99, continuous=True)
    found = sj.fixed_by(process, t=[1e-300, 90 / rate, 1.7e308]).log10_fixed_by[0]
    at_once = 99 * (np.log10(rate) - 300) - special.gammaln(100) / np.log(10)
    assert_allclose(found, [at_once, np.log10(stats.gamma(99).cdf(90)), 0], rtol=1e-11, atol=1e-11)
    t = np.array([1e-200, 0.05, 90])
    found = sj.time_distribution(process, t=t / rate).conditional_time_pdf[0]
    expected = np.exp(stats.gamma(99).logpdf(t) + np.log(rate))
    assert_allclose(found, expected, rtol=1e-9, atol=1e-300)


def test_a_walk_that_never_stays_ends_only_on_the_beat():
    N, t = 3000, np.array([3 * 10**7, 3 * 10**7 + 1])
    found = sj.time_distribution(sj.BirthDeath([0.5] * (N - 1), [0.5] * (N - 1)), t=t)
    angles = np.pi * np.arange(1, 40) / N
    signs = (-1.0) ** np.arange(39)
    modes = (
        signs * np.sin(angles) ** 2 * np.exp((t[1] - 1) * np.log1p(-2 * np.sin(angles / 2) ** 2))
    )
    assert_allclose(found.conditional_time_pmf[0], [0, 2 * modes.sum()], rtol=1e-9)


def test_strict_alternation_shows_in_the_mass_function_at_any_time():
    """Only the first environment can take the last step, so fixation keeps to every other step."""
    up = np.array([[0.2, 0.2]] * 48 + [[1e-20, 1e-23]])
    process, t = sj.BirthDeath(up, np.full_like(up, 0.01)), [10**17, 10**17 + 1]
    with only("squaring"):
        expected = sj.time_distribution(process, S.two_state(2, 0.5), t).conditional_time_pmf
    with only("inversion"):
        found = sj.time_distribution(process, S.two_state(2, 0.5), t).conditional_time_pmf
    assert_allclose(found[0, 1] / found[0, 0], 1000, rtol=1e-6)
    assert_allclose(found, expected, rtol=1e-9)


def test_a_density_between_early_extinction_and_late_fixation():
    process, times = sj.fermi(sj.Game([2, -2], [0, 0]), 100, 1), [2 * 10**4, 10**8, 10**11]
    with only("squaring"):
        expected = sj.time_distribution(process, t=times).unconditional_time_pmf
    with only("inversion"):
        found = sj.time_distribution(process, t=times).unconditional_time_pmf
    assert expected.max() < 1e-20
    assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("times", "asked", "expected"),
    [
        ([*range(3000, 12001, 500), 1e7], 4500, 1.2129969198627e-4),
        ([10000, 1e7], 10000, 4.7936646528815e-124),
    ],
)
def test_a_tail_where_an_environment_never_returns(times, asked, expected):
    """Pivots cancel on the lines that suit the second environment."""
    process = sj.BirthDeath([[0.1, 0.4]] * 999, [[0.4, 0.1]] * 999)
    found = sj.time_distribution(process, S([[0.999, 0.001], [0, 1]]), times, start=500)
    assert_allclose(found.unconditional_time_pmf.sel(env=0, t=asked), expected, rtol=1e-9)


def test_an_early_density_of_a_metastable_time():
    process = sj.moran(sj.Game.from_matrix([[0, 1], [1, 0]]), 100, 12)
    for method in (nullcontext(), only("inversion")):
        with method:
            found = sj.time_distribution(process, t=[20000, 1e130], start=50)
        assert_allclose(found.unconditional_time_pmf[0, 0], 1.0240472605595e-130, rtol=1e-9)


def test_rates_that_are_periodic_in_i_make_the_distribution_ripple():
    up = np.array(([[1, 0.5]] * 150 + [[1, 1]] * 1850) * 40)
    found = sj.fixed_by(sj.BirthDeath(up, 0 * up), S.from_probabilities(2e-4, 2e-4), 82733)
    assert_allclose(found.fixed_by[0], 0.487515945595, rtol=1e-9)


def test_a_time_out_of_reach_does_not_keep_a_shorter_one_from_a_second_opinion(monkeypatch):
    expected = sj.time_distribution(*thermostat(20), t=100).unconditional_time_pdf
    nowhere = inversion.Found(*np.full((3, 2, 2), [[[0]], [[np.inf]], [[0]]]))
    monkeypatch.setattr(inversion.Inverter, "at", lambda *_, **__: nowhere)
    monkeypatch.setattr(inversion.Inverter, "of_either", lambda *_: nowhere)
    with pytest.warns(RuntimeWarning, match="t = 1e.300 not one digit"):
        found = sj.time_distribution(*thermostat(20), t=[100, 1e300]).unconditional_time_pdf
    assert_allclose(found[:, 0], expected, rtol=1e-9)


def thermostat(N):
    """A population that rises and falls between two thresholds, and can end only at the troughs."""
    i = sj.axis("i", range(N + 1))
    process = sj.BirthDeath(
        [1 + 0 * i, 0 * i], [0 * i, 1 + 0 * i], continuous=True, reflecting=True, absorbing=True
    )
    return process, S([[0, 1e3 * (i >= N)], [1e3 * (i <= 1), 0]], continuous=True)


def test_an_oscillation_that_feedback_keeps_up_is_seen():
    with only("squaring"):
        expected = sj.extinct_by(*thermostat(300), t=25_000).extinct_by
    with only("inversion"):
        assert_allclose(sj.extinct_by(*thermostat(300), t=25_000).extinct_by, expected, rtol=1e-9)


def test_a_value_that_no_method_can_vouch_for_comes_with_its_bound(monkeypatch):
    with only("squaring"):
        expected = sj.extinct_by(*thermostat(300), t=25_000).extinct_by
    monkeypatch.setattr(inversion.Inverter, "_affords", lambda *_: False)
    with only("inversion"), pytest.warns(RuntimeWarning, match="t = 25000 it may be off") as caught:
        found = sj.extinct_by(*thermostat(300), t=25_000).extinct_by
    assert 1e-9 < np.abs(found / expected - 1).max() < float(str(caught[0].message).split()[-1])
    with only("inversion"), pytest.warns(RuntimeWarning, match="no method can vouch"):
        found = sj.time_distribution(*thermostat(300), t=25_000)
    assert found.unconditional_time_pdf.isnull().all()


@st.composite
def models(draw):
    N, K = draw(st.sampled_from([2, 5, 40])), draw(st.sampled_from([1, 2, 2, 3]))
    continuous, reflecting = draw(st.booleans()), draw(st.booleans())
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    rates = random.uniform(0.05, 0.5, (2, N - 1 + reflecting, K))
    rates *= 10 ** random.uniform(-draw(st.sampled_from([0, 1, 3])), 0, (2, 1, K))
    if draw(st.sampled_from([False, False, True])):
        rates /= rates.sum(axis=0)  # the population never stays
    else:
        rates *= draw(st.sampled_from([1, 1e-3]))
    levels = draw(st.sampled_from([1, 1, N + 1]))
    matrix = random.uniform(0, 1, (levels, K, K)) * draw(st.sampled_from([0, 1e-5, 1e-3, 1]))
    matrix += np.roll(np.eye(K), 1, axis=1) * draw(st.sampled_from([1, 1e3]))
    matrix += np.eye(K) * draw(st.sampled_from([0, 0, 1, 1e4]))
    matrix /= matrix.sum(axis=2, keepdims=True)
    matrix = np.broadcast_to(matrix * (1 - continuous * np.eye(K)), (N + 1, K, K))
    return {
        "process": sj.BirthDeath(*rates, continuous=continuous, reflecting=reflecting),
        "switching": S(matrix, coords={"i": range(N + 1)}, continuous=continuous),
        "start": draw(st.integers(1, N - 1)),
        "order": draw(st.sampled_from(ORDERS)),
    }


def compared(question, model, **keywords):
    """Inversion agrees with squaring, or says of that variable that it may not."""
    with only("squaring"):
        expected = question(**model, **keywords)
    with only("inversion"), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "no method")
        found = question(**model, **keywords)
    for name in expected:
        doubted = any(f" {name} " in str(warning.message) for warning in caught)
        # Off the beat of a walk that all but never stays, a mass is lost in its neighbours'.
        restless = np.allclose(model["process"].up[0] + model["process"].down[0], 1)
        assert not doubted or (restless and name.endswith("_pmf")), caught[0].message
        if not (doubted or name.startswith("log10_")):
            assert_allclose(found[name], expected[name], rtol=1e-9, atol=1e-249, err_msg=name)


@given(models(), st.integers(0, 2**32))
def test_inversion_agrees_with_squaring(model, seed):
    t = 10 ** np.random.default_rng(seed).uniform(0, [2, 4, 9])
    with patience(0.3):
        for question in (sj.fixed_by, sj.extinct_by, sj.time_distribution):
            compared(question, model, t=t)


@settings(max_examples=settings().max_examples // 2)
@given(models(), st.sampled_from([1e-6, 0.05, 0.6, 0.95, 1 - 1e-6]))
def test_so_do_its_quantiles(model, q):
    with patience(0.3):
        compared(sj.time_quantiles, model, q=q)


def patience(seconds):
    return patch.object(inversion, "SECONDS_TO_MEND", seconds)
