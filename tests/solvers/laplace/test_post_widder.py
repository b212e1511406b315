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
