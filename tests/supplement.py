"""The route of section S2 of Baron & Galla, in arbitrary precision, with its misprints mended.

It needs an invertible switching matrix, positive rates and the population-first order.
"""

import numpy as np
from plain_solver import eye, solve, zeros


def inverse(matrix):
    return solve(matrix, eye(len(matrix)))


class Supplement:
    """Works at the precision of the current decimal context, on arrays of Decimals."""

    def __init__(self, up, down, mu):
        self.N, self.K, self.mu = len(up) + 1, len(mu), mu
        self.up, self.down = (np.pad(x, [(1, 1), (0, 0)])[..., None] for x in (up, down))
        self.nu_sums = self.partial_sums(self.up, self.down)
        self.lambda_sums = self.partial_sums(self.down[::-1], self.up[::-1])[::-1]

    def partial_sums(self, forward, backward):
        """Sum the ν recursion, or mirrored the λ one, from a first term of I."""
        coupling = inverse(self.mu) - eye(self.K)
        nu, sums = eye(self.K), [zeros(self.K, self.K), eye(self.K)]
        for i in range(1, self.N):
            nu = backward[i] / forward[i] * nu + coupling @ sums[i] / forward[i]
            sums.append(sums[i] + nu)
        return sums

    def arrival(self, i, j):
        if i == j:
            return eye(self.K)
        sums = self.nu_sums if i < j else self.lambda_sums
        first_term = inverse(sums[j]) @ self.mu  # the terms up to j must sum to μ
        return inverse(self.mu) @ sums[i] @ first_term

    def r(self, j):
        return (
            (1 - self.up[j] - self.down[j]) * self.mu
            + self.up[j] * self.mu @ self.arrival(j + 1, j)
            + self.down[j] * self.mu @ self.arrival(j - 1, j)
        )

    def x(self, j):
        return 1 - self.r(j).sum(axis=1)

    def y(self, j):
        return self.up[j] * self.mu @ (1 - self.arrival(j + 1, j).sum(axis=1))

    def fixation(self, i):
        return self.arrival(i, self.N).sum(axis=1)

    def q(self, t, i, j):
        """Give the unconditional and the conditional probability of t >= 1 steps at j."""
        reached = self.arrival(i, j) @ np.linalg.matrix_power(self.r(j), t - 1)
        return reached @ self.x(j), reached @ self.y(j) / self.fixation(i)

    def sojourns(self, i, j):
        S_inverse = inverse(eye(self.K) - self.r(j))
        weights = self.arrival(i, j) @ S_inverse @ S_inverse
        return weights @ self.x(j), weights @ self.y(j) / self.fixation(i)
