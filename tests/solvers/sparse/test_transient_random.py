"""Each method for finite times on random sparse chains, against extended precision."""

import os

import numpy as np
import pytest
from dense_flow import Dense, assert_covered, assert_quantiles, force, quiet, random_chain

from sojourn.solvers.sparse.uniformisation import transient

pytestmark = [
    pytest.mark.parametrize("seed", range(int(os.environ.get("HARD_MODELS", "4")))),
    pytest.mark.parametrize("continuous", [False, True], ids=["discrete", "continuous"]),
    pytest.mark.parametrize(
        ("method", "clocked"),
        [
            ("squares", False),
            ("squares", True),
            ("steps", False),
            ("steps", True),
            ("stages", False),
        ],
    ),
]


def test_times(seed, continuous, method, clocked, monkeypatch):
    force(method, monkeypatch)
    rng, hard = np.random.default_rng([seed, clocked, len(method)]), method == "squares"
    cell = random_chain(
        rng, continuous, clocked, stiff=hard, traps=hard, most=7 + 7 * (not clocked)
    )
    latest = 2.5 if clocked and not hard else 4 if method == "steps" else 14
    times = np.r_[0, 1, 2, 1, 10 ** rng.uniform(-8 * continuous, latest, 5)]
    times, dense = times if continuous else times.round(), Dense(cell)
    assert_covered(transient.ended_by(cell, times, quiet), dense.ended_by(times))
    assert_covered(transient.state_at(cell, times, quiet), [dense.state_at(times)])


def test_quantiles_and_outcomes(seed, continuous, method, clocked, monkeypatch):
    force(method, monkeypatch)
    rng = np.random.default_rng([seed, clocked, len(method), 1])
    cell = random_chain(rng, continuous, clocked, stiff=method == "squares")
    q, dense = np.array([0.5, 1e-6, 1 - 1e-6]), Dense(cell)
    if (dense.at(2.0**100) @ dense.live).any():
        with pytest.raises(ValueError, match="the schedule traps runs"):
            transient.quantiles(cell, q, quiet)
        return
    assert_quantiles(transient.quantiles(cell, q, quiet), dense, q)
    if clocked:
        assert_covered(transient.clocked_outcomes(cell, quiet), dense.outcomes())
