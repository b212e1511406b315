"""Runs of event models, against dense linear algebra on the same chain."""

import numpy as np
import pytest
from event_models import S, capacity, catastrophes, epidemic, event, left_at, telegraph
from event_models import transitions_of as cell_of
from scipy.linalg import expm
from scipy.stats import binom, poisson

import sojourn as sj
from sojourn.engine.progress import Progress
from sojourn.simd import machine
from sojourn.solvers import simulation
from sojourn.solvers.interface import Runs


def runs_of(times=(), number=20_000, seed=1, max_steps=10**6, examples=0):
    return Runs(number, seed, max_steps, np.array(times, dtype=float), examples, [])


def simulated(cell, *times, tick=lambda x: None, **options):
    return simulation.event_runs.estimates(cell, runs_of(times, **options), Progress("", 1), tick)


def assert_near(result, name, exact):
    assert result[name].shape == np.shape(exact)
    assert (abs(result[name] - exact) <= 4.5 * result[f"{name}_stderr"] + 2e-4).all(), name


def generator(cell):
    pattern = cell.pattern
    matrix = np.zeros((len(pattern.environment),) * 2)
    origins = np.repeat(np.arange(len(matrix)), np.diff(pattern.indptr))
    np.add.at(matrix, (origins, pattern.indices), cell.rates)
    return matrix - np.diag(matrix.sum(axis=1))


def ends(cell):
    pattern = cell.pattern
    return np.r_[np.full(pattern.live, -1), pattern.outcome][:, None] == range(pattern.outcomes)


def walkers(continuous, outcomes=True):
    return sj.Events(
        {"x": 5, "y": 4},
        [
            event([0.3, 0.05], x=1),
            event("0.04 * x", x=-1, y=1),
            event(["0.02 * y", "0.1 * y"], y=-1),
            event("0.03 * x * (x > 1)", x=-2),
        ],
        outcomes={"high": "x == 5", "wide": "y == 3"} if outcomes else None,
        continuous=continuous,
    )


MATRIX = S([[0.9, 0.1], [0.3, 0.7]])
CELLS = {
    "capacity": lambda: cell_of(capacity((8, 4), 0.2, 12), left_at(0.3, 1), {"A": 3, "B": 2}),
    "jumps": lambda: cell_of(catastrophes(8), None, {"n": 1}),
    "steps": lambda: cell_of(walkers(False), MATRIX, {"x": 1, "y": 0}),
    "environment first": lambda: cell_of(
        walkers(False), MATRIX, {"x": 1, "y": 0}, "environment_first"
    ),
    "spread start": lambda: cell_of(walkers(True), left_at(0.2), {"weights": "(1 + x) * (y < 2)"}),
}


@pytest.mark.parametrize("name", CELLS)
def test_estimates_agree_with_dense_algebra(name):
    cell, times = CELLS[name](), [7, 0, 2, 7, 20]
    result, matrix, live = simulated(cell, *times), generator(cell), cell.pattern.live
    fundamental = np.linalg.inv(-matrix[:live, :live])
    visits, exits = cell.initial[:, :live] @ fundamental, matrix[:live] @ ends(cell)
    chance = visits @ exits + cell.initial @ ends(cell)
    assert_near(result, "outcome_probability", chance)
    assert_near(result, "outcome_time", visits @ fundamental @ exits / chance)
    assert_near(result, "unconditional_time", visits.sum(axis=1))
    step = expm(matrix) if cell.stay is None else np.eye(len(matrix)) + matrix
    states = np.stack([cell.initial @ np.linalg.matrix_power(step, t) for t in times], axis=1)
    assert_near(result, "outcome_by", states @ ends(cell))
    assert_near(result, "survival", states[..., :live].sum(axis=-1))
    assert_near(result, "mean_count", states @ cell.pattern.counts)
    assert result["held_back"] == pytest.approx((visits @ cell.held_back[:live]).max(), rel=0.1)
    assert result["outcome_runs"].sum(axis=1).tolist() == [20_000] * len(cell.initial)
    assert not result["cut_off_runs"].any()
    variance = states @ cell.pattern.counts**2 - (states @ cell.pattern.counts) ** 2
    assert result["mean_count_stderr"] ** 2 * 20_000 == pytest.approx(variance, rel=0.15, abs=1e-9)


def test_a_clock_gives_the_known_chances():
    cell = cell_of(capacity(), S.periodic([10, 10], continuous=True), {"A": 10, "B": 10})
    result = simulated(cell, 20)
    first = {name: x[0] for name, x in result.items() if name != "held_back"}
    assert_near(first, "outcome_probability", np.array([0.38314389984, 0.61685610016]))
    assert_near(first, "survival", np.array([0.07176514273235]))


