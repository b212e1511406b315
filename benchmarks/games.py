"""Games of many strategies in one environment, against EGTTools: agreement, and then speed."""

import os

os.environ |= dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")

import egttools
import numpy as np
from common import best_seconds, print_table
from egttools.analytical import PairwiseComparison, StochDynamics
from scipy import sparse
from scipy.sparse.linalg import spsolve

import sojourn as sj

RANDOM = np.random.default_rng(0)


def ours(matrix, N, beta):
    return sj.fermi(sj.Game.from_matrix(matrix, strategies=range(len(matrix))), N, beta)


def theirs(matrix, N):
    game = egttools.games.Matrix2PlayerGameHolder(len(matrix), matrix)
    return PairwiseComparison(N, game), game  # the first does not keep the second alive


def solved(transitions):
    """Give the stationary distribution, with that of the first state held at 1."""
    balance = (sparse.csr_array(transitions).T - sparse.eye_array(transitions.shape[0])).tocsc()
    weights = np.r_[1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray().ravel())]
    return weights / weights.sum()


def their_limit(matrix, N, beta):
    chain, _game = theirs(matrix, N)
    return solved(chain.calculate_transition_and_fixation_matrix_sml(beta)[0])


def their_python_limit(matrix, N, beta):
    return StochDynamics(len(matrix), matrix, N).calculate_stationary_distribution(beta)


def their_stationary(matrix, N, beta, mutation):
    chain, _game = theirs(matrix, N)
    return solved(chain.calculate_transition_matrix(beta, mutation))


def their_outcomes(matrix, N, beta, start):
    chain, _game = theirs(matrix, N)
    steps = chain.calculate_transition_matrix(beta, 0).toarray()
    ends = [egttools.calculate_state(N, alone) for alone in N * np.eye(len(matrix), dtype=int)]
    return np.linalg.matrix_power(steps, 2**17)[egttools.calculate_state(N, start), ends]


def agreement():
    """EGTTools has another law of mutation, so the simplex is compared without any."""
    limit = outcomes = 0
    for _ in range(20):
        count, N, beta = RANDOM.integers(3, 5), RANDOM.integers(6, 14), RANDOM.uniform(0, 0.5)
        matrix = RANDOM.normal(size=(count, count))
        process, start = (
            ours(matrix, N, beta),
            1 + RANDOM.multinomial(N - count, [1 / count] * count),
        )
        found = sj.rare_mutation_limit(process).abundance.values
        limit = max(limit, abs(found / their_limit(matrix, N, beta) - 1).max())
        found = sj.outcomes(process, start={str(n): x for n, x in enumerate(start)})
        ratios = found.outcome_probability.values / their_outcomes(matrix, N, beta, start)
        outcomes = max(outcomes, abs(ratios - 1).max())
    rows = [["`rare_mutation_limit`", f"{limit:.0e}"], ["`outcomes`", f"{outcomes:.0e}"]]
    print_table(["20 random games", "largest relative difference"], rows)


def speed():
    many, three, betas = RANDOM.random((16, 16)), RANDOM.random((3, 3)), np.geomspace(0.01, 1, 40)
    limit, *peers = best_seconds(
        lambda: sj.rare_mutation_limit(ours(many, 100, betas)),
        lambda: their_limit(many, 100, 0.1),
        lambda: their_python_limit(many, 100, 0.1),
        rounds=2,
    )
    stationary, peer = best_seconds(
        lambda: sj.stationary(ours(three, 150, betas), mutation=0.01),
        lambda: their_stationary(three, 150, 0.1, 0.01),
        rounds=2,
    )
    works = {
        "`rare_mutation_limit`, 16 strategies, N = 100": (limit / len(betas), min(peers)),
        "`stationary`, 3 strategies, N = 150": (stationary / len(betas), peer),
    }
    print_table(
        ["a point of a sweep of 40 β", "sojourn, ms", "EGTTools, ms", "ratio"],
        [
            [work, f"{1e3 * a:.2g}", f"{1e3 * b:.0f}", f"{b / a:.0f}×"]
            for work, (a, b) in works.items()
        ],
    )


if __name__ == "__main__":
    agreement()
    speed()
