"""`state_at` at long times. For a long run, set HARD_MODELS to the count for each property."""

import os
import warnings
from unittest.mock import patch

import hard_models
import numpy as np
import pytest
from helpers import only
from numpy.testing import assert_allclose

import sojourn as sj
from sojourn.solvers.laplace import post_widder

pytestmark = pytest.mark.filterwarnings("ignore:some of .* shows as 0")

SEEDS = range(int(os.environ.get("HARD_MODELS", "5")))


@pytest.fixture(scope="module")
def errors():
    """Gather the errors of the values that no warning covers. `pytest -s` shows the worst."""
    gathered = []
    yield gathered
    print(f"\n{len(gathered):,} values, worst relative error {max(gathered, default=0):.1e}")


def inverted(**arguments):
    """Give the values, and the facts of the warnings by kind."""
    with (
        only("inversion"),
        patch.object(post_widder, "_MOST_SECONDS", 0.3),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        found = sj.state_at(**arguments).state_probability.values
    return found, {x.message.notice.kind.split()[0]: x.message.notice.facts for x in caught}


def check(true, errors, **arguments):
    """Each value is right, or a warning covers its error. Say whether there was no doubt."""
    found, told = inverted(**arguments)
    found = found.reshape(true.shape)
    excused = (found == 0) & ((true == 0) | ((true < 1.01e-250) & ("tiny" in told)))
    excused |= np.isnan(found) & ("lost" in told)
    error = np.abs(found[~excused] / true[~excused] - 1)
    assert error.max(initial=0) <= told.get("doubtful", {}).get("error", 1e-9)
    errors.extend([] if "doubtful" in told else error)
    return not {"doubtful", "lost"} & told.keys()


def neutral(N):
    rates = np.arange(1, N) * np.arange(N - 1, 0, -1) / N**2
    return sj.BirthDeath(rates, rates)


def test_the_neutral_moran_process_ends_in_its_slowest_mode():
    N, t = 20_000, 4e9
    found = sj.state_at(neutral(N), t=[1, t]).state_probability.values.reshape(2, -1)
    left = np.exp(t * np.log1p(-2 / N**2))
    inner = 6 * left / (N * (N + 1))
    fixed = 1 / N - inner * (N - 1) / 2  # the mean count stays 1
    assert_allclose(found[1], np.r_[1 - fixed - inner * (N - 1), [inner] * (N - 1), fixed], 1e-9)
    move = (N - 1) / N**2
    assert_allclose(found[0], np.r_[move, 1 - 2 * move, move, [0] * (N - 2)], 1e-9)


@pytest.mark.skipif(np.finfo(np.longdouble).maxexp < 2**14, reason="needs extended precision")
@pytest.mark.parametrize("seed", SEEDS)
def test_it_agrees_with_the_plain_matrix_at_any_time(seed, errors):
    model, random = hard_models.draw(seed, [3, 8, 14])
    for t in np.ceil(10 ** random.uniform([1, 3, 12], [3, 12, 300])):
        sure = check(hard_models.states(model, t), errors, **model.arguments(), t=t)
    assert sure or seed % 5 == 4  # a climb that never stays may keep its parity


@pytest.mark.parametrize("seed", SEEDS)
def test_it_agrees_with_stepping_on_the_way(seed, errors):
    model, random = hard_models.draw(seed, [40, 120, 300])
    arguments = model.arguments() | {"t": np.ceil(len(model.rates[0]) * 10 ** random.uniform(0, 2))}
    with only("stepping"):
        true = sj.state_at(**arguments).state_probability.values
    check(true, errors, **arguments)


@pytest.mark.parametrize("t", [4000, 4001, 4002])
@pytest.mark.parametrize("size", [2, 3, 4])
def test_a_strict_cycle_of_environments_keeps_its_phase(size, t, errors):
    rates = np.random.default_rng(size).uniform(0.02, 0.04, (2, 19, size))
    model = hard_models.Model(rates, np.roll(np.eye(size), 1, 1), False, 3, "population_first")
    assert check(hard_models.states(model, t), errors, **model.arguments(), t=t)


@pytest.mark.parametrize("t", [3000, 3001])
def test_a_walk_that_never_stays_keeps_its_parity(t, errors):
    model = hard_models.Model(np.full((2, 39, 1), 0.5), np.eye(1), False, 3, "population_first")
    true = hard_models.states(model, t)
    check(true, errors, **model.arguments(), t=t)
    found = inverted(**model.arguments(), t=t)[0]
    assert_allclose(found.ravel()[1:-1], true.ravel()[1:-1].astype(float), 1e-9)


@pytest.mark.parametrize("decay", [300, 1000])
def test_a_fast_decay_does_not_hide_a_faint_slow_one(decay, errors):
    faint = np.exp(-min(decay - 10, 450))
    matrix = np.array([[0, faint], [1e-9, 0]])
    model = hard_models.Model(np.array([[[0.5, 0]]] * 2), matrix, True, 1, "population_first")
    check(hard_models.states(model, decay), errors, **model.arguments(), t=decay)


def test_a_decay_of_two_hundred_decades_takes_few_stages():
    N, t = 300, 500 * 300**2 / 2
    with patch.object(post_widder, "_STAGES", [round(8 * 2 ** (n / 2)) for n in range(14)]):
        found, told = inverted(process=neutral(N), t=t)
    assert not told
    assert_allclose(found.ravel()[1:-1], 6 * np.exp(t * np.log1p(-2 / N**2)) / N / (N + 1), 1e-9)


def with_feedback(random, N, continuous, reflecting, least):
    """Each environment pushes the count to where the other is likely to take over."""
    i, pull = sj.axis("i", range(N + 1)), random.uniform(0.5, 1)
    up = np.tile([pull, 1 - pull], (N - 1 + reflecting, 1)) * 0.9
    down = 0.9 - up
    down[0] *= 1e-6
    up[-1] *= 1e-6
    most, power = 10 ** random.uniform(-2, -0.1), random.choice([1, 8, 60])
    plus, minus = (least + most * x**power for x in (i / N, 1 - i / N))
    matrix = [[0, plus], [minus, 0]] if continuous else [[1 - plus, plus], [minus, 1 - minus]]
    return {
        "process": sj.BirthDeath(up, down, continuous=continuous, reflecting=reflecting),
        "switching": sj.Switching(matrix, continuous=continuous),
    }


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", SEEDS)
def test_it_agrees_with_squaring_under_feedback(seed, errors):
    random = np.random.default_rng(seed)
    least = 10 ** random.uniform(-6, -2)
    arguments = with_feedback(random, 60, seed % 2 == 1, seed % 3 == 1, least)
    for t in np.ceil(10 ** random.uniform([2.5, 9], [4.5, 12])):
        with only("squaring"):
            true = sj.state_at(**arguments, t=t).state_probability.values
        sure = check(true, errors, **arguments, t=t)
    assert sure


def test_the_environment_goes_on_switching_at_an_end():
    rates, t = np.full((4, 2), 0.25), 10**6
    switching = sj.Switching.from_probabilities(1e-6, 1e-6)
    found, told = inverted(process=sj.BirthDeath(rates, rates), switching=switching, t=t, start=0)
    kept = np.exp(t * np.log1p(-2e-6))
    assert not told
    assert_allclose(found[:, 0], (1 + kept * np.array([[1, -1], [-1, 1]])) / 2, 1e-9)
    assert not found[:, 1:].any()


def test_a_cycle_that_is_nearly_strict_is_not_averaged_in_silence():
    rates, switching = np.full((4, 2), 1e-9), sj.Switching.from_probabilities(1, 1 - 1e-10)
    found, told = inverted(process=sj.BirthDeath(rates, rates), switching=switching, t=10**9)
    assert "lost" in told
    assert np.isnan(found).all()
