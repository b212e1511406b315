"""The fast kinds of number run where they should, and hand over where they would be wrong."""

import numpy as np
import pytest
import xarray as xr
from helpers import CONSTANT, PAPER_GAME, assert_matches, paper, tolerance
from numpy.testing import assert_allclose
from plain_solver import PlainSolver, game_rates

import sojourn as sj
from sojourn.simd.float_flags import ran_in_range
from sojourn.solvers.levels import runner
from sojourn.solvers.levels.attempts import Attempts

pytestmark = pytest.mark.filterwarnings("ignore:some of .* (outside float64|shows as 0)")

OPPOSED, HARMFUL = ([[1, 1], [0, 0]], [[0, 0], [1, 1]]), ([[0, 0], [0, 0]], [[1, 1], [1, 1]])
MIXING = [[0.75, 0.25], [0.125, 0.875]]


@pytest.fixture
def in_range(monkeypatch):
    """Record how each attempt without wide numbers ends."""
    outcomes = []

    def recorded(compute):
        outcomes.append(ran_in_range(compute))
        return outcomes[-1]

    monkeypatch.setattr(runner, "ran_in_range", recorded)
    return outcomes


def assert_matches_the_plain_solver(result, payoffs, N, beta, matrix, **options):
    with PlainSolver(*game_rates(*payoffs, N, beta), matrix, **options) as plain:
        for name, expected in plain.moments().items():
            if name in result:
                assert_matches(result, name, expected, tolerance(N, beta))


def test_scaled_blocks_carry_a_probability_far_below_float64(in_range):
    result = sj.fixation(sj.moran(sj.Game([0, 0], [1, 1]), 5001, 1), CONSTANT)
    assert in_range == [False, True]
    # With constant selection, φ = (e - 1) / (e^N - 1).
    expected = np.log10(np.e - 1) - 5001 / np.log(10)
    assert_allclose(result.log10_fixation_probability, expected, rtol=1e-14)


@pytest.mark.parametrize(
    ("payoffs", "matrix", "order", "scaled"),
    [
        (OPPOSED, MIXING, "population_first", True),  # each tiny rate has an ordinary rival
        (OPPOSED, MIXING, "environment_first", False),  # a column of G is tiny
        (OPPOSED, np.eye(2), "population_first", False),
        (OPPOSED, [[1, 1e-150], [1e-150, 1]], "population_first", False),
        (OPPOSED, [[0.5, 0.5], [1, 0]], "population_first", False),
        (HARMFUL, MIXING, "population_first", False),  # every way up is below the floor
    ],
)
@pytest.mark.parametrize("start", [1, 3])
def test_a_rate_below_the_floor_is_harmless_or_noticed(
    payoffs, matrix, order, scaled, start, in_range
):
    process = sj.moran(sj.Game(*payoffs), 6, 900)
    result = sj.fixation(process, sj.Switching(matrix), start, order)
    assert in_range == [scaled]
    assert_matches_the_plain_solver(result, payoffs, 6, 900, matrix, start=start, order=order)


@pytest.mark.parametrize("own_rates", [False, True])
def test_scaled_and_wide_pieces_of_a_grid_join_to_the_bit(own_rates, in_range, monkeypatch):
    leaving = np.geomspace(1e-6, 0.5, 203)
    leaving[100] = 0  # this cell never mixes
    beta = sj.axis("leaving", np.linspace(2000, 3000, 203)) if own_rates else 2000
    coords = {"leaving": np.linspace(2000, 3000, 203)}
    stack = np.eye(2) + leaving[:, None, None] * np.array([[-1, 1], [1, -1]])
    arguments = (sj.moran(PAPER_GAME, 1000, beta), sj.Switching(stack, coords=coords))
    mixed = sj.fixation(*arguments)
    assert sorted(in_range)[:2] == [False, True]
    monkeypatch.setattr(runner, "ran_in_range", lambda compute: False)
    xr.testing.assert_identical(sj.fixation(*arguments), mixed)


def test_weights_of_zero_do_not_send_timed_numbers_to_wide_ones(in_range):
    grid = sj.time_spread(paper(N=6), sj.Switching.two_state([10, 100], 0.5))
    point = sj.time_spread(sj.moran(sj.Game(*OPPOSED), 6, 1), sj.Switching(MIXING))
    assert in_range == [True, True]
    assert np.isfinite(grid.to_dataarray()).all()
    assert_matches_the_plain_solver(point, OPPOSED, 6, 1, MIXING)


def test_tiles_that_overlap_give_the_right_product_in_every_lane():
    random = np.random.default_rng(0)
    payoffs, stack = random.random((2, 7, 2)), random.dirichlet(np.ones(7), (11, 7))
    process = sj.moran(sj.Game(*payoffs), 5, 1)
    whole = sj.fixation(process, sj.Switching(stack, coords={"draw": np.arange(11)}), start=2)
    for draw in (3, 10):
        cell = whole.isel(draw=draw, drop=True)
        assert_matches_the_plain_solver(cell, payoffs, 5, 1, stack[draw], start=2)
        xr.testing.assert_identical(cell, sj.fixation(process, sj.Switching(stack[draw]), start=2))


def test_attempts_thin_out_while_they_fail_and_resume_after_a_success():
    attempts, made = Attempts(), []
    for turn in range(34):
        attempts.succeed(lambda turn=turn: made.append(turn) or turn >= 30)
    assert made == [0, 1, 3, 7, 15, 23, 31, 32, 33]
