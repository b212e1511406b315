"""Any number of a model as an axis: each cell is the scalar call, or NaN with one warning."""

import tracemalloc
from functools import partial

import numpy as np
import pytest
import xarray as xr
from helpers import PAPER_GAME, paper
from numpy.testing import assert_allclose

import sojourn as sj

pytestmark = pytest.mark.filterwarnings("ignore:some of .* (outside float64|shows as 0)")

POINT = sj.Switching.two_state(100, 0.4)
SWEEPS = {"N": [5, 8], "beta": [0, 1.5], "cost": [0, 0.5, 1], "speed": [0.01, 0.3], "start": [1, 4]}
QUESTIONS = {
    "fixation": sj.fixation,
    "sojourn_times": sj.sojourn_times,
    "fixed_by": partial(sj.fixed_by, t=[7, 60]),
    "time_distribution": partial(sj.time_distribution, t=30),
    "time_quantiles": partial(sj.time_quantiles, q=0.5),
    "fast_switching_limit": sj.fast_switching_limit,
    "simulate": partial(sj.simulate, runs=20),
}


def model(N, beta, cost, speed, start):
    game = sj.Game(a=[[2 - cost, 1], [1, 1]], b=[[1, 1], [1, cost]])
    switching = sj.Switching([[1 - speed, speed], [speed / 2, 1 - speed / 2]])
    return {"process": sj.moran(game, N, beta), "switching": switching, "start": start}


def assert_is_the_cell(whole, cell, expected):
    found = whole.sel(cell).sel({dim: expected[dim] for dim in expected.dims if dim in expected})
    for name in [*expected, *({"x"} & expected.coords.keys())]:
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name)


@pytest.mark.parametrize("name", QUESTIONS)
def test_each_cell_is_the_scalar_call_to_the_bit(name):
    axes = SWEEPS | {key: sj.axis(key, SWEEPS[key]) for key in ("cost", "speed")}
    whole = QUESTIONS[name](**model(**axes))
    assert next(iter(whole.values())).dims[:5] == tuple(SWEEPS)
    for picks in np.random.default_rng(0).integers(0, 6, (6, 5)):
        cell = {key: x[n % len(x)] for (key, x), n in zip(SWEEPS.items(), picks, strict=True)}
        assert_is_the_cell(whole, cell, QUESTIONS[name](**model(**cell)))


def test_cells_beyond_float64_lie_beside_ordinary_ones():
    whole = sj.fixation(sj.moran(PAPER_GAME, 12, [0.5, 900, 2]), POINT)
    for beta in (0.5, 900, 2):
        assert_is_the_cell(whole, {"beta": beta}, sj.fixation(paper(12, beta), POINT))


def test_rates_are_shared_along_a_long_switching_grid_with_the_same_result():
    periods = np.geomspace(10, 1e4, 600)
    whole = sj.fixation(sj.moran(PAPER_GAME, 9, [0.5, 2]), sj.Switching.two_state(periods, 0.5))
    few = sj.fixation(sj.moran(PAPER_GAME, 9, [0.5, 2]), sj.Switching.two_state(periods[:3], 0.5))
    xr.testing.assert_identical(whole.isel(period=slice(3)), few)


def test_fixed_points_mutation_the_flow_and_the_optimum_take_axes():
    def game(low):
        return sj.Game.from_fixed_points([low, low + 0.4], c0=[1, -1])

    low = sj.axis("low", [0.2, 0.3])
    process, cell = sj.moran(game(low), 30, 1), sj.moran(game(0.2), 30, 1)
    stationary = sj.stationary(process, POINT, mutation=[0.01, 0.1])
    assert_is_the_cell(stationary, {"low": 0.2, "mutation": 0.1}, sj.stationary(cell, POINT, 0.1))
    assert_is_the_cell(sj.optimal_switching(process), {"low": 0.2}, sj.optimal_switching(cell))
    roots = sj.flow(game(low), [0.5, 1]).fixed_point.sel(beta=1, env=0)
    assert_allclose(roots, [[0, 0.2, 0.6, 1], [0, 0.3, 0.7, 1]], atol=1e-12)


