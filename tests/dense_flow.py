"""Awkward sparse chains, and their finite times by dense matrices in extended precision."""

from fractions import Fraction
from functools import cache

import numpy as np

from sojourn.model.events.transitions import Pattern, Transitions
from sojourn.solvers.sparse.answers import UNSURE

LONG = np.longdouble


def chain_of(steps, live, outcome, initial, size=1, stay=None, **clock):
    """`steps[from, to]` is dense, with the `size` environments of each site side by side."""
    states = np.arange(len(steps), dtype=np.int32)
    steps = steps * (states[:, None] != states)
    origins, targets = np.nonzero(steps)
    pattern = Pattern(
        (states // size)[:, None],
        states % size,
        live * size,
        np.repeat(outcome, size).astype(np.int32),
        max(outcome, default=-1) + 1,
        np.searchsorted(origins, np.arange(len(steps) + 1)),
        targets.astype(np.int32),
        states - states % size + (states + 1) % size if clock else None,
    )
    held = np.zeros(len(steps))
    return Transitions(
        pattern, steps[origins, targets], stay, held, np.atleast_2d(initial), **clock
    )


def random_chain(rng, continuous, clocked, stiff=False, traps=False):
    """Rates over many decades, jumps, one-way environments, and walks that never stay."""
    size, live, ends = rng.integers(1, 4), rng.integers(1, 10), rng.integers(1, 4)
    sites, decades = live + ends, rng.choice([1, 4, 9] if stiff else [0.3, 1])
    steps = np.zeros((sites, size, sites, size))
    for k in range(size):
        there = rng.random((live, sites)) < rng.choice([0, 0.1, 0.4])
        there[range(live), range(1, live + 1)] |= rng.random(live) < (0.8 if traps else 1)
        there[range(1, live), range(live - 1)] |= rng.random() < 0.6
        if clocked and k and rng.random() < 0.3:
            there[:, live:] = False
        steps[:live, k, :, k] = there * 10 ** -rng.uniform(0, decades, there.shape)
    if not clocked:
        switching = 10 ** -rng.uniform(0, decades, (sites, size, size))
        steps[range(sites), :, range(sites)] = (
            np.triu(switching) if rng.random() < 0.4 else switching
        )
    steps = steps.reshape(sites * size, -1) * (1 - np.eye(sites * size))
    stay = None
    if not continuous:
        stay = np.where(steps.any(axis=1), rng.random(len(steps)) * (rng.random() < 0.6), 1)
        totals = steps.sum(axis=1) + stay
        steps, stay = steps / totals[:, None], stay / totals
    weights = rng.random(sites) ** 8 * (rng.random(sites) < rng.choice([0, 0.5]))
    weights[rng.integers(live)] += 1
    initial = np.kron(weights / weights.sum(), np.eye(size))
    initial = initial.mean(axis=0) if rng.random() < 0.2 else initial
    clock = {}
    if clocked:
        durations = 10 ** rng.uniform(-3 if stiff else 0, 5 if stiff else 1, size)
        first = not continuous and rng.random() < 0.5
        clock = {
            "durations": durations if continuous else np.ceil(durations),
            "environment_first": first,
        }
    return chain_of(steps, live, range(ends), initial, size, stay, **clock)


class Dense:
    """The whole matrix of a cell. Under a clock the state also counts the environment."""

    def __init__(self, cell):
        self.cell, pattern = cell, cell.pattern
        self.n, self.continuous = len(pattern.environment), cell.stay is None
        self.steps = np.zeros((self.n, self.n), LONG)
        origins = np.repeat(np.arange(self.n), np.diff(pattern.indptr))
        np.add.at(self.steps, (origins, pattern.indices), cell.rates)
        self.ends = np.zeros((self.n, pattern.outcomes), LONG)
        self.ends[range(pattern.live, self.n), pattern.outcome] = 1
        self.live = np.arange(self.n) < pattern.live
        self.turns = [] if cell.durations is None else [Fraction(x) for x in cell.durations]
        self.turn = np.eye(self.n, dtype=LONG)[pattern.next_turn] if self.turns else None
        self.step = Fraction(1, 2**100) if self.continuous else 1
        self.square, self.cycles = cache(self.square), cache(self.cycles)

    def square(self, bit):
        if bit:
            return normalised(self.square(bit - 1) @ self.square(bit - 1))
        moves = self.steps * LONG(float(self.step))
        return normalised(
            moves + np.diag(1 - moves.sum(axis=1) if self.continuous else self.cell.stay)
        )

    def after(self, rows, time):
        return powered(rows, self.square, int(Fraction(time) / self.step))

    def through_turn(self, rows, k):
        if self.cell.environment_first:
            return self.after(self.after(rows, self.turns[k] - 1) @ self.turn, 1)
        return self.after(rows, self.turns[k]) @ self.turn

    def cycles(self, opening, bit):
        if bit:
            return normalised(self.cycles(opening, bit - 1) @ self.cycles(opening, bit - 1))
        rows = np.eye(self.n, dtype=LONG)
        for k in np.roll(range(len(self.turns)), -opening):
            rows = self.through_turn(rows, k)
        return rows

    def at(self, time):
        initial = self.cell.initial.astype(LONG)
        if not self.turns:
            return self.after(initial, time)
        total = 0
        for opening in range(len(self.turns)):
            count, left = divmod(Fraction(time), sum(self.turns))
            rows, k = initial * (self.cell.pattern.environment == opening), opening
            rows = powered(rows, lambda bit, k=k: self.cycles(k, bit), count)
            while left >= self.turns[k]:
                rows, left, k = (
                    self.through_turn(rows, k),
                    left - self.turns[k],
                    (k + 1) % len(self.turns),
                )
            total += self.after(rows, left)
        return total

    def state_at(self, times):
        return np.stack([self.at(time) for time in times.tolist()], axis=1)

    def ended_by(self, times):
        states = acting = self.state_at(times)
        if not self.continuous:
            acting = self.state_at(np.maximum(times - 1, 0))
            if self.cell.environment_first and self.turns:
                same = self.cell.pattern.environment[:, None] == self.cell.pattern.environment
                stays = (states @ same > 0) & (acting @ same > 0)
                if len(self.turns) > 1 and (self.cell.initial @ same > 0).all():
                    acting = self._acting_of_each_opening(times)
                else:
                    acting = np.where(stays.any(axis=2, keepdims=True), acting, acting @ self.turn)
        flows = (acting * self.live) @ self.steps @ self.ends
        if not self.continuous:
            flows[:, times == 0] = (states @ self.ends)[:, times == 0]
        return [(states @ self.ends).swapaxes(1, 2), states @ self.live, flows.swapaxes(1, 2)]

    def _acting_of_each_opening(self, times):
        whole, total = self.cell, 0
        for k in range(len(self.turns)):
            self.cell = whole._replace(initial=whole.initial * (whole.pattern.environment == k))
            now, before = self.state_at(times), self.state_at(np.maximum(times - 1, 0))
            same = whole.pattern.environment[:, None] == whole.pattern.environment
            stays = ((now @ same) * before).any(axis=2, keepdims=True)
            total += np.where(stays, before, before @ self.turn)
        self.cell = whole
        return total

    def outcomes(self):
        """The mean times are slopes of the chances, when runs are also killed at a tiny rate."""
        late = 2.0**130
        chance = self.at(late) @ self.ends
        if not self.turns:
            return [chance]
        # A run that is marked at some instant is in a second copy of the chain from then on.
        rate, cell, n = 2.0**-190, self.cell, self.n
        marked = Dense(cell)
        marking = np.diag(self.live) * LONG(rate)
        later = marking if self.continuous else marking @ self.square(0)
        marked.steps = np.block([[self.steps, later], [0 * later, self.steps]])
        marked.n, marked.turn = 2 * n, np.kron(np.eye(2), self.turn)
        pattern = Pattern(*(None, np.tile(cell.pattern.environment, 2)), *[None] * 5)
        stay = None if self.continuous else np.tile(cell.stay, 2)
        marked.cell = cell._replace(
            pattern=pattern, stay=stay, initial=np.pad(cell.initial, [(0, 0), (0, n)])
        )
        timed = marked.at(late)[:, n:] @ self.ends / rate
        with np.errstate(all="ignore"):
            return [chance, np.where(chance > 0, timed / chance, np.inf), timed.sum(axis=1)]


def normalised(matrix):
    return matrix / matrix.sum(axis=1, keepdims=True)


def powered(rows, square, count):
    for bit in range(count.bit_length()):
        power = square(bit)
        rows = rows @ power if count >> bit & 1 else rows
    return rows


def assert_covered(answer, expected, tolerance=1e-9):
    """Every value is within its own bound, and that is small unless the value is near the floor."""
    for values, errors, true in zip(answer.values, answer.errors, expected, strict=True):
        assert values.shape == errors.shape == true.shape
        assert (np.isinf(values) == np.isinf(true)).all()
        tiny, known = values == UNSURE, (values != UNSURE) & np.isfinite(true)
        assert (true[tiny] < 1e-200).all()
        assert (np.abs(values[known] - true[known]) <= (errors[known] + 1e-14) * true[known]).all()
        assert (errors[known & (true > 1e-200)] < tolerance).all()
