"""Finite times on sparse chains, against published values and dense matrices."""

import os

import event_models as em
import numpy as np
import pytest
from dense_flow import Dense, assert_covered, random_chain

from sojourn.solvers.sparse import course, transient

SEEDS = int(os.environ.get("HARD_MODELS", "4"))


def quiet(_):
    pass


@pytest.fixture(params=["steps", "squares"])
def method(request, monkeypatch):
    """Small chains would never step for long, drop mass or settle."""
    if request.param == "steps":
        monkeypatch.setattr(course, "MOST_BYTES", -1)
        monkeypatch.setattr(transient, "_FEW_SITES", 0)
    return request.param


def test_switching_capacity():
    cell = em.transitions_of(em.capacity(), em.left_at(0.1), {"A": 10, "B": 10})
    answer = transient.ended_by(cell, np.array([10.0]), quiet)
    assert answer.values[0][0, 0, 0] == pytest.approx(0.19539098284537, rel=1e-10)
    assert max(x.max() for x in answer.errors) < 1e-10


@pytest.mark.parametrize("clocked", [False, True])
@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_chains(seed, continuous, clocked, method):
    rng = np.random.default_rng(seed)
    cell = random_chain(
        rng, continuous, clocked, stiff=method == "squares", traps=method == "squares"
    )
    latest = 12 if method == "squares" else 2.5 if clocked else 4
    times = np.r_[0, 1, 2, 1, 10 ** rng.uniform(-8 * continuous, latest, 5)]
    times = times if continuous else times.round()
    dense = Dense(cell)
    assert_covered(transient.ended_by(cell, times, quiet), dense.ended_by(times))
    assert_covered(transient.state_at(cell, times, quiet), [dense.state_at(times)])


@pytest.mark.parametrize("clocked", [False, True])
@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_quantiles(seed, continuous, clocked, method):
    rng = np.random.default_rng(seed)
    cell = random_chain(rng, continuous, clocked, stiff=method == "squares")
    q, dense = np.array([0.5, 1e-6, 1 - 1e-6, 0.1]), Dense(cell)
    answer = transient.quantiles(cell, q, quiet)
    values, errors = (
        np.concatenate([x[0], x[1][:, None]], 1) for x in (answer.values, answer.errors)
    )
    chances = dense.outcomes()[0]
    assert (np.isinf(values[:, :-1]) == (chances == 0)[..., None]).all()
    assert np.median(errors) < 1e-9
    for row, kind, n in np.argwhere(~np.isinf(values)):
        time, error = values[row, kind, n], max(errors[row, kind, n], 1e-10)
        around = np.array([time * (1 - error), time * (1 + error)])
        around = around if continuous else np.array([np.ceil(around[0]) - 1, np.floor(around[1])])
        chosen = slice(None) if kind == chances.shape[1] else [kind]
        gone = (
            dense.ended_by(np.maximum(around, 0))[0][row, chosen].sum(0)
            / chances[row, chosen].sum()
        )
        assert time == 0 or gone[0] < q[n]
        assert gone[1] >= q[n] * (1 - 1e-15)
    if clocked:
        assert_covered(transient.clocked_outcomes(cell, quiet), dense.outcomes())
