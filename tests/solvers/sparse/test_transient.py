"""Finite times on sparse chains: closed forms, and chains that are built to mislead."""

import event_models as em
import numpy as np
import pytest
from dense_flow import Dense, assert_covered, assert_quantiles, chain_of, force, quiet
from scipy import stats

import sojourn as sj
from sojourn.solvers.sparse.answers import UNSURE
from sojourn.solvers.sparse.elimination import direct
from sojourn.solvers.sparse.uniformisation import outlook, transient

METHODS = ["squares", "steps", "stages"]


def line(up, down, start, ends=(), continuous=True):
    """A walk on as many live states as rates. It leaves at either end into the outcomes `ends`."""
    n = len(up)
    steps = np.zeros((n + len(ends),) * 2)
    steps[range(n - 1), range(1, n)], steps[range(1, n), range(n - 1)] = up[:-1], down[1:]
    if ends:
        steps[0, n], steps[n - 1, -1] = down[0], up[-1]
    initial = np.bincount(start, minlength=len(steps)) / len(start)
    return chain_of(steps, n, ends, initial, stay=None if continuous else 1 - steps.sum(axis=1))


def well(depth=12, pull=30, **options):
    up = np.r_[[0.4] * depth, [0.4 / pull] * (depth + 1)]
    return line(up, up[::-1] * 1.1, [1], (0, 1), **options)


def deaths(count):
    events = [em.event("n", n=-1)]
    process = sj.Events({"n": count}, events, outcomes={"gone": "n == 0"}, continuous=True)
    return em.transitions_of(process, None, {"n": count})


def test_switching_capacity():
    cell = em.transitions_of(em.capacity(), em.left_at(0.1), {"A": 10, "B": 10})
    answer = transient.ended_by(cell._replace(initial=cell.initial[:1]), np.array([10.0]), quiet)
    assert answer.values[0][0, 0, 0] == pytest.approx(0.19539098284537, rel=1e-10)
    assert max(x.max() for x in answer.errors) < 1e-10


def test_both_tails_of_a_large_chain_keep_their_digits():
    """The last of n lifetimes. Early and late, the first cut drops all that matters."""
    n, t = 2500, np.array([8, 2.5, 0.5, 300, 0, 1e4])
    answer = transient.ended_by(deaths(n), t, quiet)
    by, survival, density = (x.ravel() for x in answer.values)
    logarithm = n * np.log1p(-np.exp(-t[[0, 1, 3]]))
    np.testing.assert_allclose(by[[0, 1, 3]], np.exp(logarithm), rtol=1e-10)
    np.testing.assert_allclose(survival[[0, 1, 3]], -np.expm1(logarithm), rtol=1e-10)
    np.testing.assert_allclose(
        density[[0, 1, 3]], n * np.exp(logarithm) / np.expm1(t[[0, 1, 3]]), 1e-10
    )
    assert (by[2], by[4], survival[5], density[4]) == (UNSURE, 0, UNSURE, 0)
    assert max(x.max() for x in answer.errors) < 1e-9


def test_quantiles_of_a_large_chain():
    n, q = 2500, np.array([1e-6, 0.5, 1 - 1e-6])
    answer = transient.quantiles(deaths(n), q, quiet)
    np.testing.assert_allclose(answer.values[1][0], -np.log(-np.expm1(np.log(q) / n)), rtol=1e-10)


def test_two_counts_against_a_product_of_binomials():
    events = [em.event("A", A=-1), em.event("(70 - B) / 3", B=1)]
    process = sj.Events({"A": 60, "B": 70}, events, continuous=True)
    cell = em.transitions_of(process, None, {"A": 60, "B": 0})
    t, (A, B) = np.array([[1e-3], [2]]), cell.pattern.counts.T
    answer = transient.state_at(cell, t.ravel(), quiet)
    true = stats.binom.pmf(60 - A, 60, -np.expm1(-t)) * stats.binom.pmf(B, 70, -np.expm1(-t / 3))
    values, known = answer.values[0][0], true > 1e-240
    np.testing.assert_allclose(values[known], true[known], rtol=1e-10)
    assert (values > 0).all()
    assert (values[true < 1e-290] == UNSURE).all()


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_a_metastable_chain_at_any_time(method, continuous, monkeypatch):
    force(method, monkeypatch)
    cell, q = well(continuous=continuous), np.array([1e-3, 0.5, 1 - 1e-6])
    dense = Dense(cell)
    for times in np.array([[1e16, 3e18, 3e20], [3, 1e4, 1e16]]):
        assert_covered(transient.ended_by(cell, times, quiet), dense.ended_by(times))
        assert_covered(transient.state_at(cell, times, quiet), [dense.state_at(times)])
    for asked in (q, q[1:]):
        assert_quantiles(transient.quantiles(cell, asked, quiet), dense, asked)


@pytest.mark.parametrize("method", METHODS)
def test_ended_runs_go_on_switching(method, monkeypatch):
    force(method, monkeypatch)
    events = [em.event(["n * (n < 12)", "2 * n * (n < 12)"], n=1), em.event("n / 12", n=-1)]
    process = sj.Events({"n": 12}, events, outcomes={"gone": "n == 0"}, continuous=True)
    cell = em.transitions_of(process, em.left_at(1, 2), {"n": 3})
    slow = np.repeat(
        np.arange(len(cell.held_back)) >= cell.pattern.live, np.diff(cell.pattern.indptr)
    )
    times = np.array([1e11, 1e14])
    for rates in (cell.rates, np.where(slow, 1e-11 * cell.rates, cell.rates)):
        own = cell._replace(rates=rates)
        assert_covered(transient.state_at(own, times, quiet), [Dense(own).state_at(times)])


