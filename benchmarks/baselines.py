"""What a careful user would write with SciPy and NumPy. `matrices` is [point, from, to]."""

from decimal import Decimal, localcontext

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgbtrf, dgbtrs

STATES_A_BATCH = 4096


def transition_matrix(up, down, mu):
    """Give the sparse matrix over the states i K + k, for i = 0..N."""
    K = len(mu)
    up, down = (np.pad(rates, [(1, 1), (0, 0)]).ravel() for rates in (up, down))
    moves = sparse.diags_array([down[K:], 1 - up - down, up[:-K]], offsets=[-K, 0, K])
    return (moves @ sparse.kron(sparse.eye_array(len(up) // K), sparse.csr_array(mu))).tocsr()


def _factorised_batches(up, down, matrices, batched):
    """Yield (points, count, solve) for batches of points, each factorised once as one band matrix.

    The matrix is linear in μ, so one product assembles a whole batch in LAPACK's layout.
    Unless `batched`, a batch is one point, as in a loop over the grid.
    """
    K = up.shape[1]
    states, reach = up.size, 2 * K - 1
    templates = np.zeros((K * K, states, 3 * reach + 1))
    for template, unit in zip(templates, np.eye(K * K), strict=True):
        inner = transition_matrix(up, down, unit.reshape(K, K))[K:-K, K:-K].tocoo()
        template[inner.col, 2 * reach + inner.row - inner.col] = -inner.data
    size = max(STATES_A_BATCH // states, 1) if batched else 1
    for first in range(0, len(matrices), size):
        batch = matrices[first : first + size].reshape(-1, K * K)
        band = (batch @ templates.reshape(K * K, -1)).reshape(-1, 3 * reach + 1).T
        band[2 * reach] += 1
        factors, pivots, _ = dgbtrf(band, reach, reach, overwrite_ab=True)

        def solve(right, transposed=0, factors=factors, pivots=pivots):
            columns = right.reshape(len(right), -1).T
            return dgbtrs(factors, reach, reach, columns, pivots, transposed)[0].T.reshape(
                right.shape
            )

        yield slice(first, first + len(batch)), len(batch), solve


def banded_fixation(up, down, matrices, batched=True):
    K = up.shape[1]
    result = np.empty((3, len(matrices), K))
    for points, count, solve in _factorised_batches(up, down, matrices, batched):
        right = np.zeros((2, count, up.size))
        right[0, :, -K:], right[1] = up[-1], 1
        phi, time = solve(right)
        weighted = solve(phi[None])[0]
        result[:, points] = phi[:, :K], time[:, :K], weighted[:, :K] / phi[:, :K]
    return result


def banded_sojourns(up, down, matrices, batched=True):
    K = up.shape[1]
    result = np.empty((2, len(matrices), K, len(up)))
    for points, count, solve in _factorised_batches(up, down, matrices, batched):
        right = np.zeros((1 + K, count, up.size))
        right[0, :, -K:], right[1:, :, :K] = up[-1], np.eye(K)[:, None]
        phi, visits = solve(right[:1])[0], solve(right[1:], transposed=1).transpose(1, 0, 2)
        for target, split in zip(
            result, (visits, visits * phi[:, None] / phi[:, :K, None]), strict=True
        ):
            target[points] = sum(split[..., k::K] for k in range(K))
    return result


def precise_fixation(up, down, matrix):
    """Give the chance and the conditional time from 1, by Gaussian elimination at 300 digits."""
    with localcontext(prec=300):
        up, down, mu = (np.frompyfunc(Decimal, 1, 1)(x) for x in (up, down, matrix))
        mu, (inner, K) = mu / mu.sum(axis=1, keepdims=True), up.shape
        rows = []  # of I - Q, as {column: value}; the columns past the last state are level N
        for i, k in np.ndindex(inner, K):
            moves = {i - 1: down[i, k], i: 1 - up[i, k] - down[i, k], i + 1: up[i, k]}
            row = {j * K + m: -p * mu[k, m] for j, p in moves.items() if j >= 0 for m in range(K)}
            row[i * K + k] += 1
            rows.append(row)
        for n, pivot in enumerate(rows):
            for row in rows[n + 1 : n + 2 * K]:
                row[n] = factor = row.get(n, 0) / pivot[n]
                row.update({c: row.get(c, 0) - factor * v for c, v in pivot.items() if c > n})

        def solve(right, at_the_top):
            x = [*right[: len(rows)], *[at_the_top] * K]
            for n, row in enumerate(rows):
                x[n] -= sum(v * x[c] for c, v in row.items() if c < n)
            for n, row in reversed(list(enumerate(rows))):
                x[n] = (x[n] - sum(v * x[c] for c, v in row.items() if c > n)) / row[n]
            return np.array(x)

        phi = solve([0] * len(rows), 1)
        return phi[:K].astype(float), (solve(phi, 0)[:K] / phi[:K]).astype(float)


def _templates(up, down):
    K = up.shape[1]
    return np.array(
        [transition_matrix(up, down, unit.reshape(K, K)).toarray() for unit in np.eye(K * K)]
    )


def powered_fixed_by(process, matrices, t):
    K, templates = matrices.shape[1], _templates(process.up, process.down)
    powers = (np.linalg.matrix_power(np.tensordot(mu.ravel(), templates, 1), t) for mu in matrices)
    return np.array([power[K : 2 * K, -K:].sum(axis=1) for power in powers])


def stepped_fixed_by(process, matrices, t):
    """Step a batch of points as one block-diagonal sparse matrix."""
    K, templates = matrices.shape[1], _templates(process.up, process.down)
    pattern = sparse.coo_array(templates.sum(axis=0))
    entries, states = templates[:, pattern.row, pattern.col], pattern.shape[0]
    result = []
    for batch in np.array_split(matrices, max(len(matrices) * states // STATES_A_BATCH, 1)):
        offsets = states * np.arange(len(batch))[:, None]
        positions = ((pattern.row + offsets).ravel(), (pattern.col + offsets).ravel())
        matrix = sparse.csr_array(((batch.reshape(-1, K * K) @ entries).ravel(), positions))
        values = np.tile(np.arange(states) >= states - K, len(batch)).astype(float)
        for _ in range(t):
            values = matrix @ values
        result.append(values.reshape(len(batch), -1)[:, K : 2 * K])
    return np.concatenate(result)
