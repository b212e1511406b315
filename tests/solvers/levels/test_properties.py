"""Random models, extremes included, against the plain solver and against invariants."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pytest
from helpers import ORDERS, assert_matches, tolerance
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from plain_solver import PlainSolver, game_rates

import sojourn as sj

pytestmark = pytest.mark.filterwarnings("ignore:some of .* (outside float64|shows as 0)")

PAYOFFS = st.integers(-8, 8).map(lambda quarters: quarters / 4) | st.floats(-1, 1)
BETAS = st.sampled_from([0, 1e-9, 0.5, 1, 3, 20, 400])
WEIGHTS = st.sampled_from([0, 0, 1e-200, 1e-15, 1e-4, 1]) | st.floats(0.01, 1)


def table(entries, rows, columns):
    row = st.lists(entries, min_size=columns, max_size=columns)
    return st.lists(row, min_size=rows, max_size=rows)


@dataclass
class Model:
    a: list
    b: list
    N: int
    beta: float
    rule: str
    matrix: np.ndarray
    start: int
    order: str

    def process(self):
        return getattr(sj, self.rule)(sj.Game(self.a, self.b), self.N, self.beta)

    def ask(self, function, **keywords):
        switching = sj.Switching(self.matrix)
        return function(self.process(), switching, start=self.start, order=self.order, **keywords)

    def plain(self):
        rates = game_rates(self.a, self.b, self.N, self.beta, self.rule)
        return PlainSolver(*rates, self.matrix, self.start, self.order)

    @property
    def rtol(self):
        return tolerance(self.N, self.beta)


@st.composite
def models(draw, largest=7, most_environments=3, betas=BETAS):
    K, N = draw(st.integers(1, most_environments)), draw(st.integers(2, largest))
    payoffs = table(PAYOFFS, K, draw(st.integers(2, min(N, 5))))
    weights = np.array(draw(table(WEIGHTS, K, K)), dtype=float)
    weights += np.diag(weights.sum(axis=1) == 0)
    return Model(
        *(draw(payoffs), draw(payoffs), N, draw(betas), draw(st.sampled_from(["moran", "fermi"]))),
        weights / weights.sum(axis=1, keepdims=True),
        draw(st.integers(1, N - 1)),
        draw(st.sampled_from(ORDERS)),
    )


@given(models())
def test_probability_times_and_spreads_match_the_plain_solver(model):
    result = model.ask(sj.fixation).merge(model.ask(sj.time_spread), compat="equals")
    with model.plain() as plain:
        for name, expected in plain.moments().items():
            assert_matches(result, name, expected, model.rtol)


@given(models(most_environments=4))
def test_sojourns_match_the_plain_solver(model):
    split, whole = model.ask(sj.sojourn_by_environment), model.ask(sj.sojourn_times)
    with model.plain() as plain:
        for name, expected in plain.sojourn_by_environment().items():
            assert_matches(split, name, expected, model.rtol)
            assert_matches(whole, name, expected.sum(axis=2), model.rtol)


@given(models(largest=5))
def test_arrivals_and_returns_match_the_plain_solver(model):
    arrivals = model.ask(sj.arrival_probabilities)
    returns = sj.return_probabilities(model.process(), sj.Switching(model.matrix), model.order)
    with model.plain() as plain:
        expected = plain.returns()
        assert_matches(arrivals, "arrival_probability", plain.arrivals(), model.rtol)
        assert_matches(returns, "return_probability", expected, model.rtol)
        assert_matches(returns, "escape_probability", 1 - expected.sum(axis=2), model.rtol)


@settings(max_examples=settings().max_examples // 2)
@given(models(largest=4, most_environments=2), st.sampled_from([1, 2, 3, 40, 10**6, 10**12]))
def test_finite_times_match_the_plain_solver(model, t):
    found = model.ask(sj.time_distribution, t=t)
    found["fixed_by"] = model.ask(sj.fixed_by, t=t).fixed_by
    found["extinct_by"] = model.ask(sj.extinct_by, t=t).extinct_by
    with model.plain() as plain:
        now, phi = plain.absorbed_by(t), plain.phi()[plain.level(model.start)]
        expected = {
            "extinct_by": now[:, 0],
            "fixed_by": now[:, 1],
            "unconditional_time_cdf": now.sum(axis=1),
            "conditional_time_cdf": now[:, 1] / phi,
        }
        if t <= 40:
            last = now - plain.absorbed_by(t - 1)
            expected["unconditional_time_pmf"] = last.sum(axis=1)
            expected["conditional_time_pmf"] = last[:, 1] / phi
    for name, values in expected.items():
        # The plain solver's pmf is a difference, so it has only the plain solver's precision.
        floor = 1e-60 if name.endswith("pmf") else 1e-250
        assert_allclose(found[name], values.astype(float), rtol=1e-9, atol=floor, err_msg=name)


@given(models(largest=5), st.sampled_from([1e-12, 0.02, 1]))
def test_stationary_matches_the_plain_solver(model, mutation):
    assume(np.linalg.matrix_power(model.matrix + np.eye(len(model.matrix)) > 0, 3).all())
    result = sj.stationary(model.process(), sj.Switching(model.matrix), mutation, model.order)
    with model.plain() as plain:
        assert_matches(result, "stationary", plain.stationary(mutation), model.rtol)


@given(st.data())
def test_direct_rates_with_zeros_match_the_plain_solver_or_name_a_trap(data):
    model = data.draw(models(largest=5))
    rates = table(st.sampled_from([0, 0, 1e-300, 0.125, 0.5]), model.N - 1, len(model.matrix))
    up, down = data.draw(rates), data.draw(rates)
    process = sj.BirthDeath(*(np.pad(x, [(1, 1), (0, 0)]) for x in (up, down)))
    arguments = (process, sj.Switching(model.matrix), model.start, model.order)
    with PlainSolver(up, down, model.matrix, model.start, model.order) as plain:
        size = len(plain.P)
        reach = np.linalg.matrix_power((plain.P > 0) | np.eye(size, dtype=bool), size)
        trapped = ~(reach[:, plain.level(0)] | reach[:, plain.level(model.N)]).any(axis=1)
        if reach[plain.level(model.start)][:, trapped].any():
            with pytest.raises(ValueError, match=r"trapped in the states \(i=\d, env=\d\)"):
                sj.fixation(*arguments)
            return
        plain.P[trapped] = Decimal(0)  # out of reach, so their rows cannot matter
        result = sj.fixation(*arguments).merge(sj.time_spread(*arguments), compat="equals")
        for name, expected in plain.moments().items():
            assert_matches(result, name, expected, 1e-12)


@given(models(largest=300))
def test_sojourns_sum_to_the_times(model):
    times, sojourns = model.ask(sj.fixation), model.ask(sj.sojourn_times)
    for kind in ("conditional", "unconditional"):
        shares = 10 ** (sojourns[f"log10_{kind}_sojourn"] - times[f"log10_{kind}_time"])
        assert_allclose(shares.sum("j"), 1, rtol=model.rtol)


@given(models(largest=300))
def test_one_type_or_the_other_fixes(model):
    mirrored = Model(**vars(model))
    mirrored.a, mirrored.b = np.fliplr(model.b), np.fliplr(model.a)
    mirrored.start = model.N - model.start
    one, other = model.ask(sj.fixation), mirrored.ask(sj.fixation)
    assert_allclose(one.fixation_probability + other.fixation_probability, 1, rtol=model.rtol)


@given(models(largest=300))
def test_identical_environments_equal_one(model):
    single = Model(**vars(model))
    single.a, single.b, single.matrix = model.a[:1], model.b[:1], [[1]]
    model.a, model.b = single.a * len(model.a), single.b * len(model.b)
    for function in (sj.fixation, sj.time_spread):
        many, one = model.ask(function), single.ask(function)
        for name in (name for name in one if name.startswith("log10_")):
            assert_allclose(many[name], one[name].item(), rtol=1e-15, atol=model.rtol)
