"""Continuous time, extinction and feedback, against values from other tools and papers."""

import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sojourn as sj

S = sj.Switching
FEEDBACK_GAME = sj.Game.from_matrix([[[1, 1.5], [1.9, 1]], [[1, 0.5], [0.1, 1]]])


def population(N, up, down):
    i = sj.axis("i", range(N + 1))
    return sj.BirthDeath(up(i), down(i), continuous=True, reflecting=True)


def first(result, *names):
    return [result[name].isel(env=0).values.squeeze() for name in names]


def test_a_continuous_moran_process_as_storm_solves_it():
    game = sj.Game([[1.2, 1.2], [0.8, 0.8]], [[1, 1], [1, 1]])
    process = sj.moran(game, 50, 1, fitness="linear", continuous=True)
    for matrix in ([[0, 0.1], [0.2, 0]], [[-0.1, 0.1], [0.2, -0.2]]):
        found = sj.fixation(process, switching := S(matrix, continuous=True))
        expected = [0.07947096341197052, 6.001504770312884]
        assert_allclose(first(found, "fixation_probability", "unconditional_time"), expected, 1e-11)
    assert found.unconditional_time.units == "generations"
    assert_allclose(sj.fixed_by(process, switching, 50).fixed_by[0], 0.06680109807998144, 1e-8)
    states = sj.state_at(process, switching, 20).state_probability.sum("current_env")
    assert_allclose(states.sel(env=0, i=10), 0.0018898699442828335, 1e-8)


@pytest.mark.parametrize(("M", "time"), [(20, 175.50), (40, 3600.4), (60, 91886)])
def test_figure_3b_of_hernandez_navarro_et_al(M, time):
    i = sj.axis("i", range(4 * M + 1))
    f = xr.where(i < M, 0.75, 1)
    x = i * (4 * M - i) / (0.9 * i + f * (4 * M - i))
    found = sj.fixation(sj.BirthDeath(0.9 * x, f * x, continuous=True), start=M)
    assert_allclose(found.unconditional_time, time, 3e-4)


@pytest.mark.parametrize(
    ("N", "capacities", "time"),
    [(100, (20, 5), 133.10784291497006), (1000, (500, 50), 4.9651650960175e20)],
)
def test_a_logistic_population_under_switching_by_storm_and_at_80_digits(N, capacities, time):
    process = population(N, lambda i: i, lambda i: [i**2 / K for K in capacities])
    found = sj.extinction(process, S([[0, 0.1], [0.1, 0]], continuous=True), start=capacities[0])
    assert_allclose(first(found, "extinction_probability", "extinction_time"), [1, time], 1e-11)


def test_the_extinction_time_of_delius():
    process = population(
        150, lambda i: 1.5 * i * (1 - i / 150), lambda i: 0.5 * i + 0.2 * i / (1 + 0.012 * i)
    )
    assert_allclose(sj.extinction(process).extinction_time, 6.25873610845558e17, 1e-11)


@pytest.mark.parametrize(
    ("K", "time", "error"), [(5, 47.3, 1.3), (10, 2732, 85), (14, 104500, 3000)]
)
def test_the_simulated_times_of_asker_et_al(K, time, error):
    found = sj.extinction(population(200, lambda i: i, lambda i: i**2 / K), start=K)
    assert abs(found.extinction_time.item() - time) < 2 * error


def test_the_quasi_stationary_distribution_of_delius():
    found = sj.quasi_stationary(population(50, lambda i: 1.5 * i * (1 - i / 50), lambda i: i))
    shares = found.quasi_stationary.sum("env")
    assert_allclose([shares.sel(i=1), (shares * found.i).sum()], [0.0101217, 14.4780], 2e-4)


def test_the_transition_probability_in_birdepys_documentation():
    process = population(100, lambda i: 0.5 * i * (1 - i / 100), lambda i: 0.3 * i * (1 + i / 100))
    found = sj.state_at(process, t=1, start=19).state_probability.sel(i=27)
    assert_allclose(found, 0.016191045449304713, 1e-11)


def test_feedback_as_storm_solves_it():
    i = sj.axis("i", range(51))
    switching = S.from_probabilities(0.02 * i / 50, 0.02 * (1 - i / 50))
    found = sj.fixation(sj.moran(FEEDBACK_GAME, 50, 0.5, fitness="linear"), switching)
    expected = [0.08147689003905201, 347.9930049717722]
    assert_allclose(first(found, "fixation_probability", "unconditional_time"), expected, 1e-11)
