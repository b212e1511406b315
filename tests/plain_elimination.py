"""A plain twin of the multifrontal solver, in 600 digits, and random chains to try it on.

It subtracts freely, and eliminates the states in their own order.
"""

import decimal
from decimal import Decimal

import numpy as np

from sojourn.model.events.transitions import Pattern, Transitions

PRECISE = decimal.Context(prec=600, Emin=-(10**9), Emax=10**9, traps=[])


def chain_of(counts, environment, steps, outcome, initial, discrete=False, held_back=None):
    """Build a cell from (origin, target, rate). The last states are those with an `outcome`."""
    origins, targets, rates = map(np.array, zip(*sorted(steps), strict=True))
    states, outcome = len(counts), np.array(outcome, np.int32)
    pattern = Pattern(
        np.array(counts, np.int32).reshape(states, -1),
        np.array(environment, np.int32),
        states - len(outcome),
        outcome,
        int(outcome.max(initial=-1)) + 1,
        np.searchsorted(origins, np.arange(states + 1)),
        targets.astype(np.int32),
    )
    stay = np.maximum(1 - np.bincount(origins, rates, states), 0) if discrete else None
    held_back = np.zeros(states) if held_back is None else held_back
    return Transitions(pattern, 1.0 * rates, stay, held_back, np.array(initial, float))


def random_chain(seed, outcomes, decades=6, connected=False):
    """Give a lattice with holes, one-way steps, repeats and jumps. All leads to its end."""
    random = np.random.default_rng(seed)
    shape = [(45,), (7, 6), (4, 3, 3), (2, 2, 2, 2, 2), (3,)][seed % 5]
    size = 18 if shape == (3,) else random.integers(1, 3)
    states = [(*x, k) for x in np.ndindex(shape) for k in range(size) if random.random() < 0.9]
    number, live = {state: n for n, state in enumerate(states)}, len(states)
    moves = [*np.eye(len(shape) + 1, dtype=int), random.integers(-2, 3, len(shape) + 1)]
    pairs = [(n, n + 1) for n in range(live - (outcomes == 0))]
    pairs += [(n + 1, n) for n in range(live - 1) if connected]
    for n, state in enumerate(states):
        for move in [*moves, *(-x for x in moves)]:
            target = number.get(tuple(state + move), n)
            pairs += [(n, target)] * (target != n and random.random() < 0.6)
    pairs += [(random.integers(live), live + n) for n in range(outcomes)]
    discrete, total = bool(random.integers(2)), live + outcomes
    rates = 10 ** random.uniform(-decades, 0, len(pairs)) / (20 if discrete else 1e-3)
    initial = np.zeros((3, total))
    initial[0, random.integers(live)] = initial[1, -1] = 1
    initial[2] = random.dirichlet(np.ones(total))
    table = np.array(states + [states[-1]] * outcomes)
    table[live:, 0] += 1
    steps = [(*pair, rate) for pair, rate in zip(pairs, rates, strict=True)]
    held_back = random.random(total) * (random.random(total) < 0.2)
    return chain_of(
        table[:, :-1], table[:, -1], steps, range(outcomes), initial, discrete, held_back
    )


def exact(values):
    return np.vectorize(Decimal, otypes=[object])(values)


def generator(cell):
    pattern = cell.pattern
    matrix = exact(np.zeros((len(pattern.counts),) * 2))
    origins = np.repeat(np.arange(len(matrix)), np.diff(pattern.indptr))
    for origin, target, rate in zip(origins, pattern.indices, exact(cell.rates), strict=True):
        matrix[origin, target] += rate
        matrix[origin, origin] -= rate
    return matrix


def solver(matrix):
    """Factor a matrix, and give the function that solves with it."""
    factors = matrix.copy()
    for k in range(len(factors)):
        rows, columns = (k + 1 + np.flatnonzero(x[k + 1 :]) for x in (factors[:, k], factors[k]))
        factors[rows, k] /= factors[k, k]
        factors[np.ix_(rows, columns)] -= np.outer(factors[rows, k], factors[k, columns])

    def solve(sources):
        x = sources.copy()
        for k in range(len(x)):
            used = np.flatnonzero(factors[k, :k])
            x[k] = x[k] - factors[k, used] @ x[used]
        for k in reversed(range(len(x))):
            used = k + 1 + np.flatnonzero(factors[k, k + 1 :])
            x[k] = (x[k] - factors[k, used] @ x[used]) / factors[k, k]
        return x

    return solve


def absorption(cell):
    """Give the values of `outcomes`, `sojourns` and `spread`, and the events held back."""
    with decimal.localcontext(PRECISE):
        pattern, live, matrix = cell.pattern, cell.pattern.live, generator(cell)
        ends = exact(1.0 * (pattern.outcome[:, None] == np.arange(pattern.outcomes + 1)))
        ends[:, -1] = Decimal(1)
        start, solve = exact(cell.initial), solver(-matrix[:live, :live])
        start /= start.sum(axis=1, keepdims=True)
        chances = solve(matrix[:live, live:] @ ends)
        first = solve(chances)
        second = 2 * solve(first) - first * (cell.stay is not None)
        chance = start @ np.r_[chances, ends]
        mean, square = (start[:, :live] @ x / chance for x in (first, second))
        deviation = np.vectorize(lambda x: abs(x).sqrt())(square - mean * mean)
        times = solver(-matrix[:live, :live].T)(start[:, :live].T).T
        given = times[:, None] * chances.T[:-1] / chance[:, :-1, None]
        return {
            "outcomes": [chance[:, :-1], mean[:, :-1], mean[:, -1]],
            "sojourns": [times, given],
            "spread": [deviation[:, -1], deviation[:, :-1]],
            "held_back": float((times @ exact(cell.held_back[:live])).max()),
        }


def stationary(cell):
    """The last state must recur."""
    with decimal.localcontext(PRECISE):
        matrix = generator(cell)
        weights = np.r_[solver(-matrix[:-1, :-1].T)(matrix[-1, :-1]), Decimal(1)]
        return weights / weights.sum()


def quasi_stationary(cell):
    """Square the fundamental matrix, which is positive, until it has one direction."""
    with decimal.localcontext(PRECISE):
        live = cell.pattern.live
        times = solver(-generator(cell)[:live, :live])(exact(np.eye(live))).astype(np.longdouble)
    power = times
    for _ in range(40):
        power = power @ power
        power /= power.max()
    shares = power.sum(axis=0) / power.sum()
    return shares.astype(float), float(1 / (shares @ times).sum())
