"""Time per grid point, against the baselines, on one thread each. Prints a Markdown table."""

from functools import partial

import baselines
import egttools
import numba
import numpy as np
from common import DELTAS, GAME, PERIODS, POINTS, best_seconds, print_table, two_state_matrices
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

import sojourn as sj

MATRICES = two_state_matrices(PERIODS, DELTAS)
HEADER = ["work", "sojourn, µs", "against", "µs", "ratio"]


def grid():
    return sj.Switching.two_state(PERIODS, DELTAS)


def compare(work, ours, rivals, our_points=POINTS, their_points=POINTS, rounds=10):
    mine, *others = best_seconds(ours, *rivals.values(), rounds=rounds)
    for name, theirs in zip(rivals, others, strict=True):
        each = (mine / our_points * 1e6, theirs / their_points * 1e6)
        ours_text, theirs_text = (f"{x:.3g}" if x < 100 else f"{x:,.0f}" for x in each)
        ratio = each[1] / each[0]
        yield [work, ours_text, name, theirs_text, f"{ratio:.3g}×"]


def against_lapack(work, process, stride, stack=None, sojourns=False):
    """The baseline takes every `stride`-th point, and the last variable is compared."""
    matrices = (MATRICES if stack is None else stack)[::stride]
    baseline = baselines.banded_sojourns if sojourns else baselines.banded_fixation

    def ours():
        switching = grid()
        if stack is not None:
            coords = {"u": PERIODS, "v": DELTAS}
            switching = sj.Switching(stack.reshape(201, 101, 4, 4), coords=coords)
        return (sj.sojourn_times if sojourns else sj.fixation)(process, switching)

    rivals = {
        name: partial(baseline, process.up, process.down, matrices, batched)
        for name, batched in (("LAPACK, a call a point", False), ("LAPACK, points batched", True))
    }
    if process.N < 1000:  # there the baseline's answers are too poor to compare
        found = ours()["conditional_sojourn" if sojourns else "conditional_time"].values
        found = found.reshape(POINTS, -1)[::stride]
        for rival in rivals.values():
            agreed = np.isclose(found, rival()[-1].reshape(found.shape), rtol=1e-6, atol=0)
            assert agreed.all() if sojourns else agreed.mean() > 0.9
            for point in np.flatnonzero(~agreed.all(axis=1)):  # LAPACK must be the one at fault
                _, time = baselines.precise_fixation(process.up, process.down, matrices[point])
                assert_allclose(found[point], time, rtol=1e-12)
    return compare(work, ours, rivals, their_points=len(matrices))


def finite_time():
    process, matrices = sj.moran(GAME, 50, 0.5), MATRICES[::50]

    def ours():
        return sj.fixed_by(process, grid(), t=[2000])

    rivals = {
        "`matrix_power`": partial(baselines.powered_fixed_by, process, matrices, 2000),
        "sparse stepping": partial(baselines.stepped_fixed_by, process, matrices, 2000),
    }
    found = ours().fixed_by.values.reshape(-1, 2)[::50]
    for rival in rivals.values():
        assert_allclose(found, rival(), rtol=1e-9)
    work = "`fixed_by`, t = 2000, N = 50"
    return compare(work, ours, rivals, their_points=len(matrices), rounds=2)


def one_environment():
    """One environment has no switching to sweep, so each point is a call with its own beta."""
    betas = np.linspace(0.001, 0.05, 25)
    game, constant = sj.Game(a=[2, -0.5], b=[0, 0]), sj.Switching([[1]])
    their_game = egttools.games.Matrix2PlayerGameHolder(2, np.array([[-0.5, 2], [0, 0]]))

    def ours():
        results = [sj.fixation(sj.fermi(game, 1000, beta), constant) for beta in betas]
        return [result["fixation_probability"].item() for result in results]

    def theirs():
        model = egttools.analytical.PairwiseComparison(1000, their_game)
        return [model.calculate_fixation_probability(0, 1, beta) for beta in betas]

    assert_allclose(ours(), theirs(), rtol=1e-9)
    work = "one environment, N = 1000, rates included"
    return compare(work, ours, {"EGTTools": theirs}, len(betas), len(betas))


def model_grid(N):
    """A grid over beta and a payoff, in which each cell has rates of its own."""
    betas, cost = np.linspace(0.01, 0.5, 201), sj.axis("cost", np.linspace(0, 0.1, 101))
    game = sj.Game([[row[0] - cost, *row[1:]] for row in GAME.a], GAME.b)
    process, point = sj.moran(GAME, N, 0.5), sj.Switching.two_state(1000, 0.5)

    def ours():
        return sj.fixation(sj.moran(game, N, betas), point)

    work = f"`fixation` over β and a payoff, N = {N}"
    return compare(work, ours, {"a switching grid": lambda: sj.fixation(process, grid())})


def continuous_time():
    real, steps = (sj.moran(GAME, 1000, 0.5, continuous=kind) for kind in (True, False))

    def ours():
        return sj.fixation(real, sj.Switching.two_state(PERIODS / 1000, DELTAS, continuous=True))

    work = "`fixation` in continuous time, N = 1000"
    return compare(work, ours, {"discrete time": lambda: sj.fixation(steps, grid())})


def two_threads():
    process = sj.moran(GAME, 1000, 0.5)

    def on(threads):
        numba.set_num_threads(threads)
        sj.fixation(process, grid())

    work = "`fixation`, N = 1000, two threads"
    return compare(work, partial(on, 2), {"one thread": partial(on, 1)}, rounds=40)


def rows():
    small, large = sj.moran(GAME, 50, 0.5), sj.moran(GAME, 1000, 0.5)
    four = sj.moran(sj.Game.from_fixed_points([0.3, 0.7], c0=[1, -1, 0.5, -0.5]), 200, 0.5)
    pairs = np.einsum("pab,pcd->pacbd", MATRICES, MATRICES[::-1]).reshape(-1, 4, 4)
    yield from against_lapack("`fixation`, K = 2, N = 50", small, 4)
    yield from against_lapack("`fixation`, K = 2, N = 1000", large, 50)
    yield from against_lapack("`fixation`, K = 4, N = 200", four, 50, pairs)
    yield from against_lapack("`sojourn_times`, N = 50", small, 4, sojourns=True)
    yield from model_grid(50)
    yield from model_grid(1000)
    yield from continuous_time()
    yield from finite_time()
    yield from one_environment()
    yield from two_threads()


if __name__ == "__main__":
    numba.set_num_threads(1)
    with threadpool_limits(1):
        print_table(HEADER, rows())
