"""The long run with mutation, at sizes and rates beyond the twin's reach."""

import numpy as np
import pytest
from helpers import paper, range_warnings_ignored
from numpy.testing import assert_allclose

import sojourn as sj

POINT = sj.Switching.two_state(1000, 0.3)


@pytest.mark.parametrize("mutation", [1e-12, 0.02])
def test_the_flows_across_each_level_balance_at_a_large_population(mutation):
    N = 10**5
    process = paper(N, beta=1)
    with range_warnings_ignored():
        result = sj.stationary(process, POINT, mutation)
    assert (result.stationary >= 0).all()
    assert_allclose(result.stationary.sum("i"), [0.3, 0.7], rtol=1e-9)

    x = np.arange(N + 1)[:, None] / N
    up = (1 - mutation) * np.pad(process.up, [(1, 1), (0, 0)]) + mutation * (1 - x) ** 2
    down = (1 - mutation) * np.pad(process.down, [(1, 1), (0, 0)]) + mutation * x**2
    logarithms = result.log10_stationary.values
    scale = logarithms[:-1].max(axis=1, keepdims=True)
    rising = (10 ** (logarithms[:-1] - scale) * up[:-1]).sum(axis=1)
    falling = (10 ** (logarithms[1:] - scale) * down[1:]).sum(axis=1)
    assert_allclose(rising, falling, rtol=1e-9)


def test_environments_that_never_meet_have_no_single_long_run():
    with pytest.raises(ValueError, match="not unique"):
        sj.stationary(paper(), sj.Switching(np.eye(2)), 0.01)


def test_an_environment_that_is_left_for_good_has_no_weight():
    result = sj.stationary(paper(), sj.Switching([[0.9, 0.1], [0, 1]]), 0.01)
    assert_allclose(result.stationary.sum("i"), [0, 1])
    assert (result.log10_stationary.isel(env=0) == -np.inf).all()
