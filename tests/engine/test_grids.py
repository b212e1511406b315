"""A grid gives, to the bit, what its points give one by one: on any thread, in any arithmetic."""

from functools import partial

import numpy as np
import pytest
import xarray as xr
from helpers import THREE_GAME, paper

import sojourn as sj
from sojourn.engine import progress
from sojourn.solvers.levels import runner

pytestmark = pytest.mark.filterwarnings("ignore:some of .* (outside float64|shows as 0)")

PERIODS, DELTAS = np.geomspace(3, 1e6, 7), np.linspace(0.1, 0.9, 5)
QUESTIONS = {
    "fixation": partial(sj.fixation, start=4),
    "time_spread": partial(sj.time_spread, start=4),
    "sojourn_times": partial(sj.sojourn_times, start=4, order="environment_first"),
    "sojourn_by_environment": partial(sj.sojourn_by_environment, start=4),
    "sojourn_distribution": partial(sj.sojourn_distribution, t=[0, 1, 30], start=4),
    "arrival_probabilities": partial(sj.arrival_probabilities, start=4),
    "return_probabilities": sj.return_probabilities,
    "fixed_by": partial(sj.fixed_by, t=[20, 300]),
    "time_distribution": partial(sj.time_distribution, t=[20, 300]),
    "time_quantiles": sj.time_quantiles,
    "stationary": partial(sj.stationary, mutation=0.01),
    "fast_switching_limit": sj.fast_switching_limit,
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_grid_equals_its_points(name):
    process = paper(N=12, beta=2)
    whole = QUESTIONS[name](process, sj.Switching.two_state(PERIODS, DELTAS))
    for period, delta in [(PERIODS[0], DELTAS[2]), (PERIODS[3], DELTAS[1]), (1e6, 0.9)]:
        point = QUESTIONS[name](process, sj.Switching.two_state(period, delta))
        xr.testing.assert_identical(whole.sel(period=period, delta=delta), point)
    assert whole.isel(period=0, delta=0).to_dataarray().isnull().all()
    for variable in whole.variables.values():
        assert {"long_name", "units"} <= variable.attrs.keys()


@pytest.mark.parametrize("name", ["fixation", "sojourn_times", "arrival_probabilities"])
def test_wide_numbers_round_as_float64_does(name, monkeypatch):
    arguments = (paper(N=40, beta=2), sj.Switching.two_state(PERIODS, DELTAS))
    plain = QUESTIONS[name](*arguments)
    monkeypatch.setattr(runner, "ran_in_range", lambda compute: False)
    xr.testing.assert_identical(QUESTIONS[name](*arguments), plain)


@pytest.mark.parametrize(
    ("name", "N", "beta"), [("fixation", 300, 1), ("fixation", 300, 40), ("fixed_by", 30, 1)]
)
def test_neither_threads_nor_cuts_change_a_bit(name, N, beta, on_one_thread):
    periods, deltas = np.geomspace(10, 1e6, 131), np.linspace(0.01, 0.99, 67)

    def solve(some_periods):
        return QUESTIONS[name](paper(N, beta), sj.Switching.two_state(some_periods, deltas))

    whole = solve(periods)
    xr.testing.assert_identical(on_one_thread(solve, periods), whole)
    pieces = [solve(piece) for piece in np.split(periods, [1, 50])]
    xr.testing.assert_identical(xr.concat(pieces, "period"), whole)


def test_a_stack_of_matrices_is_a_grid():
    process = sj.moran(THREE_GAME, 9, 1)
    stack = np.random.default_rng(0).dirichlet([1, 1, 1], (19, 3))
    whole = sj.fixation(process, sj.Switching(stack, coords={"draw": np.arange(19)}))
    last = sj.fixation(process, sj.Switching(stack[-1]))
    xr.testing.assert_identical(whole.isel(draw=-1, drop=True), last)


def test_many_environments_that_copy_two_give_the_same_answer():
    copies, point = 4, np.array([[0.99, 0.01], [0.03, 0.97]])
    two = paper(N=20)
    many = sj.BirthDeath(*(np.repeat(rates, copies, axis=1) for rates in (two.up, two.down)))
    blurred = sj.Switching(np.kron(point, np.full((copies, copies), 1 / copies)))
    expected = sj.fixation(two, sj.Switching(point)).conditional_time.values.repeat(copies)
    np.testing.assert_allclose(sj.fixation(many, blurred).conditional_time, expected, rtol=1e-12)


def test_progress_shows_only_for_long_work(monkeypatch, capsys):
    switching = sj.Switching.two_state(np.geomspace(10, 1e6, 10**4), 0.5)
    sj.fixation(paper(), switching)  # may compile, which is long work
    capsys.readouterr()
    for quiet_seconds, shown in ((1e9, False), (0, True)):
        monkeypatch.setattr(progress, "_QUIET_SECONDS", quiet_seconds)
        sj.fixation(paper(), switching)
        assert ("%|" in capsys.readouterr().err) == shown
