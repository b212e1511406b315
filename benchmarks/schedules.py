"""Periodic switching, against a plain loop of NumPy's `matrix_power` and `solve`. One thread."""

import baselines
import numba
import numpy as np
from common import DELTAS, GAME, PERIODS, best_seconds, print_table
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

import sojourn as sj


def plain_loop(process, turns):
    """Give the fixation probability and the unconditional time, from the first environment."""
    n, steps = process.N - 1, []
    for k in range(2):
        chain = baselines.transition_matrix(process.up[:, [k]], process.down[:, [k]], np.eye(1))
        step = np.eye(n + 2)  # the last two columns gather fixation and time
        step[:n, : n + 1], step[:n, -1] = chain.toarray()[1:-1, 1:], 1
        steps.append(step)
    found = []
    for first, second in turns:
        cycle = np.linalg.matrix_power(steps[0], first) @ np.linalg.matrix_power(steps[1], second)
        found.append(np.linalg.solve(np.eye(n) - cycle[:n, :n], cycle[:n, n:])[0])
    return np.array(found)


def the_papers_map():
    process, switching = (
        sj.moran(GAME, 50, 0.5),
        sj.Switching.two_state(PERIODS, DELTAS, periodic=True),
    )
    found = sj.fixation(process, switching)
    turns = found.turn_length.values.reshape(-1, 2).astype(int)[::10].tolist()
    expected = found.unconditional_time[..., 0].values.ravel()[::10]
    assert_allclose(plain_loop(process, turns)[:, 1], expected, rtol=1e-8)
    ours, theirs = best_seconds(
        lambda: sj.fixation(process, switching), lambda: plain_loop(process, turns), rounds=2
    )
    ours, theirs = ours / found.turn_length[..., 0].size, theirs / len(turns)
    yield ["201 × 101, N = 50", f"{ours * 1e6:.0f}", f"{theirs * 1e6:.0f}", f"{theirs / ours:.1f}×"]


def a_metastable_case():
    """Between equal environments a schedule plays no part, so the elimination gives the truth."""
    one, two = (sj.fermi(sj.Game([[1, -1]] * K, [[0, 0]] * K), 200, 1) for K in (1, 2))
    true = sj.fixation(one).unconditional_time.item()
    ours = sj.fixation(two, sj.Switching.periodic([1000, 2000])).unconditional_time[0].item()
    for tool, time in (
        ("sojourn", ours),
        ("the plain loop", plain_loop(two, [(1000, 2000)])[0, 1]),
    ):
        yield [tool, f"{time:.6g}", f"{abs(time / true - 1):.0e}"]


if __name__ == "__main__":
    numba.set_num_threads(1)
    with threadpool_limits(1):
        print_table(["`fixation`", "sojourn, µs", "plain loop, µs", "ratio"], the_papers_map())
        print_table(["coexistence, N = 200", "mean time", "relative error"], a_metastable_case())
