"""Payoff matrices, linear fitness and self-interaction, against outside values."""

from fractions import Fraction
from math import comb

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sojourn as sj


def phi(process):
    return sj.fixation(process).fixation_probability.values[..., 0]


def linear(matrix, N, beta):
    return sj.moran(sj.Game.from_matrix(matrix), N, beta, fitness="linear")


def test_the_hawk_dove_game_of_egttools():
    hawk_dove = [[-0.5, 2], [0, 0]]
    assert_allclose(phi(sj.fermi(sj.Game.from_matrix(hawk_dove), 100, 1)), 0.8641155742462664)
    with pytest.raises(TypeError, match=r"Game\.from_matrix"):
        sj.Game(hawk_dove)


def test_linear_fitness_as_in_nashpy_and_axelrod():
    assert_allclose(phi(linear([[2, 1], [3, 0]], [2, 3, 4], 1)), [1 / 4, 2 / 11, 5 / 31], 1e-11)
    assert_allclose(phi(linear([[30, 9], [14, 10]], 100, 0.1)), 0.0403830336474121, 1e-11)


def test_one_matrix_for_each_environment():
    game = sj.Game.from_matrix([[[1, 2], [3, 4]], [[5, 6], [7, 8]]])
    assert (game.a.tolist(), game.b.tolist()) == ([[2, 1], [6, 5]], [[4, 3], [8, 7]])


@pytest.mark.parametrize(("players", "N"), [(2, 2), (5, 3), (60, 40)])
def test_self_interaction_draws_with_replacement(players, N):
    a, b = np.random.default_rng(2).integers(1, 9, (2, players)).tolist()

    def up(i):
        x, n = Fraction(i, N), players - 1
        chances = [comb(n, j) * x**j * (1 - x) ** (n - j) for j in range(players)]
        f_a, f_b = np.dot(chances, a), np.dot(chances, b)
        return float(x * (1 - x) * f_a / (x * f_a + (1 - x) * f_b))

    process = sj.moran(sj.Game(a, b), N, 1, fitness="linear", self_interaction=True)
    assert_allclose(process.up[:, 0], list(map(up, range(1, N))), rtol=1e-13)


def test_a_linear_fitness_must_be_positive():
    with pytest.raises(ValueError, match=r"must be positive, but is not at i = 7"):
        linear([[-1, 2], [1, 1]], 10, 1)


def test_the_flow_of_a_linear_fitness():
    x = np.linspace(0, 1, 401)
    found = sj.flow(sj.Game([3, 3], [1, 1]), 0.5, fitness="linear").flow[0]
    assert_allclose(found, x * (1 - x) / (1 + x))
