"""High-precision reference cases, published values and closed forms."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import CONSTANT, assert_matches, range_warnings_ignored, tolerance
from numpy.testing import assert_allclose

import sojourn as sj

CASES = json.loads((Path(__file__).parents[2] / "data" / "reference.json").read_text())
ASHCROFT = sj.moran(sj.Game(a=[[1.5, 1], [0.5, 1]], b=[[1, 1.9], [1, 0.1]]), N=50, beta=0.5)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_case(case):
    game = (sj.Game if "a" in case["game"] else sj.Game.from_fixed_points)(**case["game"])
    process = getattr(sj, case.get("rule", "moran"))(game, N=case["N"], beta=case["beta"])
    build = sj.Switching if "matrix" in case["switching"] else sj.Switching.two_state
    model = (process, build(**case["switching"]))
    options = {key: case[key] for key in ("start", "order") if key in case}
    with range_warnings_ignored():
        result = sj.fixation(*model, **options).merge(
            sj.time_spread(*model, **options), compat="equals"
        )
        if "j" in case:
            result.update(sj.sojourn_times(*model, **options).sel(j=case["j"]))
    for name, expected in case["expected"].items():
        if name == "fixed_by":
            found = sj.fixed_by(*model, t=case["t"], **options).fixed_by
            assert_allclose(found, np.array(expected, dtype=float), rtol=1e-9)
        else:
            assert_matches(result, name, expected, tolerance(case["N"], case["beta"]))


def test_hindersin_2019():
    result = sj.fixation(sj.moran(sj.Game(a=[5, 2], b=[3, 1]), N=10, beta=1), CONSTANT)
    assert_allclose(result.fixation_probability, 0.8900021453165698, rtol=1e-12)
    assert_allclose(result.conditional_time, 37.231538040624962, rtol=1e-12)
    assert_allclose(result.unconditional_time, 33.411671452641862, rtol=1e-12)


@pytest.mark.parametrize("rule", [sj.moran, sj.fermi])
def test_egttools_value(rule):
    result = sj.fixation(rule(sj.Game(a=[2, -0.5], b=[0, 0]), N=100, beta=1), CONSTANT)
    assert_allclose(result.fixation_probability, 0.8641155742462664, rtol=1e-12)


def test_ashcroft_2014_figure_3():
    result = sj.fixation(ASHCROFT, sj.Switching.from_probabilities(0.01, 0.01))
    assert_allclose(result.fixation_probability, [0.02810, 0.01925], atol=5e-5)
    assert_allclose(result.conditional_time / 50, [46.27, 46.78], atol=0.03)


def test_ashcroft_2014_figure_5a():
    result = sj.stationary(ASHCROFT, sj.Switching.from_probabilities(1e-3, 1e-3), mutation=0.02)
    found = result.stationary_marginal.sel(i=[1, 18, 49])
    assert_allclose(found, [0.02195, 0.02398, 0.04272], atol=3e-4)


@pytest.mark.parametrize(("N", "start"), [(2, 1), (50, 1), (50, 20), (5000, 4999)])
def test_neutral_drift(N, start):
    process = sj.moran(sj.Game(a=[[1, 7], [3, 0]], b=[[2, 2], [0, 5]]), N=N, beta=0)
    model, j = (process, sj.Switching.two_state(30, 0.2)), np.arange(1, N)
    sojourn = np.where(j <= start, N * (N - start) / (N - j), N * start / j)
    rtol = tolerance(N)
    assert_allclose(sj.fixation(*model, start).fixation_probability, start / N, rtol=rtol)
    assert_allclose(sj.fixation(*model).conditional_time, N * (N - 1), rtol=rtol)
    assert_allclose(sj.sojourn_times(*model, start).unconditional_sojourn, [sojourn] * 2, rtol=rtol)


def test_a_million_levels_with_constant_selection():
    N, beta = 10**6, 0.01
    process = sj.moran(sj.Game(a=[[1, 1], [0, 0]], b=[[0, 0], [1, 1]]), N=N, beta=beta)
    with range_warnings_ignored():
        result = sj.slow_switching_limit(process)
    expected = [np.log10(-np.expm1(-beta)), np.log10(np.expm1(beta)) - N * beta / np.log(10)]
    assert_allclose(result.log10_fixation_probability, expected, rtol=0, atol=tolerance(N) / 2.31)
    # With constant selection, fixation takes as long against it as with it (Maruyama's symmetry).
    assert_allclose(*result.conditional_time, rtol=tolerance(N))
