"""A slow, plain twin of the solver: textbook Markov chain formulas in arbitrary precision.

It subtracts freely and pays with digits. Nothing here comes from the package.
"""

import decimal
from decimal import Decimal
from fractions import Fraction
from math import comb

import numpy as np

decimal.getcontext().Emax, decimal.getcontext().Emin = decimal.MAX_EMAX, decimal.MIN_EMIN


def exact(values):
    return np.vectorize(Decimal, otypes=[object])(np.asarray(values, dtype=object))


def zeros(*shape):
    return np.full(shape, Decimal(0), dtype=object)


def eye(size):
    return zeros(size, size) + np.eye(size, dtype=int)


def solve(matrix, right):
    """Ordinary Gaussian elimination, which swaps rows only at a zero pivot."""
    size = len(matrix)
    rows = np.column_stack([matrix, right])
    for k in range(size):
        pivot = next(r for r in range(k, size) if rows[r, k])
        rows[[k, pivot]] = rows[[pivot, k]]
        for r in range(k + 1, size):
            if rows[r, k]:
                rows[r, k + 1 :] -= rows[r, k] / rows[k, k] * rows[k, k + 1 :]
    answer = rows[:, size:]
    for k in reversed(range(size)):
        answer[k] = (answer[k] - rows[k, k + 1 : size] @ answer[k + 1 :]) / rows[k, k]
    return answer.reshape(np.shape(right))


def ratio(top, bottom):
    divide = np.vectorize(lambda x, y: x / y if y else Decimal("NaN"), otypes=[object])
    return divide(top, bottom)


def game_rates(a, b, N, beta, rule="moran"):
    """Give (up, down) as [i = 1..N-1][environment]."""

    def fitness(row, mutants):
        draws = len(row) - 1
        ways = [comb(mutants, j) * comb(N - 1 - mutants, draws - j) for j in range(draws + 1)]
        payoff = sum(Fraction(x) * w for x, w in zip(row, ways, strict=True)) / sum(ways)
        return (Decimal(beta) * payoff.numerator / payoff.denominator).exp()

    up, down = zeros(N - 1, len(a)), zeros(N - 1, len(a))
    with decimal.localcontext(prec=40):
        for i, k in np.ndindex(up.shape):
            mutants = i + 1
            f_a, f_b = fitness(a[k], mutants - 1), fitness(b[k], mutants)
            norm = (mutants * f_a + (N - mutants) * f_b) / N if rule == "moran" else f_a + f_b
            pairs = Decimal(mutants * (N - mutants)) / N**2
            up[i, k], down[i, k] = pairs * f_a / norm, pairs * f_b / norm
    return up, down