@pytest.mark.parametrize("method", METHODS)
def test_the_stationary_state_ends_the_steps(method, monkeypatch):
    force(method, monkeypatch)
    cell = em.transitions_of(em.telegraph(), em.left_at(0.5, 1), {"m": 0})
    [chances] = transient.state_at(cell, np.array([1e15]), quiet).values
    empty = chances[:, 0, cell.pattern.counts[:, 0] == 0].sum(axis=1)
    np.testing.assert_allclose(empty, 0.198166364829974, rtol=1e-10)


@pytest.mark.parametrize("method", ["steps", "stages"])
def test_a_walk_that_never_stays_keeps_its_parity(method, monkeypatch):
    force(method, monkeypatch)
    up = np.r_[1, [0.5] * 19, 0]
    cell, times = line(up, 1 - up, [3], continuous=False), np.array([1e12, 1e12 + 1])
    assert_covered(transient.state_at(cell, times, quiet), [Dense(cell).state_at(times)])


@pytest.mark.parametrize("method", ["steps", "stages"])
def test_wells_that_only_seem_settled(method, monkeypatch):
    """Half of the runs start in each, and for 1e20 none moves. In the end one holds most."""
    force(method, monkeypatch)
    monkeypatch.setattr(outlook, "MOST_SECONDS", 0.01)
    monkeypatch.setattr(outlook, "_SECONDS_TO_JUDGE", 0.01)
    cell, times = line([1, 1e-22, 1, 0], [0, 1, 1e-25, 1], [0, 3]), np.array([1e60])
    if method == "stages":
        assert_covered(transient.state_at(cell, times, quiet), [Dense(cell).state_at(times)])
    with pytest.raises(ValueError, match="neither ended nor settled; ask for earlier times"):
        transient.state_at(cell, np.array([1e22]), quiet)


def test_closed_classes_settle_each_on_its_own(monkeypatch):
    force("steps", monkeypatch)
    cell, times = line([1, 0, 1, 2, 0], [0, 3, 1, 0, 1], [2]), np.array([1e20])
    assert_covered(transient.state_at(cell, times, quiet), [Dense(cell).state_at(times)])


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_time_does_not_matter(unit):
    cell, times = well(4), np.array([1e-3, 5, 1e7])
    usual = transient.ended_by(cell, times, quiet).values
    scaled = transient.ended_by(cell._replace(rates=cell.rates / unit), times * unit, quiet).values
    for found, expected, factor in zip(scaled, usual, [1, 1, unit], strict=True):
        np.testing.assert_allclose(found * factor, expected, rtol=1e-11)


def test_a_quantile_that_is_met_exactly():
    cell = line([0.5] * 3, [0.5] * 3, [1], (0, 1), continuous=False)
    answer = transient.quantiles(cell, np.array([0.5, 0.75, 0.76]), quiet)
    assert answer.values[1].tolist() == [[2, 4, 6]]
    assert answer.errors[1].max() < 1e-9


def test_runs_that_have_ended_at_the_start():
    cell, times = (
        chain_of(np.zeros((2, 2)), 0, [0, 1], [0, 1.0], stay=np.ones(2)),
        np.array([0, 9.0]),
    )
    by, survival, mass = transient.ended_by(cell, times, quiet).values
    assert (by.tolist(), survival.tolist()) == ([[[0, 0], [1, 1]]], [[0, 0]])
    assert mass.tolist() == [[[0, 0], [1, 0]]]
    assert transient.state_at(cell, times, quiet).values[0].tolist() == [[[0, 1], [0, 1]]]
    assert transient.quantiles(cell, np.array([0.5]), quiet).values[0].tolist() == [[[np.inf], [0]]]


@pytest.mark.parametrize("method", METHODS)
def test_events_held_back(method, monkeypatch):
    force(method, monkeypatch)
    cell = line([2, 0], [0, 1], [0])._replace(held_back=np.array([0, 5.0]))
    for t in (0.7, 1e12):
        expected = 5 * 2 / 3 * (t + np.expm1(-3 * t) / 3)
        assert transient.state_at(cell, np.array([t]), quiet).held_back == pytest.approx(expected)
    cell = well(3)._replace(held_back=np.r_[np.arange(7.0), 0, 0])
    held = transient.quantiles(cell, np.array([0.5]), quiet).held_back
    assert held == pytest.approx(direct.outcomes(cell, quiet).held_back)


def test_ticks_add_up_and_can_stop_the_work():
    ticks = []
    transient.ended_by(deaths(2500), np.array([9.0]), ticks.append)
    assert sum(ticks) == pytest.approx(1)
    with pytest.raises(ZeroDivisionError):
        transient.ended_by(deaths(2500), np.array([9.0]), lambda _: 1 / 0)


def test_runs_that_outlast_float64():
    answer = transient.quantiles(well(4, 1e90), np.array([0.5]), quiet)
    assert np.isnan(answer.values[1]) | (answer.errors[1] >= 1)
