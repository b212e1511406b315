"""Absorbed starts, rates of zero, and values outside float64."""

import numpy as np
import pytest
from helpers import CONSTANT, paper
from numpy.testing import assert_allclose

import sojourn as sj

POINT = sj.Switching.two_state(100, 0.5)


@pytest.mark.parametrize(("start", "fixed", "if_fixed"), [(0, 0, np.nan), (50, 1, 0)])
def test_an_absorbed_start_gives_the_obvious_values(start, fixed, if_fixed):
    expected = {
        "fixation_probability": fixed,
        "fixed_by": fixed,
        "extinct_by": 1 - fixed,
        "unconditional_time_cdf": 1,
        "conditional_time_cdf": 1 + if_fixed,
    }
    for kind in ("time", "time_std", "time_quantile", "sojourn"):
        expected |= {f"unconditional_{kind}": 0, f"conditional_{kind}": if_fixed}
    found = {}
    for function in (sj.fixation, sj.time_spread, sj.time_quantiles, sj.sojourn_times):
        found |= function(paper(), POINT, start=start)
    for function in (sj.fixed_by, sj.extinct_by, sj.time_distribution):
        found |= function(paper(), POINT, t=[0, 7], start=start)
    for name, value in expected.items():
        assert_allclose(found[name], value, err_msg=name)


def test_a_wall_makes_fixation_impossible():
    result = sj.fixation(sj.BirthDeath(up=[0.25, 0, 0.25], down=[0.25] * 3), CONSTANT)
    assert result.fixation_probability == 0
    assert result.log10_fixation_probability == -np.inf
    assert result.conditional_time.isnull()
    assert result.unconditional_time.item() == pytest.approx(8)  # t1 = 2 + t2 / 2, t2 = 4 + t1


def test_a_trap_is_named():
    process = sj.BirthDeath([0.2, 0.2, 0, 0.2], [0.2, 0, 0.2, 0.2], environments=["dry"])
    with pytest.raises(ValueError, match=r"\(i=2, env=dry\), \(i=3, env=dry\), from which"):
        sj.fixation(process, CONSTANT)
    assert sj.extinct_by(process, CONSTANT, t=10**9).extinct_by.item() == pytest.approx(0.5)


def test_values_outside_float64_saturate_with_one_warning_that_names_the_plain_solver():
    process = sj.moran(sj.Game(a=[[0, 0]] * 2, b=[[1, 1]] * 2), N=1001, beta=1)
    with pytest.warns(RuntimeWarning, match="use log10_fixation_probability") as caught:
        result = sj.fixation(process, sj.Switching.two_state(np.geomspace(10, 1e6, 5000), 0.5))
    assert [warning.filename for warning in caught] == [__file__]
    assert (result.fixation_probability == 0).all()
    # With constant selection, φ = (e - 1) / (e^N - 1).
    assert_allclose(result.log10_fixation_probability, np.log10(np.e - 1) - 1001 / np.log(10))
    assert np.isfinite(result.conditional_time).all()


def test_the_conditional_time_is_the_same_for_a_benefit_and_for_an_equal_cost():
    """A known symmetry of one environment, here where φ is about 1e-870 for the cost."""
    better, worse = (sj.fermi(sj.Game([s, s], [0, 0]), 200, 10) for s in (1, -1))
    expected = sj.time_quantiles(better, CONSTANT).conditional_time_quantile
    assert (sj.time_quantiles(worse, CONSTANT).conditional_time_quantile == expected).all()


def test_a_time_that_is_certain_has_no_spread():
    """From the first environment: one idle step, then one that must absorb."""
    process = sj.BirthDeath(up=[[0, 0, 0.5]], down=[[0, 1e-300, 0.5]])
    arguments = (process, sj.Switching([[0, 0, 1]] * 3))
    assert sj.fixation(*arguments).conditional_time[0] == 2
    assert sj.time_spread(*arguments).conditional_time_std[0] == 0
