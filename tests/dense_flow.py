"""Awkward sparse chains, and their finite times by dense matrices in extended precision."""

from fractions import Fraction
from functools import cache, partial

import numpy as np

from sojourn.model.events.transitions import Pattern, Transitions
from sojourn.solvers.sparse.answers import UNSURE
from sojourn.solvers.sparse.uniformisation import course, outlook, transient
from sojourn.solvers.sparse.uniformisation.stages import Stages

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


def random_chain(rng, continuous, clocked, stiff=False, traps=False, most=7):
    """Rates over many decades, jumps, one-way environments, and walks that never stay."""
    size, live, ends = rng.integers(1, 4), rng.integers(1, most), rng.integers(1, 4)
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
        self.step = Fraction(1, 2**85) if self.continuous else 1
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

    def openings(self, time):
        """Yield the runs that start in each turn, and what is left of their present one."""
        for opening in range(len(self.turns)):
            count, left = divmod(Fraction(time), sum(self.turns))
            rows, k = self.cell.initial * LONG(self.cell.pattern.environment == opening), opening
            rows = powered(rows, partial(self.cycles, opening), count if rows.any() else 0)
            while left >= self.turns[k]:
                rows, left = self.through_turn(rows, k), left - self.turns[k]
                k = (k + 1) % len(self.turns)
            yield self.after(rows, left), self.turns[k] - left

    def at(self, time):
        if not self.turns:
            return self.after(LONG(self.cell.initial), time)
        return sum(rows for rows, _ in self.openings(time))

    def acting(self, time):
        """Give the runs in the states whose rates they have next."""
        if not (self.turns and self.cell.environment_first):
            return self.at(time)
        return sum(rows @ self.turn if left == 1 else rows for rows, left in self.openings(time))

    def state_at(self, times):
        return np.stack([self.at(time) for time in times.tolist()], axis=1)

    def ended_by(self, times):
        states = acting = self.state_at(times)
        if not self.continuous:
            acting = np.stack([self.acting(max(t - 1, 0)) for t in times.tolist()], axis=1)
        flows = (acting * self.live) @ self.steps @ self.ends
        if not self.continuous:
            flows[:, times == 0] = (states @ self.ends)[:, times == 0]
        return [(states @ self.ends).swapaxes(1, 2), states @ self.live, flows.swapaxes(1, 2)]

    def outcomes(self):
        """A mean time is the chance of being marked on the way, at a tiny rate, over that rate."""
        late = 2.0**70
        chance = self.at(late) @ self.ends
        if not self.turns:
            return [chance]
        # A run that is marked at some instant is in a second copy of the chain from then on.
        rate, cell, n = 2.0**-140, self.cell, self.n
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
        assert (true[values == UNSURE] < 1e-200).all()
        lost = np.isnan(values)  # a time given an outcome that is too rare
        assert not lost.any() or (lost == (answer.values[0] == UNSURE)).all()
        known = (values != UNSURE) & np.isfinite(true) & ~lost
        assert (np.abs(values[known] - true[known]) <= (errors[known] + 1e-14) * true[known]).all()
        assert (errors[known & (true > 1e-200)] < tolerance).all()


def assert_quantiles(answer, dense, q):
    """Each is within its bound of the first time at which the cdf reaches q."""
    values, errors = (
        np.concatenate([x[0], x[1][:, None]], 1) for x in (answer.values, answer.errors)
    )
    chances = dense.at(2.0**100) @ dense.ends
    assert (np.isinf(values[:, :-1]) == (chances == 0)[..., None]).all()
    assert (chances[np.isnan(values[:, :-1]).any(axis=2)] < 1e-200).all()
    assert np.median(errors) < 1e-9
    for row, kind, n in np.argwhere(np.isfinite(values)):
        time, error = values[row, kind, n], max(errors[row, kind, n], 1e-10)
        around = time * (1 - error), time * (1 + error)
        if not dense.continuous:
            around = max(np.ceil(around[0]) - 1, 0), np.floor(around[1])
        chosen = slice(None) if kind == chances.shape[1] else [kind]
        before, after = ((dense.at(x) @ dense.ends)[row, chosen].sum() for x in around)
        goal = q[n] * chances[row, chosen].sum()
        assert time == 0 or before < goal
        assert after >= goal * (1 - 1e-15)


def quiet(_):
    pass


def force(method, monkeypatch):
    """Small chains would never step for long, drop mass, settle, or take stages."""
    if method != "squares":
        monkeypatch.setattr(course, "MOST_BYTES", -1)
        monkeypatch.setattr(course, "_FEW_SITES", 0)
        monkeypatch.setattr(course, "_STEPS_KEPT", 1000)
        monkeypatch.setattr(outlook, "MOST_SECONDS", 1)  # so that a fault fails, and does not hang
        staged = method == "stages"
        monkeypatch.setattr(transient, "_FEW_SITES", 0 if staged else 10**9)
        monkeypatch.setattr(
            Stages, "repay", lambda self, _: staged and self._chain.cell.durations is None
        )
