"""Games, rates, switching and the flow: their values, and what they refuse."""

import warnings
from fractions import Fraction

import numpy as np
import pytest
from helpers import CONSTANT, PAPER_GAME, paper
from numpy.testing import assert_allclose
from plain_solver import game_rates

import sojourn as sj


def test_the_construction_gives_the_payoffs_of_the_paper():
    advantage = np.array([1, -29 / 21, 1])
    assert_allclose(PAPER_GAME.a, [1 + advantage, 1 - advantage], atol=1e-15)
    assert (PAPER_GAME.b == 1).all()


@pytest.mark.parametrize("points", [[0.4], [0.3, 0.7], [0.05, 0.2, 0.5, 0.51, 0.8, 0.99]])
def test_the_flow_has_the_chosen_fixed_points_in_alternating_stability(points):
    flow = sj.flow(sj.Game.from_fixed_points(points, c0=[1, -2]), beta=0.5)
    assert_allclose(flow.fixed_point, [[0, *points, 1]] * 2, atol=1e-10)
    kinds = ["unstable", "stable"] * 5
    assert flow.stability[0].values.tolist() == kinds[: len(points) + 2]
    assert flow.stability[1].values.tolist() == kinds[1 : len(points) + 3]


def test_a_double_root_is_semistable_and_no_selection_is_neutral():
    touching = sj.flow(sj.Game.from_fixed_points([0.4, 0.4], c0=[1]), beta=1)
    assert touching.stability[0].values.tolist() == ["unstable", "semistable", "stable"]
    assert set(sj.flow(PAPER_GAME, beta=0).stability.values.flat) == {"neutral"}


@pytest.mark.parametrize("points", [np.linspace(0.9, 0.99, 10), np.linspace(0.7, 0.95, 15)])
def test_fixed_points_that_rounding_loses_get_a_warning_whose_advice_works(points):
    with pytest.warns(RuntimeWarning, match="may lack some of its fixed_points.*raise c0"):
        game = sj.Game.from_fixed_points(points, [1])
    with pytest.warns(RuntimeWarning, match="may be missing or misplaced between x = 0"):
        sj.flow(sj.Game(game.a, game.b), 1)
    with warnings.catch_warnings(action="ignore"):
        flow = sj.flow(sj.Game.from_fixed_points(points, [1e18]), 1e-18)
    assert_allclose(flow.fixed_point[0], [0, *points, 1], atol=1e-6)


@pytest.mark.parametrize("seed", [*range(60), 349, 603])  # the last two have a very close pair
def test_every_fixed_point_is_found_or_there_is_a_warning(seed):
    rng = np.random.default_rng(seed)
    width = 10 ** rng.uniform(-9 if seed % 2 else -0.5, 0)
    points = np.sort(
        rng.uniform(0, 1 - width) + width * rng.random(rng.integers(1, 4 if seed % 2 else 25))
    )
    with warnings.catch_warnings(record=True, action="always") as building:
        game = sj.Game.from_fixed_points(points, [10 ** rng.uniform(-6, 3)])
    with warnings.catch_warnings(record=True, action="always") as searching:
        found = sj.flow(game, 1e-30).fixed_point.values[0, 1:-1]
    if not building:
        assert len(found) == len(points) or searching
    if not searching:
        assert np.abs(points[:, None] - found).min(axis=1).max() < 1e-6


def test_close_points_and_many_points_need_no_warning():
    for points in ([0.4, 0.4 + 1e-6], [1e-9, 0.5, 1 - 1e-9], np.linspace(0.05, 0.95, 15)):
        flow = sj.flow(sj.Game.from_fixed_points(points, [1]), 1e-9)
        assert_allclose(flow.fixed_point[0], [0, *points, 1], atol=1e-7)


def test_a_point_too_close_to_an_end_and_a_cell_of_a_sweep_get_a_warning():
    with pytest.warns(RuntimeWarning, match="between x = 0 and"):
        sj.flow(sj.Game([1e-20, -1], [0, 0]), 1)
    game = sj.Game.from_fixed_points([0.3, 0.7], [sj.axis("size", [1, 1e-14])])
    with pytest.warns(RuntimeWarning, match="such as 0.3 at size = 1e-14"):
        sj.fixation(sj.moran(game, 5, 1), CONSTANT)


def test_the_flow_under_constant_selection():
    game, x = sj.Game(a=[2, 2], b=[1, 1]), np.linspace(0, 1, 401)
    r = np.exp(0.5)
    assert_allclose(sj.flow(game, 0.5).flow[0], x * (1 - x) * (r - 1) / (r * x + 1 - x))
    assert_allclose(sj.flow(game, 0.5, rule="fermi").flow[0], x * (1 - x) * np.tanh(0.25))


