"""Rounding never lifts a probability above 1."""

import numpy as np
import pytest
from helpers import ORDERS, range_warnings_ignored

import sojourn as sj

S = sj.Switching
TIMES = [0, 1, 30, 1e5, np.inf]
SCHEDULED = {
    "fixation": ((), ["fixation_probability"]),
    "extinction": ((), ["extinction_probability"]),
    "fixed_by": ((TIMES,), ["fixed_by"]),
    "extinct_by": ((TIMES,), ["extinct_by"]),
}
OTHERS = {
    "fast_switching_limit": ((), ["fixation_probability"]),
    "arrival_probabilities": ((), ["arrival_probability"]),
    "return_probabilities": ((), ["return_probability", "escape_probability"]),
    "sojourn_distribution": (([0, 1],), ["unconditional_sojourn_pmf", "conditional_sojourn_pmf"]),
    "stationary": ((1e-40,), ["stationary", "stationary_marginal"]),
    "quasi_stationary": ((), ["quasi_stationary", "decay_rate"]),
}


def near_certainties(seed, count):
    """Give models in which one fate, or one environment, is all but certain."""
    random = np.random.default_rng(seed)
    for _ in range(count):
        N = int(random.integers(2, 7))
        rates = random.uniform(0.05, 0.5, (2, N - 1, 2))
        if (kind := random.random()) < 0.3:
            rates[:] = 1 - 1e-15
        elif kind < 0.5:
            rates *= 1e-20
        rates[random.integers(2)] *= 1e-30
        leaving = random.uniform(0.05, 0.9, 2) * random.choice([1, 1e-30], 2)
        yield sj.BirthDeath(*rates), leaving, ORDERS[random.integers(2)], random


def assert_at_most_one(results, names):
    for name in names:
        assert 1 - 1e-12 < max(result[name].max() for result in results) <= 1, name
        assert max(result[f"log10_{name}"].max() for result in results) <= 0, name


@pytest.mark.parametrize("question", SCHEDULED)
def test_under_a_schedule(question):
    (more, names), ask = SCHEDULED[question], getattr(sj, question)
    with range_warnings_ignored():
        results = [
            ask(process, S.periodic(random.integers(1, 30, 2)), *more, order=order)
            for process, _, order, random in near_certainties(0, 40)
        ]
    assert_at_most_one(results, names)


@pytest.mark.filterwarnings("ignore:quasi_stationary has not converged")
@pytest.mark.parametrize("question", SCHEDULED | OTHERS)
def test_under_random_switching(question):
    (more, names), ask = (SCHEDULED | OTHERS)[question], getattr(sj, question)
    with range_warnings_ignored():
        results = [
            ask(process, S.from_probabilities(*leaving), *more)
            for process, leaving, _, _ in near_certainties(1, 60)
        ]
    assert_at_most_one(results, names)
