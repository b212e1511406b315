"""Event models from the literature, against values from a separate elimination or a formula."""

import mpmath
import numpy as np
import pytest
from event_models import (
    capacity,
    catastrophes,
    competition,
    epidemic,
    left_at,
    noisy_voter,
    telegraph,
    wright_fisher,
)

import sojourn as sj

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TEN_EACH = {"A": 10, "B": 10}


def first(result, name, **where):
    return result[name].sel(where).isel(env=0).item()


def exactly(value, tolerance=1e-10):
    return pytest.approx(value, rel=tolerance, abs=0)


def test_a_switching_capacity():
    result = sj.outcomes(capacity(), left_at(0.1), TEN_EACH)
    assert first(result, "outcome_probability", outcome="fixed") == exactly(0.38665649634263)
    assert first(result, "outcome_time", outcome="fixed") == exactly(12.14570175352469)
    assert first(result, "unconditional_time") == exactly(12.20040467348089)
    by = sj.outcome_by(capacity(), left_at(0.1), 10, TEN_EACH)
    assert first(by, "outcome_by", outcome="fixed") == exactly(0.19539098284537, 1e-9)


def test_a_capacity_under_a_clock():
    turns = sj.Switching.periodic([10, 10], continuous=True)
    by = sj.outcome_by(capacity(), turns, [20, np.inf], TEN_EACH)
    assert first(by, "outcome_by", outcome="fixed", t=20) == exactly(0.35449830297431, 1e-9)
    assert first(by, "survival", t=20) == exactly(0.07176514273235, 1e-9)
    assert first(by, "outcome_by", outcome="fixed", t=np.inf) == exactly(0.38314389973256)


def test_a_large_capacity():
    result = sj.outcomes(capacity((450, 50), 0.02, 600), left_at(0.1), {"A": 125, "B": 125})
    assert first(result, "outcome_probability", outcome="fixed") == exactly(0.2654657252602)
    assert first(result, "unconditional_time") == exactly(63.3571421653342)


def test_a_long_coexistence():
    result = sj.outcomes(competition(), left_at(1), TEN_EACH)
    assert first(result, "outcome_probability", outcome="fixed") == exactly(1.0004188037597e-5)
    assert first(result, "unconditional_time") == exactly(4.7210617218777e16)


def test_an_epidemic():
    result = sj.outcomes(epidemic(), start={"S": 99, "I": 1})
    assert first(result, "outcome_probability", outcome="major") == exactly(0.46066618447192)
    assert first(result, "unconditional_time") == exactly(5.25136465342613)


def test_a_telegraph_gene():
    marginal = sj.stationary(telegraph(), left_at(0.5, 1)).stationary_marginal
    assert marginal.sel(m=0) == exactly(float(mpmath.hyp1f1(0.5, 1.5, -20)))
    assert marginal.sel(m=10) == exactly(0.03465666433281)


def test_a_noisy_voter():
    assert sj.stationary(noisy_voter()).stationary_marginal[0] == exactly(0.0033222591362126)


def test_catastrophes():
    assert sj.outcomes(catastrophes()).unconditional_time.item() == exactly(6.65269308709412)


def test_wright_fisher():
    result = sj.outcomes(wright_fisher())
    assert first(result, "outcome_probability", outcome="fixed") == exactly(0.02009666718821)
    assert first(result, "outcome_time", outcome="fixed") == exactly(332.1065463893918)
