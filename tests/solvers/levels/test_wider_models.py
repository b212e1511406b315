"""Continuous time, a reflecting top and feedback: random models, and the edges."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pytest
import xarray as xr
from helpers import ORDERS, PAPER_GAME, assert_matches, paper
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from plain_solver import PlainSolver

import sojourn as sj
from sojourn.paper.validation import compare, judge

pytestmark = pytest.mark.filterwarnings(
    "ignore:some of .* (outside float64|shows as 0)", "ignore:the cap at N"
)

S = sj.Switching
FEWER = settings(max_examples=settings().max_examples // 2)


@dataclass
class Model:
    up: np.ndarray  # [i = 1..N-1 or N, environment]
    down: np.ndarray
    matrices: np.ndarray  # [i = 0..N, from, to]
    continuous: bool
    reflecting: bool
    start: int
    order: str

    def arguments(self):
        process = sj.BirthDeath(
            self.up, self.down, continuous=self.continuous, reflecting=self.reflecting
        )
        levels = {"i": range(len(self.matrices))}
        return process, S(self.matrices, coords=levels, continuous=self.continuous)

    def ask(self, function, **keywords):
        return function(*self.arguments(), start=self.start, order=self.order, **keywords)

    def plain(self):
        """Where the top reflects, the plain solver gets one more level, which nothing leads to."""
        up, matrices = self.up.copy(), self.matrices
        if self.reflecting:
            up[-1], matrices = 0, np.concatenate([matrices, matrices[-1:]])
        return PlainSolver(up, self.down, matrices, self.start, self.order, self.continuous)


@st.composite
def models(draw, spans=(0, 1, 3, 100), continuous=None):
    N, K = draw(st.integers(2, 4)), draw(st.integers(1, 2))
    continuous = draw(st.booleans()) if continuous is None else continuous
    reflecting, span = draw(st.booleans()), draw(st.sampled_from(spans))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))

    def numbers(*shape):
        return random.uniform(0.1, 0.5, shape) * 10 ** random.uniform(
            -span, span * continuous, shape
        )

    leaving = np.broadcast_to(numbers(draw(st.sampled_from([1, N + 1])), K, K), (N + 1, K, K))
    matrices = leaving * (1 - np.eye(K))
    if not continuous:
        matrices += np.eye(K) * (1 - matrices.sum(axis=2, keepdims=True))
    return Model(
        *(*numbers(2, N - 1 + reflecting, K), matrices, continuous, reflecting),
        *(draw(st.integers(1, N - 1 + reflecting)), draw(st.sampled_from(ORDERS))),
    )


@given(models())
def test_means_and_spreads_match_the_plain_solver(model):
    questions = (sj.fixation, sj.extinction, sj.time_spread, sj.sojourn_by_environment)
    found = xr.merge(map(model.ask, questions), compat="equals")
    with model.plain() as plain:
        for name, expected in (
            plain.moments() | plain.extinction() | plain.sojourn_by_environment()
        ).items():
            assert_matches(found, name, expected, 1e-12)


@FEWER
@given(models())
def test_arrivals_returns_and_the_long_run_match_the_plain_solver(model):
    returns = sj.return_probabilities(*model.arguments(), model.order)
    with model.plain() as plain:
        arrivals = plain.arrivals()[:, : len(model.matrices)]
        assert_matches(model.ask(sj.arrival_probabilities), "arrival_probability", arrivals, 1e-12)
        assert_matches(returns, "return_probability", plain.returns(), 1e-12)
        assert_matches(returns, "escape_probability", 1 - plain.returns().sum(axis=2), 1e-12)
        if not model.reflecting:
            found = sj.stationary(*model.arguments(), 0.01, model.order)
            assert_matches(found, "stationary", plain.stationary(0.01), 1e-12)


@FEWER
@given(models(spans=(0, 1, 3, 10)))
def test_the_quasi_stationary_distribution_matches_the_plain_solver(model):
    found = sj.quasi_stationary(*model.arguments(), model.order)
    with model.plain() as plain:
        for name, expected in plain.quasi_stationary().items():
            assert_matches(found, name, expected, 1e-11)


@FEWER
@given(models(spans=(0, 1, 3, 30)), st.sampled_from([1, 3.7, 40, 1e6]))
def test_finite_times_match_the_plain_solver(model, t):
    t = t / 10 if model.continuous else int(t)
    questions = (sj.state_at, sj.fixed_by, sj.extinct_by, sj.time_distribution)
    found = xr.merge((model.ask(question, t=t) for question in questions), compat="equals")
    with model.plain() as plain:
        states = plain.state_at(t)
        extinct, fixed = states[:, [0, -1]].sum(axis=2).T
        expected = {
            "extinct_by": extinct,
            "fixed_by": fixed,
            "unconditional_time_cdf": extinct + fixed,
        }
        expected["state_probability"] = states[:, : len(model.matrices)]
        if model.continuous:
            flux = states[:, 1] @ plain.down[0] + states[:, -2] @ plain.up[-1]
            expected["unconditional_time_pdf"] = flux
        if model.continuous and not model.reflecting:
            phi = plain.phi()[plain.level(model.start)]
            expected["conditional_time_pdf"] = states[:, -2] @ plain.up[-1] / phi
    for name, values in expected.items():
        assert_allclose(found[name], values.astype(float), rtol=1e-9, atol=1e-200, err_msg=name)


@settings(max_examples=settings().max_examples // 4)
@given(models(spans=(0, 2), continuous=True), st.sampled_from([0, 0.01, 3]))
def test_densities_of_sojourns_and_real_quantiles_match_the_plain_solver(model, t):
    density = model.ask(sj.sojourn_distribution, t=t)
    quantiles = model.ask(sj.time_quantiles, q=[1e-6, 0.9]).unconditional_time_quantile[0]
    with model.plain() as plain:
        assert_matches(density, "unconditional_sojourn_pdf", plain.sojourn_density(t), 1e-11)
        reached = [float(plain.absorbed_by(time)[0].sum()) for time in quantiles.values]
    assert_allclose(reached, [1e-6, 0.9], rtol=1e-9)


@pytest.mark.parametrize("continuous", [True, False])
def test_simulation_agrees_with_theory_under_feedback(continuous):
    i, times = sj.axis("i", range(9)), [3, 9, 40]
    process = sj.moran(PAPER_GAME, 8, 2, continuous=continuous)
    stay, leave = 1 - continuous, 0.9 * (i % 2)
    switching = S([[stay * (1 - leave), leave], [0.3, stay * 0.7]], continuous=continuous)
    questions = (sj.fixation, sj.sojourn_times, lambda *model: sj.fixed_by(*model, times))
    theory = xr.merge((question(process, switching) for question in questions), compat="equals")
    found = sj.simulate(process, switching, runs=100_000, t=times)
    assert judge([compare(found, theory)], false_alarm=0.001).passed


def test_an_extinction_that_is_all_but_impossible_keeps_its_digits():
    found = sj.extinction(sj.BirthDeath([0.5] * 999, [0.05] * 999), start=900)
    assert_matches(found, "extinction_probability", [Decimal("1e-900")], 1e-11)


def test_a_decay_rate_far_below_float64():
    """In a deep well the time is exponential, so the rate is 1 over the mean from inside it."""
    i = sj.axis("i", range(3001))
    process = sj.BirthDeath(i, i**2 / 1500, continuous=True, reflecting=True)
    step_down, mean = Decimal(0), 0  # the mean times from k to k - 1, and from the well to 0
    for k in range(3000, 0, -1):
        step_down = (1 + k * step_down) * 1500 / k**2
        mean += step_down * (k <= 1500)
    found = sj.quasi_stationary(process)
    assert_matches(found, "decay_rate", 1 / mean, 1e-11)
    assert found.decay_rate.units == "1/time unit"


def test_decay_rates_that_lie_close_together():
    """A biased walk has the modes (up / down)^(i/2) sin(k pi i / N)."""
    N, i = 600, np.arange(1, 600)
    found = sj.quasi_stationary(sj.BirthDeath([0.1] * 599, [0.4] * 599))
    shape = 0.5**i * np.sin(np.pi * i / N)
    assert_allclose(found.quasi_stationary[:, 0], shape / shape.sum(), rtol=1e-9)
    assert_allclose(found.decay_rate, 0.5 - 0.4 * np.cos(np.pi / N), rtol=1e-13)


def test_a_limit_that_is_not_unique_or_not_found_says_so():
    process = sj.BirthDeath([[0.1, 0.1]] * 3, [[0.1, 0.3]] * 3)
    with pytest.raises(ValueError, match=r"not unique: runs from \(i=1, env=.\) and .* never meet"):
        sj.quasi_stationary(process, S(np.eye(2)))
    with pytest.raises(ValueError, match=r"not unique: runs that stay around \(i=., env=0\)"):
        sj.quasi_stationary(process, S([[0.99, 0.01], [0, 1]]))
    left_for_good = sj.quasi_stationary(process, S([[1, 0], [0.01, 0.99]])).quasi_stationary
    assert_allclose(left_for_good.T, [np.array([1, 2**0.5, 1]) / (2 + 2**0.5), [0] * 3])
    with pytest.warns(RuntimeWarning, match="recur only every 2 steps"):
        sj.quasi_stationary(process, S([[0, 1], [1, 0]]))
    with pytest.warns(RuntimeWarning, match="has not converged"):
        sj.quasi_stationary(
            sj.BirthDeath(*[[[0.1, 0.1]] * 3] * 2), S.from_probabilities(1e-20, 3e-20)
        )


def test_thresholds_are_axes_and_a_trap_that_feedback_makes_is_named():
    i, stop = sj.axis("i", range(7)), sj.axis("stop", [0, 3])
    process = sj.BirthDeath([i, 0 * i], [0 * i, i], continuous=True, reflecting=True)
    treatment = S([[0, 1 * (i >= 5)], [1 * (i <= stop), 0]], continuous=True)
    assert np.isfinite(sj.extinction(process, treatment).extinction_time).all()
    never = S([[0, 1 * (i >= 4 + stop)], [0, 0]], continuous=True)
    with pytest.warns(RuntimeWarning, match=r"stop = 3: .* trapped in the states \(i=1, env=0\)"):
        found = sj.extinction(process, never).extinction_time
    assert found.isnull().values.tolist() == [[False, False], [True, True]]


def test_the_limits_and_the_optimum_in_continuous_time():
    process = sj.moran(PAPER_GAME, 30, 1, continuous=True)

    def time(period, delta=0.3):
        return sj.fixation(process, S.two_state(period, delta, continuous=True)).conditional_time

    fast = sj.fast_switching_limit(process, S.two_state(1, 0.3, continuous=True))
    assert_allclose(fast.conditional_time, time(1e-12), rtol=1e-10)
    assert_allclose(sj.slow_switching_limit(process).conditional_time, time(1e16), rtol=1e-10)
    best = sj.optimal_switching(process).conditional_time
    cells = time(np.geomspace(0.1, 100, 99), np.linspace(0.01, 0.99, 99)).min(["period", "delta"])
    assert ((best <= cells) & (best > 0.999 * cells)).all()


REFLECTING = sj.BirthDeath([[0.2, 0.1]] * 3, [[0.2, 0.3]] * 3, reflecting=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: sj.fixation(paper(), S.two_state(9, 0.5, continuous=True)),
            "switching runs in con",
        ),
        (
            lambda: sj.fixation(sj.BirthDeath([5], [5], continuous=True), S([[1]])),
            "process runs in",
        ),
        (lambda: S([[0.9, 0.1], [0.2, 0.8]], continuous=True), "diagonal of matrix is 0 or minus"),
        (lambda: S.two_state(0, 0.5, continuous=True), "period > 0 and 0 < delta < 1"),
        (lambda: sj.stationary(REFLECTING, S.two_state(9, 0.5), 0.1), "no meaning where the top"),
        (lambda: sj.optimal_switching(REFLECTING), "conditional_time has no meaning"),
        (lambda: sj.state_at(REFLECTING, S.two_state(9, 0.5), np.inf), "needs a finite t"),
        (lambda: sj.fixation(paper(), S.two_state(9 + sj.axis("i", range(9)), 0.5)), "over 0..N"),
        (
            lambda: sj.fixation(paper(), S.from_probabilities(sj.axis("i", range(51)) / 9, 0)),
            "i = 10",
        ),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call()
