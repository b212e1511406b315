"""The simulator, and the check that holds it against theory."""

import numpy as np
import pytest
import xarray as xr
from helpers import CONSTANT, ORDERS, THREE_GAME, THREE_MATRIX, paper
from numpy.testing import assert_allclose

import sojourn as sj
from sojourn.paper.validation import compare, judge

TIMES = [30, 100, 300]
SMALL = paper(N=10, beta=2)
PERIOD_4 = sj.Switching.two_state(4, 0.5)


def verdict(process, switching, simulated, solved, start=1):
    run = {"start": start, "order": solved}
    theory = xr.merge(
        [
            sj.fixation(process, switching, **run),
            sj.sojourn_times(process, switching, **run),
            sj.fixed_by(process, switching, TIMES, **run),
        ],
        compat="equals",
    )
    found = sj.simulate(process, switching, runs=200_000, t=TIMES, start=start, order=simulated)
    return judge([compare(found, theory)], false_alarm=0.001)


@pytest.mark.parametrize("simulated", ORDERS)
@pytest.mark.parametrize("solved", ORDERS)
def test_at_period_4_the_check_tells_the_two_orders_apart(simulated, solved):
    assert verdict(SMALL, PERIOD_4, simulated, solved).passed == (simulated == solved)


@pytest.mark.parametrize("order", ORDERS)
def test_three_environments_agree_with_theory(order):
    assert verdict(sj.moran(THREE_GAME, 9, 1), sj.Switching(THREE_MATRIX), order, order, 4).passed


def test_the_seed_decides_the_result_and_the_threads_do_not(on_one_thread):
    def simulate(seed):
        return sj.simulate(SMALL, PERIOD_4, runs=5000, t=TIMES, seed=seed, trajectories=2)

    xr.testing.assert_identical(on_one_thread(simulate, 7), simulate(7))
    assert (simulate(7).unconditional_time != simulate(8).unconditional_time).all()


def test_idle_steps_cost_nothing_and_the_error_is_that_of_a_geometric_time():
    found = sj.simulate(sj.BirthDeath([1e-12], [3e-12]), CONSTANT, runs=40_000, max_steps=1)
    assert_allclose(found.unconditional_time, 2.5e11, rtol=4 / 200)
    assert_allclose(found.unconditional_time_stderr, 2.5e11 / 200, rtol=0.05)
    assert_allclose(found.fixation_probability_stderr, np.sqrt(3 / 16) / 200, rtol=0.05)


def test_a_metastable_model_reports_the_runs_that_were_cut_off():
    with pytest.warns(RuntimeWarning, match="runs were cut off"):
        found = sj.simulate(
            paper(1000, 1), sj.Switching.two_state(1000, 0.9), runs=50, max_steps=2000, t=[9, 10**9]
        )
    assert (found.cut_off_runs > 0).all()
    assert (found.fixed_runs + found.extinct_runs + found.cut_off_runs == 50).all()
    assert found.fixation_probability.isnull().all()
    assert found.fixed_by.isnull().values.tolist() == [[False, True]] * 2
    with pytest.raises(ValueError, match="raise max_steps"):
        compare(found, found)


def test_a_run_that_can_never_move_is_cut_off():
    with pytest.warns(RuntimeWarning, match="5 runs were cut off"):
        sj.simulate(sj.BirthDeath([0], [0]), CONSTANT, runs=5)


def test_trajectories_are_paths_of_the_chain():
    found = sj.simulate(SMALL, PERIOD_4, runs=500, trajectories=2, start=3).isel(
        env=1, trajectory=1
    )
    for outcome, end in (("fixed", 10), ("not fixed", 0)):
        run = found.sel(outcome=outcome).dropna("state")
        assert (run.trajectory_time[0], run.trajectory_mutants[0], run.trajectory_env[0]) == (
            0,
            3,
            1,
        )
        assert run.trajectory_mutants[-1] == end
        assert (run.trajectory_time.diff("state") >= 1).all()
        assert (abs(run.trajectory_mutants.diff("state")) <= 1).all()
