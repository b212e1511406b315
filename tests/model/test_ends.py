"""Rates that an end drops are warned of: out of one that absorbs, and at a cap that matters."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from workflow_helpers import compute, write_config

import sojourn as sj

CAPPED = {"continuous": True, "reflecting": True}


def test_immigration_at_zero_is_not_dropped_in_silence():
    i = sj.axis("i", range(41))
    with pytest.warns(RuntimeWarning, match="up is 2 at i = 0, .* set absorbing to true"):
        sj.BirthDeath(2, i, **CAPPED)
    assert sj.BirthDeath(2, i, absorbing=True, **CAPPED).N == 40


def test_a_forgotten_reflecting_top_is_named():
    i = sj.axis("i", range(21))
    with pytest.warns(RuntimeWarning, match="down is 20 at i = 20, .* set reflecting to true"):
        sj.BirthDeath(3 * i * (20 - i) / 20, i, continuous=True)
    sis = sj.BirthDeath(3 * i * (20 - i) / 20, i, **CAPPED)
    assert_allclose(sj.extinction(sis).extinction_time, 1666.05, rtol=1e-5)


def test_a_dropped_rate_is_placed_in_its_cell_and_environment():
    i, m = sj.axis("i", range(21)), sj.axis("m", [0, 1e-9])
    process = sj.BirthDeath([0 * i, m + 0 * i], i, environments=["a", "b"], **CAPPED)
    with pytest.warns(RuntimeWarning, match="1e-09 at i = 0 in environment b at m = 1e-09"):
        sj.extinction(process, sj.Switching([[0, 1], [1, 0]], continuous=True))


def test_rounding_or_an_undefined_value_at_an_end_is_no_rate():
    i = sj.axis("i", range(1001))
    for rate in (np.sin(np.pi * i / 1000) / 2, 0.5 * i * (1000 - i) / (i * (1000 - i))):
        assert_allclose(sj.fixation(sj.BirthDeath(rate, rate)).fixation_probability, 1e-3)


def test_a_gamblers_ruin_says_that_its_ends_absorb(tmp_path):
    keys = {"game": None, "beta": None, "switching": None, "N": 10, "start": 3}
    with pytest.warns(RuntimeWarning, match="but that end absorbs"):
        compute(write_config(tmp_path, rates="{up: 0.5, down: 0.5}", **keys))
    found = compute(write_config(tmp_path, rates="{up: 0.5, down: 0.5, absorbing: true}", **keys))
    assert_allclose(found["fixation"].fixation_probability, 0.3)
    coin = pd.Series(0.5, pd.RangeIndex(11, name="i"))
    assert sj.BirthDeath(coin, coin, absorbing=True).N == 10


def linear(N, birth):
    i = sj.axis("i", range(N + 1))
    return sj.BirthDeath(birth * i, i, **CAPPED)


@pytest.mark.parametrize(
    "question",
    [
        sj.extinction,
        sj.fixation,
        sj.sojourn_times,
        sj.time_spread,
        sj.time_quantiles,
        sj.quasi_stationary,
        sj.slow_switching_limit,
        sj.fast_switching_limit,
        partial(sj.extinct_by, t=np.inf),
        partial(sj.extinct_by, t=1e30),
        partial(sj.time_distribution, t=1e30),
        partial(sj.state_at, t=20),
        partial(sj.simulate, runs=200, max_steps=10**7, trajectories=1),
    ],
    ids=lambda question: getattr(question, "func", question).__name__,
)
def test_a_cap_that_decides_the_answer_is_warned_of_and_a_far_one_is_not(question):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "some of .* shows as 0")
        with pytest.warns(RuntimeWarning, match="the cap at N = 40 matters: up is 48 .* Raise N"):
            question(linear(40, 1.2))
        question(linear(80, 0.5))


def test_a_cap_that_is_not_reached_in_time_is_no_matter():
    sj.extinct_by(linear(100, 1.2), t=0.5)


def random_model(random):
    """Give a function of the cap, and a switching."""
    birth, crowding = random.uniform(0.3, 2, 2), random.choice([0, 1]) / random.uniform(5, 30, 2)
    immigration, speed = random.choice([0, 0.5]), 10 ** random.uniform(-2, 1)
    birth = birth if crowding.any() else birth / 2.2

    def process(N):
        i = sj.axis("i", range(N + 1))
        up, down = [b * i + immigration for b in birth], [i + c * i**2 for c in crowding]
        return sj.BirthDeath(up, down, absorbing=True, **CAPPED)

    if random.random() < 0.2:
        return process, sj.Switching.periodic([1 / speed, 2 / speed], continuous=True)
    return process, sj.Switching([[0, speed], [2 * speed, 0]], continuous=True)


def test_the_warning_follows_the_true_effect_of_the_cap():
    random, verdicts = np.random.default_rng(1), set()
    for _ in range(60):
        process, switching = random_model(random)
        N, t = int(random.integers(5, 90)), 10 ** random.uniform(-1, 2)
        ask = [
            lambda x, s=switching: sj.extinction(x, s, 3).extinction_time,
            lambda x, s=switching, t=t: sj.extinct_by(x, s, t, 3).extinct_by,
        ][random.integers(2)]
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            capped = ask(process(N))
            warned = any("the cap at" in str(warning.message) for warning in heard)
            effect = float(abs(capped / ask(process(3 * N + 60)) - 1).max())
        if not 1e-12 < effect < 1e-6:
            assert warned == (effect >= 1e-6), (N, effect)
            verdicts.add(warned)
    assert verdicts == {False, True}


def test_the_cap_is_checked_under_feedback_and_in_discrete_time():
    i = sj.axis("i", range(21))
    process = sj.BirthDeath([i / 50, i / 80], i / 70, reflecting=True)
    switching = sj.Switching.from_probabilities(i / 1000, 0.1)
    with pytest.warns(RuntimeWarning, match="the cap at N = 20 matters: up is 0.4"):
        sj.extinction(process, switching)