@pytest.mark.parametrize("rule", ["moran", "fermi"])
@pytest.mark.parametrize(("players", "N"), [(2, 2), (5, 5), (40, 90)])
def test_rates_draw_co_players_without_replacement(rule, players, N):
    a, b = np.random.default_rng(1).uniform(-1, 1, (2, 2, players))
    process = getattr(sj, rule)(sj.Game(a, b), N, 3)
    up, down = game_rates(a, b, N, 3, rule)
    assert_allclose(process.up, np.array(up, float), rtol=1e-13)
    assert_allclose(process.down, np.array(down, float), rtol=1e-13)


def test_the_three_forms_of_switching_agree():
    plus, minus = 1 / Fraction(30), 1 / Fraction(70)
    results = [
        sj.fixation(paper(), switching).conditional_time
        for switching in (
            sj.Switching([[1 - plus, plus], [minus, 1 - minus]]),
            sj.Switching.from_probabilities(plus, minus),
            sj.Switching.two_state(period=100, delta=0.3),
        )
    ]
    assert_allclose(results[1:], [results[0]] * 2, rtol=1e-13)


def test_the_edges_of_the_domain_are_valid_and_cells_outside_are_nan():
    switching = sj.Switching.two_state([1, 2, 10], [0, 0.09, 0.1, 0.5, 0.9, 0.91, 1])
    valid = sj.fixation(paper(), switching).fixation_probability.isel(env=0).notnull()
    assert valid.values.tolist() == [[0] * 7, [0, 0, 0, 1, 0, 0, 0], [0, 0, 1, 1, 1, 0, 0]]


def test_a_model_does_not_change_with_the_array_that_it_came_from():
    up = np.full(3, 0.25)
    process = sj.BirthDeath(up, up)
    up[:] = 0
    assert sj.fixation(process, CONSTANT).fixation_probability.item() == pytest.approx(1 / 4)


POINT = sj.Switching.two_state(100, 0.5)
HUGE = np.linspace(0.1, 0.9, 9000)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sj.Game([[1, 2], [1]], [[1, 2], [1, 2]]), "rows of equal length"),
        (lambda: sj.Game([1, 2], [1, 2, 3]), "same shape"),
        (lambda: sj.Game([1, np.nan], [1, 2]), "must be finite"),
        (lambda: sj.Game([1, 2], [1, 2], environments=["a", "b"]), "list of 1 names"),
        (lambda: sj.Game.from_fixed_points([0.3, 1], c0=[1]), "strictly between 0 and 1"),
        (lambda: sj.moran(PAPER_GAME, 2, 1), "too small for a game of 3 players"),
        (lambda: sj.moran(PAPER_GAME, 50.5, 1), "N must be a whole number"),
        (lambda: sj.moran(PAPER_GAME, 10**12, 1), "10,000,000"),
        (lambda: sj.fermi(PAPER_GAME, 50, -1), "beta must be at least 0"),
        (lambda: sj.fermi(PAPER_GAME, 50, 1e9), "lower beta"),
        (lambda: sj.BirthDeath([0.1, 0.6], [0.1, 0.6]), "sum to at most 1.* i = 2"),
        (lambda: sj.BirthDeath([-0.1], [0.1]), "must not be negative"),
        (lambda: sj.Switching([[0.5, 0.5], [0.5, 0.4]]), "row 2 sums to 0.9"),
        (lambda: sj.Switching([[0.5, 0.5]]), "square"),
        (lambda: sj.Switching(np.eye(33)), "limit of 32"),
        (lambda: sj.Switching.two_state(10, 0.95), "1/period <= delta <= 1 - 1/period"),
        (lambda: sj.Switching.two_state([2, 3], [0.1, 0.9]), "no cell .* 1/period <= delta"),
        (lambda: sj.Switching.from_probabilities(1.5, 0.1), "0 <= p_plus <= 1"),
        (lambda: sj.fixation(paper(), CONSTANT), "2 in the game or rates, 1 in the switching"),
        (lambda: sj.fixation(paper(), POINT, start=51), "start must be .* from 0 to 50"),
        (lambda: sj.fixation(paper(), POINT, order="first"), "'population_first' or"),
        (lambda: sj.fixed_by(paper(), POINT, t=[-1]), "t must be at least 0"),
        (lambda: sj.stationary(paper(), POINT, mutation=0), "mutation must be"),
        (lambda: sj.time_quantiles(paper(), POINT, q=1), "q must be"),
        (lambda: sj.sojourn_times(paper(), sj.Switching.two_state(100 / HUGE, HUGE)), "GB, above"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_game_in_place_of_a_process_is_refused():
    with pytest.raises(TypeError, match=r"sojourn\.moran"):
        sj.fixation(PAPER_GAME, POINT)
