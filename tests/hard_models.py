"""Random models that are hard for finite times, and their values in extended precision.

The values come from the plain transition matrix, and nothing in them comes from the package.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

import sojourn as sj

Long = np.longdouble  # reaches 1e-4932 on x86, so that no floor is needed


@dataclass
class Model:
    rates: np.ndarray  # [(down, up), i = 1..N-1, environment]
    matrix: np.ndarray  # [from, to]; in continuous time its rates are those off the diagonal
    continuous: bool
    start: int
    order: str

    def arguments(self, speed=1.0):
        down, up = self.rates * speed
        matrix = self.matrix * (1 - self.continuous * np.eye(len(self.matrix))) * speed
        return {
            "process": sj.BirthDeath(up, down, continuous=self.continuous),
            "switching": sj.Switching(matrix, continuous=self.continuous),
            "start": self.start,
            "order": self.order,
        }

    def blocks(self):
        """Give [move, i = 0..N, from, to] for a step, or for a tick of a clock of rate 2."""
        down, up = np.pad(self.rates.astype(Long), [(0, 0), (1, 1), (0, 0)])
        eye = np.eye(len(self.matrix))
        switching = self.matrix.astype(Long) * (1 - eye)
        if self.continuous:
            stay = (2 - down - up - switching.sum(axis=1))[..., None] * eye + switching
            return np.stack([down[..., None] * eye, stay, up[..., None] * eye]) / 2
        moves = np.stack([down, 1 - down - up, up])
        switching += eye * (1 - switching.sum(axis=1))
        return np.expand_dims(moves, 3 if self.order == "population_first" else 2) * switching


def never_returning(random, N, K):
    """Environments that pull different ways, and that follow each other once."""
    pull = random.uniform(0.55, 0.95, K) * np.ones((N - 1, 1))
    pull[:, random.integers(2) :: 2] = 1 - pull[:, :1]
    leaving = 10 ** random.uniform(-1.5, 0.5, K - 1) / (N + 3)
    return np.stack([1 - pull, pull]) * random.uniform(0.3, 0.9, K), np.diag(leaving, 1)


def two_peaks(random, N, K):
    """A drift at very different speeds, which the environment seldom changes."""
    pull = random.uniform(0.7, 1) * np.ones((N - 1, 1))
    rates = np.stack([1 - pull, pull]) * 0.9 * 10 ** random.uniform(-1, 0, K)
    return rates, 10 ** random.uniform(-12, -1, (K, K)) / (N * K)


def metastable(random, N, K):
    """One well or two, up to a hundred decades deep."""
    x = np.arange(1, N)[:, None] / N
    force = np.cos(np.pi * random.choice([1, 3]) * (x + random.uniform(-0.1, 0.1, K)))
    pull = 1 / (1 + np.exp(-force * min(10 ** random.uniform(1, 3) / N, 30)))
    return 0.9 * np.stack([1 - pull, pull]), 10 ** random.uniform(-6, 0, (K, K)) / K


def one_way(random, N, K):
    up = random.uniform(0.2, 1, (random.choice([1, N - 1]), K)) * np.ones((N - 1, 1))
    matrix = 10 ** random.uniform(-4, 0, (K, K)) * (random.random((K, K)) < 0.7) / K
    return np.stack([0 * up, up]), matrix


def periodic(random, N, K):
    """A climb that the environments slow down only in windows, which gives many peaks."""
    period = max(N // random.integers(4, 40), 2)
    inside = np.arange(1, N)[:, None] % period < max(period * random.uniform(0.05, 0.5), 1)
    up = np.where(inside, np.r_[1, random.uniform(0.3, 0.9, K - 1)], 1) * random.choice([1, 0.875])
    down = (1 - up) * random.choice([0, 0, 0.1])
    return np.stack([down, up]), np.full((K, K), random.uniform(0.1, 1) / period / K)


FAMILIES = [never_returning, two_peaks, metastable, one_way, periodic]


def draw(seed, sizes, continuous=None):
    """Give a model, and the generator that drew it. The families take turns."""
    random = np.random.default_rng([seed, *sizes])
    N = int(random.choice(sizes))
    K = int(random.choice([1, 2, 2, 2, 3, 6] if N < 10 else [1, 2, 2, 2, 3]))
    rates, matrix = FAMILIES[seed % len(FAMILIES)](random, N, K)
    matrix = matrix * (1 - np.eye(K))
    matrix += np.diag(1 - matrix.sum(axis=1))
    start = int(random.choice([1, N // 2, random.integers(1, N)]))
    continuous = bool(random.integers(2)) if continuous is None else continuous
    order = str(random.choice(["population_first", "environment_first"]))
    return Model(rates, matrix, continuous, start, order), random


def by_stepping(model, times):
    """Give [(extinct by, fixed by, extinct at, fixed at), environment, time]."""
    blocks, longest = model.blocks(), max(times)
    last = int(2 * longest + 45 * np.sqrt(2 * longest) + 200 if model.continuous else longest)
    last += len(blocks[0]) * model.continuous
    values, history = _at_time_0(blocks), np.empty((last + 1, 4, blocks.shape[-1]), Long)
    band = np.concatenate(list(blocks[:, 1:-1]), axis=-1)
    around = np.lib.stride_tricks.sliding_window_view(
        values.reshape(-1, 4), band.shape[-1], axis=0
    )[:: blocks.shape[-1]].swapaxes(1, 2)
    for count in range(last + 1):
        history[count] = values[model.start].T
        values[1:-1] = band @ around
    if model.continuous:
        found = np.stack([history.T @ _poisson(2 * t, last + 1) for t in times]).T
        return found * np.array([1, 1, 2, 2])[:, None, None]
    counts = np.asarray(times, int)
    return np.concatenate([history[counts, :2], history[counts - 1, 2:]], 1).transpose(1, 2, 0)


def by_squaring(model, times):
    """Do as `by_stepping`, for a small model at any times."""
    blocks = model.blocks()
    levels, K = blocks.shape[1:3]
    step = _dense(blocks)
    first = _at_time_0(blocks).reshape(-1, 4)

    def after(t, values):
        total = 0
        for weight in _poisson(2 * t, levels + K + 40):
            total, values = total + weight * values, step @ values
        return total

    if model.continuous:
        power, counts = after(1, np.eye(len(step), dtype=Long)), [int(t) for t in times]
        columns = [after(float(Fraction(t) % 1), first) * [1, 1, 2, 2] for t in times]
    else:
        power, counts = step, [int(t) - 1 for t in times]
        columns = [np.hstack([step @ first[:, :2], first[:, 2:]])] * len(times)
    for bit in range(max(counts).bit_length()):
        power = power / power.sum(axis=1, keepdims=True)
        columns = [power @ x if n >> bit & 1 else x for x, n in zip(columns, counts, strict=True)]
        power = power @ power
        power[power < Long("1e-2400")] = 0  # subnormal numbers are slow
    return np.stack(columns).reshape(len(times), levels, K, 4)[:, model.start].T


def states(model, t):
    """Give [environment, i, current environment] at a whole time, for a small model."""
    blocks = model.blocks()
    levels, K = blocks.shape[1:3]
    power = step = _dense(blocks)
    if model.continuous:
        power, term = 0, np.eye(len(step), dtype=Long)
        for weight in _poisson(2, levels + K + 40):
            power, term = power + weight * term, term @ step
    rows = np.eye(len(step), dtype=Long)[model.start * K :][:K]
    for bit in range(int(t).bit_length()):
        power = power / power.sum(axis=1, keepdims=True)
        rows = rows @ power if int(t) >> bit & 1 else rows
        power = power @ power
        power[power < Long("1e-2400")] = 0
    return rows.reshape(K, levels, K)


def _dense(blocks):
    levels, K = blocks.shape[1:3]
    step = np.zeros((levels, K, levels + 2, K), Long)
    for move, i in np.ndindex(3, levels):
        step[i, :, i + move] = blocks[move, i]
    return step[:, :, 1:-1].reshape(levels * K, -1)


def _at_time_0(blocks):
    values = np.zeros((*blocks.shape[1:3], 4), Long)
    values[0, :, 0] = values[-1, :, 1] = 1
    values[1, :, 2], values[-2, :, 3] = blocks[0, 1].sum(axis=1), blocks[2, -2].sum(axis=1)
    return values


def _poisson(mean, count):
    with np.errstate(divide="ignore", under="ignore"):
        ratios = np.log(Long(mean) / np.arange(1, count))
        return np.exp(np.r_[0, ratios.cumsum()] - Long(mean))