@pytest.mark.parametrize(
    ("order", "counted"),
    [
        ("population_first", [[0, 1, 2, 2, 2, 2, 3, 4], [0, 0, 0, 0, 1, 2, 2, 2]]),
        ("environment_first", [[0, 1, 1, 1, 1, 2, 3, 3], [0, 0, 0, 1, 2, 2, 2, 2]]),
    ],
)
def test_a_clock_in_steps_turns_on_time(order, counted):
    counter = sj.Events({"n": 9}, [event([1, 0], n=1)])
    result = simulated(cell_of(counter, S.periodic([2, 3]), {"n": 0}, order), *range(8), number=3)
    assert result["mean_count"][..., 0].tolist() == counted


def test_without_outcomes_runs_end_at_the_last_time():
    cell = cell_of(sj.Events({"n": 3}, [event(2, n=1)], continuous=True), None, {"n": 0})
    result, arrivals = simulated(cell, 2.5, 1), np.arange(60)
    chances = poisson.pmf(arrivals, [[5], [2]])
    assert_near(result, "mean_count", (chances @ np.minimum(arrivals, 3))[None, :, None])
    assert result["held_back"] == pytest.approx(chances[0] @ np.maximum(arrivals - 3, 0), rel=0.03)
    assert result["survival"].tolist() == [[1, 1]]
    assert result["outcome_by"].shape == (1, 2, 0)
    assert np.isnan(result["unconditional_time"]).all()
    assert not result["cut_off_runs"].any()
    with pytest.raises(ValueError, match="needs t"):
        simulated(cell)


def test_estimates_that_cut_off_runs_would_bias_are_nan():
    counter = sj.Events({"n": 9}, [event(0.5, n=1)], outcomes={"full": "n == 9"})
    result = simulated(cell_of(counter, None, {"n": 0}), 4, 5, max_steps=4)
    assert result["cut_off_runs"].tolist() == [20_000]
    for name in ("outcome_probability", "outcome_time", "unconditional_time"):
        assert np.isnan(result[name]).all()
    assert result["mean_count"][0, 0, 0] == pytest.approx(binom.mean(4, 0.5), abs=0.03)
    for name in ("outcome_by", "survival", "mean_count", "mean_count_stderr"):
        assert np.isnan(result[name]).ravel().tolist() == [False, True]


def test_the_seed_decides_and_the_threads_do_not(monkeypatch):
    cell, results, ticks = CELLS["capacity"](), [], []
    for threads, seed in [(1, 5), (3, 5), (1, 6)]:
        monkeypatch.setattr(machine, "thread_count", lambda threads=threads: threads)
        results.append(simulated(cell, 1, number=3000, seed=seed, tick=ticks.append))
    np.testing.assert_equal(results[0], results[1])
    assert (results[0]["outcome_time"] != results[2]["outcome_time"]).all()
    assert sum(ticks) == pytest.approx(3)


def test_paths_are_the_runs_that_were_counted():
    cell = cell_of(epidemic(), None, {"S": 99, "I": 1})
    (every,) = simulation.event_runs.paths(cell, runs_of(number=300, examples=300))
    result = simulated(cell, number=300)
    major = int(result["outcome_runs"][0, 0])
    assert [path[-1, 2] < 50 for path in every] == [True] * major + [False] * (300 - major)
    assert np.mean([path[-1, 0] for path in every]) == pytest.approx(
        result["unconditional_time"][0]
    )
    for path in every:
        assert path[0].tolist() == [0, 0, 99, 1]
        assert {tuple(change) for change in np.diff(path[:, 2:], axis=0)} <= {(-1, 1), (0, -1)}
    (few,) = simulation.event_runs.paths(cell, runs_of(number=300, examples=2))
    np.testing.assert_equal(few, every[:2] + every[major : major + 2])


def test_paths_without_outcomes_reach_the_last_time():
    cell = cell_of(telegraph(), left_at(0.5, 1), {"m": 0})
    rows = simulation.event_runs.paths(cell, runs_of([3], number=4, examples=9))
    last = np.array([[path[-1] for path in row] for row in rows])
    assert (last[..., 0] == 3).all()
    assert [row[0][0, 1] for row in rows] == [0, 1]
    assert last[..., 2].mean(axis=1) == pytest.approx(
        simulated(cell, 3, number=4)["mean_count"].ravel()
    )