@pytest.mark.parametrize("levels", [range(7), range(1, 6)])
def test_rates_as_functions_of_i(levels):
    i, r = sj.axis("i", levels), sj.axis("r", [0.5, 2])
    pairs = i * (6 - i) / 36
    found = sj.fixation(sj.BirthDeath(r * pairs, pairs), start=2).fixation_probability
    assert_allclose(found[:, 0], (1 - r**-2) / (1 - r**-6))


def test_the_population_size_and_the_start_may_follow_one_axis():
    M = sj.axis("M", [2, 5])
    found = sj.fixation(sj.moran(sj.Game([1, 1], [1, 1]), 4 * M, 1), start=M)
    assert found.N.values.tolist() == [8, 20]
    assert_allclose(found.fixation_probability, [[0.25], [0.25]])


def test_an_axis_survives_where_and_may_have_text_labels():
    drug = sj.axis("drug", ["none", "strong"])
    gain = xr.where(drug == "none", 1.0, 2.0)
    found = sj.fixation(sj.moran(sj.Game([gain, gain], [1, 1]), 4, 1, fitness="linear"))
    assert_allclose(found.fixation_probability.sel(drug=["strong", "none"], env=0), [8 / 15, 1 / 4])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: (sj.BirthDeath([p], [0.1]),), "p = 2: up and down must sum to at most 1"),
        (lambda p: (paper(5), sj.Switching([[1 - p, p]] * 2)), "p = 2: matrix must hold prob"),
        (lambda p: (paper(5), sj.Switching.two_state(10, p)), "p = 2: .* valid domain"),
        (lambda p: (paper(5, 1 - p), POINT), "p = 2: beta must be at least 0"),
        (lambda p: (paper(5, np.sqrt(1 - p)), POINT), "p = 2: beta must be finite"),
        (lambda p: (paper(5), POINT, 4 * p), "p = 2: start must be a whole number from 0 to 5"),
        (lambda p: (paper(10 - 4 * p), POINT), "p = 2: N = 2 is too small"),
        (lambda p: (sj.BirthDeath([0.1 * (p < 1)], [0]),), r"p = 2: .* trapped .*\(i=1, env=0\)"),
        (
            lambda p: (sj.moran(sj.Game([0, 0], [1, 1]), 4, p, fitness="linear"),),
            "p = 2: the linear fitness",
        ),
    ],
)
def test_invalid_cells_are_nan_with_one_warning_that_names_the_first(call, message):
    with np.errstate(invalid="ignore"):
        arguments = call(sj.axis("p", [0.5, 2, 3, 0.25]))
    with pytest.warns(RuntimeWarning, match=f"2 of 4 cells .* the first is {message}") as caught:
        found = sj.fixation(*arguments).fixation_probability.isel(env=0)
    assert len(caught) == 1
    assert found.isnull().values.tolist() == [False, True, True, False]
    assert found[3] == sj.fixation(*call(0.25)).fixation_probability[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sj.axis("x", [1]), "the name x for the share"),
        (lambda: sj.Switching([np.eye(2)], coords={"q": [1]}), "the name q"),
        (lambda: sj.axis("p", [1, 1]), "a value twice"),
        (lambda: sj.axis("a/b", [1]), "without /"),
        (lambda: paper(sj.axis("p", [5, 6]), sj.axis("p", [6, 5])), "two axes are named p"),
        (lambda: sj.fixation(paper(5, sj.axis("N", [1, 2])), POINT), "the model's N is something"),
        (lambda: sj.fixation(paper(5, 2 * sj.axis("beta", [1, 2])), POINT), "model's beta is some"),
        (lambda: sj.fixation(paper(5, sj.axis("conditional_time", [1])), POINT), "for itself"),
        (lambda: paper(5, sj.axis("i", range(6))), "beta cannot depend on i"),
        (lambda: sj.BirthDeath(sj.axis("i", [1, 3]) / 9, 0.1), "whole steps of 1"),
        (
            lambda: sj.fixation(paper(5, [-1, -2]), POINT),
            "no cell makes a valid model; at beta = -1",
        ),
    ],
)
def test_axes_that_make_no_sense_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_rates_of_a_grid_are_never_all_in_memory():
    def peak(points):
        process = paper(400, np.linspace(0, 1, points))
        tracemalloc.start()
        try:
            return -sj.fixation(process, POINT).nbytes + tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(20)
    assert peak(8000) < 8000 * 400 * 6 * 8 / 8
