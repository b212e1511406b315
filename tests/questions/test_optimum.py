"""The best switching, and the two limits that it is held against."""

import numpy as np
import pytest
from helpers import CONSTANT, THREE_GAME, THREE_MATRIX, paper
from numpy.testing import assert_allclose

import sojourn as sj

NAMES = ["fixation_probability", "unconditional_time", "conditional_time"]


@pytest.mark.parametrize(
    ("beta", "keywords", "env", "expected"),
    [
        (0.5, {}, 0, ("302.7", "0.4564", "2460.941")),
        (0.5, {}, 1, ("262.1", "0.4614", "2505.360")),
        (1, {}, 0, ("363.2", "0.4843", "2446.733")),
        (1, {"objective": "fixed_by", "t": 2000}, 0, ("539.4", "0.7451", "0.0753508")),
    ],
)
def test_the_known_optima_to_the_digit(beta, keywords, env, expected):
    found = sj.optimal_switching(paper(beta=beta), **keywords).isel(env=env)
    names = ("optimal_period", "optimal_delta", found.attrs["objective"])
    for name, text in zip(names, expected, strict=True):
        assert f"{found[name].item():.{len(text.split('.')[1])}f}" == text
    assert not found.on_boundary
    assert not found.flat


def test_a_bound_that_cuts_off_the_optimum_is_reported():
    found = sj.optimal_switching(paper(), period=(1000, 1e5), delta=0.5)
    assert found.on_boundary.all()
    assert_allclose(found.optimal_period, 1000)
    assert_allclose(found.optimal_delta, 0.5)


@pytest.mark.parametrize("goal", ["min", "max"])
def test_no_cell_of_a_fine_grid_beats_the_optimum(goal):
    bounds = {"period": (5, 1e5), "delta": (0.05, 0.9)}
    found = sj.optimal_switching(paper(beta=1), "fixation_probability", goal=goal, **bounds)
    fine = sj.Switching.two_state(np.geomspace(5, 1e5, 300), np.linspace(0.05, 0.9, 200))
    cells = sj.fixation(paper(beta=1), fine).fixation_probability
    ratio = found.fixation_probability / getattr(cells, goal)(["period", "delta"])
    gain = ratio if goal == "max" else 1 / ratio
    assert ((gain > 1 - 1e-12) & (gain < 1.2)).all()
    assert found.on_boundary.all()


def test_without_selection_the_surface_is_flat():
    found = sj.optimal_switching(paper(beta=0))
    assert found.flat.all()
    assert found.optimal_period.isnull().all()
    assert_allclose(found.conditional_time, 50 * 49)


def test_the_gains_are_ratios_to_the_limits():
    found = sj.optimal_switching(paper()).isel(env=0)
    there = sj.Switching.two_state(found.optimal_period, found.optimal_delta)
    fast, slow = sj.fast_switching_limit(paper(), there), sj.slow_switching_limit(paper())
    assert_allclose(found.gain_over_fast, fast.conditional_time[0] / found.conditional_time)
    assert_allclose(found.gain_over_slow, slow.conditional_time[0] / found.conditional_time)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"objective": "fixed_by"}, "t must be given"),
        ({"period": (2, 5), "delta": (0.9, 1)}, "no point of the valid domain"),
        ({"period": 100, "delta": 0.5}, "both fixed"),
        ({"period": (100, 10)}, r"bounds \(low, high\)"),
    ],
)
def test_a_search_that_makes_no_sense_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        sj.optimal_switching(paper(), **keywords)


def distance(result, limit):
    return float(abs(result[NAMES] / limit[NAMES] - 1).to_dataarray().max())


def test_the_fast_limit_is_one_environment_with_the_mean_rates():
    process, shares = paper(), np.array([0.3, 0.7])
    mean = sj.fixation(sj.BirthDeath(process.up @ shares, process.down @ shares), CONSTANT)
    limit = sj.fast_switching_limit(process, sj.Switching.two_state(1000, 0.3))
    assert distance(limit, mean.isel(env=0, drop=True)) < 1e-12


def test_exact_results_approach_the_fast_limit_as_the_population_slows():
    process, switching = sj.moran(THREE_GAME, 20, 1), sj.Switching(THREE_MATRIX)
    gaps = []
    for slowing in (1e-4, 1e-6, 1e-8):
        slow = sj.BirthDeath(process.up * slowing, process.down * slowing)
        gaps.append(
            distance(sj.fixation(slow, switching), sj.fast_switching_limit(slow, switching))
        )
    assert_allclose(np.divide(gaps[1:], gaps[:-1]), 1e-2, rtol=0.05)


def test_exact_results_approach_both_limits_along_the_period():
    def gaps(periods, limit):
        results = (sj.fixation(paper(), sj.Switching.two_state(T, 0.5)) for T in periods)
        return [distance(result, limit) for result in results]

    fast = gaps([1000, 100, 10], sj.fast_switching_limit(paper(), sj.Switching.two_state(9, 0.5)))
    assert fast[0] > 5 * fast[1] > 25 * fast[2]
    slow = gaps([1e8, 1e10, 1e12], sj.slow_switching_limit(paper()))
    assert_allclose(np.divide(slow[1:], slow[:-1]), 1e-2, rtol=0.05)
