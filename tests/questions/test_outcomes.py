"""The outcomes of one count, against powers of the whole transition matrix."""

import numpy as np
import pytest

import sojourn as sj

S = sj.Switching
TIMES = [0, 1, 7, 60, 3000]


def powers(up, down, matrices, start, times):
    """Give [env, t, level] by stepping. `matrices(t, k)` is the switching of step t from env k."""
    size, levels = up.shape[1], len(up) + 2
    up, down = (np.pad(x, [(1, 1), (0, 0)]) for x in (up, down))
    found = np.empty((size, len(times), levels))
    for k in range(size):
        p = np.zeros((levels, size))
        p[start, k] = 1
        for t in range(max(times) + 1):
            if t in times:
                found[k, times.index(t)] = p.sum(axis=1)
            moved = p * (1 - up - down) + np.roll(p * up, 1, 0) + np.roll(p * down, -1, 0)
            p = moved @ matrices(t, k)
    return found


def clock(t, k):
    ends = (t + 2 * k) % 5 in (1, 4)  # turns of 2 and 3 steps
    return np.eye(2)[::-1] if ends else np.eye(2)


RANDOM = np.array([[0.9, 0.1], [0.3, 0.7]])
SWITCHINGS = {"random": (S(RANDOM), lambda *_: RANDOM), "clock": (S.periodic([2, 3]), clock)}


@pytest.mark.parametrize("kind", SWITCHINGS)
@pytest.mark.parametrize("start", [0, 2, 6])
@pytest.mark.parametrize("trap", [False, True])
def test_outcome_by_and_survival(kind, start, trap):
    up, down = np.random.default_rng(1).uniform(0.05, 0.4, (2, 5, 2))
    if trap:
        up[3] = down[3] = 0
    switching, matrices = SWITCHINGS[kind]
    result = sj.outcome_by(sj.BirthDeath(up, down), switching, [*TIMES, np.inf], start)
    plain = powers(up, down, matrices, start, TIMES)
    going = plain[..., 1:-1].sum(axis=2)
    np.testing.assert_allclose(result.outcome_by[:, :-1], plain[..., [-1, 0]], rtol=1e-9)
    np.testing.assert_allclose(result.survival[:, :-1], going, rtol=1e-9)
    np.testing.assert_allclose(result.outcome_by[:, -1], plain[:, -1, [-1, 0]], rtol=1e-9)
    np.testing.assert_allclose(result.survival[:, -1], going[:, -1] * trap, rtol=1e-9)


def test_survival_is_not_found_by_subtraction():
    wait = sj.BirthDeath(up=[0.25], down=[0.25])
    with pytest.warns(RuntimeWarning, match="log10_survival"):
        result = sj.outcome_by(wait, t=[100, 10**4])
    np.testing.assert_allclose(result.log10_survival[0], -result.t * np.log10(2), rtol=1e-10)


@pytest.mark.parametrize("switching", [S(RANDOM), S.periodic([2, 3])])
def test_outcomes_are_fixation_and_extinction(switching):
    process = sj.moran(sj.Game.from_fixed_points([0.3, 0.7], c0=[1, -1]), N=[8, 20], beta=[0, 2])
    both, fixed, lost = (
        ask(process, switching) for ask in (sj.outcomes, sj.fixation, sj.extinction)
    )
    assert both.outcome.values.tolist() == ["fixed", "lost"]
    np.testing.assert_array_equal(both.outcome_probability[..., 0], fixed.fixation_probability)
    np.testing.assert_array_equal(both.outcome_probability[..., 1], lost.extinction_probability)
    np.testing.assert_array_equal(both.outcome_time[..., 0], fixed.conditional_time)
    np.testing.assert_array_equal(both.log10_outcome_time[..., 1], lost.log10_extinction_time)
    np.testing.assert_array_equal(both.unconditional_time, fixed.unconditional_time)
