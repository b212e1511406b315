"""Event models under a clock: published values, and the conventions of one count."""

import event_models as em
import numpy as np
import pytest
from dense_flow import Dense, assert_covered, chain_of, force, quiet

import sojourn as sj
from sojourn.solvers.sparse.uniformisation import outlook, transient

UP, DOWN = [0.3, 0.1, 0.2], [0.1, 0.4, 0.05]


def test_switching_capacity_in_turns():
    turns = sj.Switching.periodic([10, 10], continuous=True)
    cell = em.transitions_of(em.capacity(), turns, {"A": 10, "B": 10})
    cell = cell._replace(initial=cell.initial[:1])
    by, survival, _ = transient.ended_by(cell, np.array([20.0]), quiet).values
    # By plain uniformisation in extended precision.
    assert by[0, 0, 0] == pytest.approx(0.35449830297099306, rel=1e-11)
    assert survival[0, 0] == pytest.approx(0.07176514273167752, rel=1e-11)
    chances = transient.clocked_outcomes(cell, quiet).values[0]
    assert chances[0, 0] == pytest.approx(0.3831438997325571, rel=1e-10)


@pytest.mark.parametrize("method", ["squares", "steps"])
@pytest.mark.parametrize(
    ("turns", "order"),
    [
        ([0.1, 0.2, 0.7], "population_first"),
        ([1, 3, 2], "population_first"),
        ([1, 3, 2], "environment_first"),
    ],
)
def test_as_one_count(turns, order, method, monkeypatch):
    force(method, monkeypatch)
    continuous = turns[0] < 1
    up, down = (np.multiply(x, 10 if continuous else 1) for x in (UP, DOWN))
    switching = sj.Switching.periodic(turns, continuous=continuous)
    t = np.array([0, 0.1, 0.2, 0.3, 0.9, 1, 1.3, 30.3] if continuous else [*range(9), 301.0])
    events, outcomes = (
        [em.event(up, i=1), em.event(down, i=-1)],
        {"fixed": "i == 4", "lost": "i == 0"},
    )
    process = sj.Events({"i": 4}, events, outcomes=outcomes, continuous=continuous)
    cell = em.transitions_of(process, switching, {"i": 1}, order)
    rates = (np.repeat([x], 3, axis=0) for x in (up, down))
    same = {
        "process": sj.BirthDeath(*rates, continuous=continuous),
        "switching": switching,
        "order": order,
    }

    by, _, mass = transient.ended_by(cell, t, quiet).values
    known = sj.time_distribution(**same, t=t)
    kind = "pdf" if continuous else "pmf"
    np.testing.assert_allclose(by.sum(axis=1), known.unconditional_time_cdf, rtol=1e-9)
    np.testing.assert_allclose(mass.sum(axis=1), known[f"unconditional_time_{kind}"], rtol=1e-9)
    [states], [expected] = (
        transient.state_at(cell, t, quiet).values,
        sj.state_at(**same, t=t).values(),
    )
    places = cell.pattern.counts[:, 0], cell.pattern.environment
    np.testing.assert_allclose(states, expected.values[:, :, *places], rtol=1e-9)
    chance, given, mean = transient.clocked_outcomes(cell, quiet).values
    known = sj.fixation(**same)
    np.testing.assert_allclose(chance[:, 0], known.fixation_probability, rtol=1e-10)
    np.testing.assert_allclose(given[:, 0], known.conditional_time, rtol=1e-10)
    np.testing.assert_allclose(mean, known.unconditional_time, rtol=1e-10)
    given, mean = transient.quantiles(cell, np.array([0.2, 0.9]), quiet).values
    known = sj.time_quantiles(**same, q=[0.2, 0.9])
    np.testing.assert_allclose(given[:, 0], known.conditional_time_quantile, rtol=1e-9)
    np.testing.assert_allclose(mean, known.unconditional_time_quantile, rtol=1e-9)


@pytest.mark.parametrize("method", ["squares", "steps"])
def test_a_few_runs_in_a_well_rule_the_mean_time(method, monkeypatch):
    force(method, monkeypatch)
    one_turn = np.array([[0, 1e-16, 1], [0, 0, 1e-17], [0, 0, 0]])
    cell = chain_of(
        np.kron(one_turn, np.diag([1, 2])), 2, [0], np.eye(1, 6), 2, durations=np.array([3.0, 1])
    )
    answer = transient.clocked_outcomes(cell, quiet)
    assert answer.values[2] > 8
    assert_covered(answer, Dense(cell).outcomes())


@pytest.mark.parametrize("method", ["squares", "steps"])
def test_runs_that_are_never_at_the_exit_in_its_turn(method, monkeypatch):
    force(method, monkeypatch)
    steps = np.kron([[0, 1.0, 0], [1, 0, 0], [0, 0, 0]], np.eye(2))
    steps[2, [0, 4]] = 0.5
    cell = chain_of(steps, 2, [0], np.eye(1, 6), 2, 1 - steps.sum(axis=1), durations=np.ones(2))
    with pytest.raises(ValueError, match="the schedule traps runs around the counts"):
        transient.clocked_outcomes(cell, quiet)


def test_turns_too_long_to_step_through_are_refused(monkeypatch):
    force("steps", monkeypatch)
    monkeypatch.setattr(outlook, "_SECONDS_BY_TRENDS", 0.01)
    turns = sj.Switching.periodic([1e12, 1e12], continuous=True)
    cell = em.transitions_of(em.telegraph(), turns, {"m": 0})
    with pytest.raises(ValueError, match="step by step would take about"):
        transient.state_at(cell._replace(initial=cell.initial[1:]), np.array([1e13]), quiet)
