"""Arguments as people pass them: labelled, rounded, or not quite as documented."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import CONSTANT, paper
from numpy.testing import assert_allclose

import sojourn as sj

S, NAMES = sj.Switching, ["wet", "dry"]
POINT = S.two_state(100, 0.5)
A, B = [[2, 2], [0, 0]], [[1, 1], [1, 1]]
DRY_FIRST = pd.DataFrame([[0.9, 0.1], [0.01, 0.99]], NAMES[::-1], NAMES[::-1])
UP = pd.DataFrame([[0.2, 0.1], [0.3, 0.15], [0.25, 0.4]], pd.Index([1, 2, 3], name="i"), NAMES)


def from_wet(game, switching):
    return sj.fixation(sj.moran(game, 20, 0.5), S(switching)).fixation_probability[0].item()


@pytest.mark.parametrize(
    "matrix",
    [
        DRY_FIRST,
        DRY_FIRST[NAMES],
        DRY_FIRST.add_prefix("to "),
        xr.DataArray(DRY_FIRST, dims=["from", "to"]).T,
        pd.DataFrame(DRY_FIRST.values, [1, 0], [1, 0]),
    ],
)
@pytest.mark.parametrize(
    "game",
    [
        sj.Game(A, B, environments=NAMES),
        sj.Game(pd.DataFrame(A, NAMES), B),
        sj.Game(pd.DataFrame(A, NAMES)[::-1], B, environments=NAMES),
        sj.Game(xr.DataArray(A, {"env": NAMES}, ["env", "k"]).T, B),
    ],
)
def test_labels_align_the_switching_with_the_game(game, matrix):
    assert from_wet(game, matrix) == pytest.approx(0.35299, abs=5e-6)


@pytest.mark.parametrize(
    "down",
    [UP[::-1], UP[NAMES[::-1]], UP.add_prefix("down_"), xr.DataArray(UP, dims=["i", "env"]).T],
)
def test_labels_align_rates(down):
    assert (sj.BirthDeath(UP, down).down == UP.values).all()


def test_labels_align_the_advantages_of_a_constructed_game():
    c0 = pd.Series({"dry": -1, "wet": 2})
    assert sj.Game.from_fixed_points([0.5], c0, environments=NAMES).a[:, 0].tolist() == [3, 0]


def test_rates_may_include_the_two_ends():
    w = np.arange(5) * (4 - np.arange(5)) / 16
    assert sj.BirthDeath(w, w).N == 4
    assert_allclose(sj.fixed_by(sj.BirthDeath(w, w), CONSTANT, 1e4).fixed_by, 0.25)
    with pytest.warns(UserWarning, match="last row .* a trap at i = N - 1 with N = 5"):
        sj.BirthDeath(w[1:], w[1:])


def test_rounding_is_absorbed_and_three_decimals_get_a_warning():
    exact = sj.fixation(paper(), S([[0.9, 0.1], [0.2, 0.8]]), 7)
    found = sj.fixation(paper(), S(np.float32([[0.9, 0.1], [0.2, 0.8]])), 0.07 * 100)
    xr.testing.assert_allclose(found, exact, rtol=1e-6)
    three = sj.BirthDeath([[0.1, 0.2, 0.3]], [[0.2, 0.2, 0.2]])
    with pytest.warns(RuntimeWarning, match="row 1 of matrix sums to 0.999"):
        thirds = S(np.full((3, 3), 0.333))
    xr.testing.assert_allclose(sj.fixation(three, thirds), sj.fixation(three, S([[1 / 3] * 3] * 3)))


def test_times_are_rounded_down_and_infinity_is_the_limit():
    found = sj.fixed_by(paper(9), POINT, [10.9, 1000 - 1e-10, np.inf]).fixed_by
    assert found.t.values.tolist() == [10, 1000, np.inf]
    assert (found[:, :2] == sj.fixed_by(paper(9), POINT, [10, 1000]).fixed_by).all()
    phi = sj.fixation(paper(9), POINT).fixation_probability
    assert_allclose(found[:, 2], phi, rtol=1e-12)
    assert_allclose(sj.extinct_by(paper(9), POINT, np.inf).extinct_by, 1 - phi, rtol=1e-12)
    limit = sj.time_distribution(paper(9), POINT, np.inf)
    assert_allclose([limit.conditional_time_cdf, limit.conditional_time_pmf], [[1, 1], [0, 0]])


@pytest.mark.parametrize("seed", [None, np.random.default_rng(3)])
def test_the_seed_that_was_used_is_recorded(seed):
    first, second = (sj.simulate(paper(9), POINT, runs=50, seed=seed) for _ in range(2))
    assert first.seed != second.seed
    xr.testing.assert_identical(sj.simulate(paper(9), POINT, runs=50, seed=first.seed), first)


def test_a_stack_of_matrices_may_have_text_labels():
    stack = S([np.eye(2), DRY_FIRST.values], coords={"weather": ["still", "changing"]})
    still = sj.fixation(paper(9), stack).conditional_time.sel(weather="still")
    assert_allclose(still, sj.slow_switching_limit(paper(9)).conditional_time)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: from_wet(sj.Game(A, B, environments=["wet", "cold"]), DRY_FIRST), "is labelled"),
        (lambda: sj.BirthDeath(UP, UP.rename(columns={"dry": "cold"})), "down is labelled"),
        (lambda: sj.BirthDeath(UP, UP.reset_index(drop=True)[::-1]), "not in the order"),
        (lambda: sj.BirthDeath(UP, UP.set_axis(UP.index - 1)), "i = 0 must end at N"),
        (lambda: sj.BirthDeath(*[UP.set_axis(UP.index * 2)] * 2), "in steps of 1"),
        (lambda: sj.fixation(paper(), POINT, start=None), "start must be given as a number"),
        (lambda: sj.fixation(paper(), POINT, start=1.5), "whole number .* not 1.5"),
        (lambda: sj.fixation(paper()), "2 environments need a switching"),
        (lambda: S([[0.9, 0.3], [0.1, 0.7]]), "columns sum to 1, so transpose"),
        (lambda: S([[-0.1, 0.1], [0.3, -0.3]]), "generator"),
        (lambda: sj.moran(sj.Game([1, 1], [0, 0]), 5, 1000001), "1,000,001, above .* 1,000,000"),
        (lambda: sj.moran(sj.Game(A, B), 5, 1, self_interaction="no"), "True or False"),
    ],
)
def test_what_cannot_be_meant_is_refused_with_the_likely_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