class PlainSolver:
    """The dense chain over the states i K + k. Use it as a context, which sets the precision.

    `matrix` may be one for each level. In continuous time `P` is the chain at the rings of a clock
    of rate `clock`, and the times are converted.
    """

    def __init__(self, up, down, matrix, start=1, order="population_first", continuous=False):
        self.up, self.down, self.mu = exact(up), exact(down), exact(matrix)
        self.N, self.K = len(self.up) + 1, self.mu.shape[-1]
        self.mu = np.broadcast_to(self.mu, (self.N + 1, self.K, self.K))
        self.continuous, self.clock = continuous, 1
        self.start, self.order = start, order
        self.inner = slice(self.K, self.N * self.K)

    def __enter__(self):
        def digits(values):
            exponents = [x.adjusted() for x in values if x]
            return max([0, *exponents]) - min([0, *exponents])

        rows = np.column_stack([self.up, self.down])
        lost = sum(map(digits, rows)) + self.N * digits(self.mu.ravel())
        self.context = decimal.localcontext(prec=80 + lost)
        self.context.__enter__()
        if self.continuous:
            self.clock = 2 * (self.up.max() + self.down.max() + self.K * self.mu.max() + self.N)
        else:
            self.mu = self.mu / self.mu.sum(axis=2, keepdims=True)
        self.P = self.transitions(*(np.pad(x, [(1, 1), (0, 0)]) for x in (self.up, self.down)))
        return self

    def __exit__(self, *exception):
        self.context.__exit__(*exception)

    def level(self, i):
        return slice(i * self.K, (i + 1) * self.K)

    def transitions(self, up, down):
        P = zeros((self.N + 1) * self.K, (self.N + 1) * self.K)
        if self.continuous:
            for i, k in np.ndindex(self.N + 1, self.K):
                P[i * self.K + k, self.level(i)] = self.mu[i, k]
                for move, rate in ((-1, down[i, k]), (1, up[i, k])):
                    if rate:
                        P[i * self.K + k, (i + move) * self.K + k] = rate
            return eye(len(P)) * (1 - P.sum(axis=1) / self.clock) + P / self.clock
        for i, k, later in np.ndindex(self.N + 1, self.K, self.K):
            acting = k if self.order == "population_first" else later
            rise, fall = up[i, acting], down[i, acting]
            for move, rate in ((-1, fall), (0, 1 - rise - fall), (1, rise)):
                if rate:
                    P[i * self.K + k, (i + move) * self.K + later] = rate * self.mu[i, k, later]
        return P

    def accumulate(self, reward):
        """Give the mean total of `reward` over the states visited, from every state."""
        total = zeros(*reward.shape)
        loops = self.P[self.inner, self.inner]
        total[self.inner] = solve(eye(len(loops)) - loops, reward[self.inner])
        return total

    def phi(self):
        phi = self.accumulate(self.P[:, self.level(self.N)].sum(axis=1))
        phi[self.level(self.N)] = Decimal(1)
        return phi

    def moments(self):
        here, phi = self.level(self.start), self.phi()
        result = {"fixation_probability": phi[here]}
        for kind, weight in (("unconditional", phi * 0 + 1), ("conditional", phi)):
            first = self.accumulate(weight)
            second = 2 * self.accumulate(first) - first
            mean = ratio(first[here], weight[here])
            variance = ratio(second[here], weight[here]) - mean**2
            variance = (variance + mean * self.continuous) / self.clock**2
            result[f"{kind}_time"] = mean = mean / self.clock
            # A certain time has variance 0, so round away the noise in the last 20 digits.
            coarse = mean**2 * 10**20
            variance = (variance + coarse) - coarse
            result[f"{kind}_time_std"] = np.array([x.sqrt() for x in variance])
        return result

    def sojourn_by_environment(self):
        loops, phi = self.P[self.inner, self.inner], self.phi()
        starts = eye(len(self.P))[self.inner, self.level(self.start)]
        visits = solve((eye(len(loops)) - loops).T, starts).T / self.clock
        conditional = ratio(visits * phi[self.inner], phi[self.level(self.start), None])
        shape = (self.K, self.N - 1, self.K)
        return {
            "unconditional_sojourn": visits.reshape(shape),
            "conditional_sojourn": conditional.reshape(shape),
        }

    def extinction(self):
        chance = self.accumulate(self.P[:, self.level(0)].sum(axis=1))
        here = self.level(self.start)
        time = ratio(self.accumulate(chance)[here], chance[here]) / self.clock
        return {"extinction_probability": chance[here], "extinction_time": time}

    def quasi_stationary(self):
        """Square the fundamental matrix until one direction is left."""
        loops = self.P[self.inner, self.inner]
        fundamental = power = solve(eye(len(loops)) - loops, eye(len(loops)))
        for _ in range(45):
            power = power @ power / power.sum() ** 2
        shares = power.sum(axis=0) / power.sum()
        rate = self.clock / (shares @ fundamental).sum()
        return {"quasi_stationary": shares.reshape(-1, self.K), "decay_rate": rate}

    def hitting(self, j):
        """Give [state, environment on first arrival at level j]."""
        free = [x for x in range(len(self.P)) if x // self.K not in (0, j, self.N)]
        chance = eye(len(self.P))[:, self.level(j)]
        if free:
            loops = self.P[np.ix_(free, free)]
            chance[free] = solve(eye(len(free)) - loops, self.P[free, self.level(j)])
        return chance

    def arrivals(self):
        return np.stack([self.hitting(j)[self.level(self.start)] for j in range(self.N + 1)], 1)

    def returns(self):
        def at(j):
            onward = self.P[self.level(j)].copy()
            if self.continuous:  # wait until the level is left
                stays = onward[:, self.level(j)].copy()
                onward[:, self.level(j)] = Decimal(0)
                onward = solve(eye(self.K) - stays, onward)
            return onward @ self.hitting(j)

        return np.stack([at(j) for j in range(1, self.N)], 1)

    def after(self, matrix, t):
        """Give the power of a matrix of steps that a time t makes: in continuous time, e^(Qt)."""
        if self.continuous:
            halvings = 30 + int(self.clock * Decimal(t)).bit_length()
            small = (matrix - eye(len(matrix))) * self.clock * Decimal(t) / 2**halvings
            matrix, t = eye(len(matrix)), 2**halvings
            for order in range(16, 0, -1):
                matrix = eye(len(matrix)) + small @ matrix / order
        result = eye(len(matrix))
        while t:
            if t % 2:
                result = result @ matrix
            t, matrix = t // 2, matrix @ matrix
        return result

    def state_at(self, t):
        """Give [environment, level, current environment]."""
        return self.after(self.P, t)[self.level(self.start)].reshape(self.K, -1, self.K)

    def absorbed_by(self, t):
        """Give [environment, (extinct, fixed)] at time t."""
        return self.state_at(t)[:, [0, -1]].sum(axis=2)

    def sojourn_density(self, t):
        """Give [environment, j] in continuous time."""

        def at(j):
            returns = self.P[self.level(j)] @ self.hitting(j)
            arrival = self.hitting(j)[self.level(self.start)]
            return arrival @ self.after(returns, t) @ (1 - returns.sum(axis=1)) * self.clock

        return np.stack([at(j) for j in range(1, self.N)], 1)

    def stationary(self, mutation):
        u, i = Decimal(mutation), exact(range(self.N + 1))[:, None]
        up, down = (np.pad(x, [(1, 1), (0, 0)]) * (1 - u) for x in (self.up, self.down))
        u *= self.N if self.continuous else 1
        P = self.transitions(up + u * ((self.N - i) / self.N) ** 2, down + u * (i / self.N) ** 2)
        balance = (eye(len(P)) - P).T
        balance[-1] = Decimal(1)
        return solve(balance, eye(len(P))[-1]).reshape(-1, self.K)
