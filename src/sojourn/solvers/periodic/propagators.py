"""Propagators: what a stretch of time does to the chain, as a dense matrix; and their powers.

One has a row for each state that it may begin in. Its columns are the chances of each inner level
at its end; of extinction and of fixation within it; and the mean times of those two, each times its
chance, as shares of its length. Joining two only adds and multiplies.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from sojourn.simd.arrays import Floats
from sojourn.simd.compiled import kernel
from sojourn.solvers.floors import FLOOR, SCALE

_DIGIT_BITS = 10  # a power is the product of one kept matrix for each digit of its exponent
_BYTES_KEPT = 5e8


class Propagator(NamedTuple):
    """Over [cell or 1, row, column] and [cell or 1, 1]."""

    values: Floats
    length: Floats

    def then(self, later: "Propagator") -> "Propagator":
        """Follow this propagator by another, which has a row for each inner level."""
        values = self.values[..., :-4] @ later.values
        _join(values, self.values, self.length, later.length)
        return Propagator(values, self.length + later.length)


@kernel
def _join(product: Any, first: Any, before: Any, after: Any) -> None:
    """Add what the first propagator absorbed, and make the chances of each row sum to 1 again."""
    cells, rows, n = product.shape[0], product.shape[1], product.shape[2] - 4
    for cell in range(cells):
        early, late = before[min(cell, len(before) - 1), 0], after[min(cell, len(after) - 1), 0]
        whole = early + late if early + late > 0 else 1.0
        for i in range(rows):
            row, own = product[cell, i], first[min(cell, len(first) - 1), i]
            for end in range(n, n + 2):
                waited = early / whole * (own[end + 2] * SCALE + row[end])
                row[end + 2] = waited + late / whole * row[end + 2]
                row[end] += own[end] * SCALE
            a = b = c = d = 0.0  # four sums, so that none waits for another
            for j in range(0, n - 1, 4):
                a, b, c, d = a + row[j], b + row[j + 1], c + row[j + 2], d + row[j + 3]
            for j in range((n + 2) // 4 * 4, n + 2):
                a += row[j]
            factor = SCALE / (a + b + c + d)
            for j in range(n + 4):
                row[j] = max(row[j] * factor, FLOOR * SCALE) if row[j] > 0 else 0.0


def one_step(down: Floats, stay: Floats, up: Floats, length: float) -> Propagator:
    """Give the propagator of a step with these chances at each inner level."""
    n, i = len(stay), np.arange(len(stay))
    values = np.zeros((n, n + 4))
    values[i, i], values[i[1:], i[:-1]], values[i[:-1], i[1:]] = stay, down[1:], up[:-1]
    values[0, n::2], values[-1, n + 1 :: 2] = down[0], up[-1]
    return Propagator(values[None] * SCALE, np.array([[length]]))


def no_time(n: int, rows: Any) -> Propagator:
    """Give the propagator in which nothing happens, from some of n inner levels."""
    return Propagator(SCALE * (np.arange(n + 4) == np.reshape(rows, (1, -1, 1))), np.zeros((1, 1)))


class PowerCache:
    """Keeps the propagators that were used last, for all threads."""

    def __init__(self) -> None:
        self._propagators: OrderedDict[Hashable, Propagator] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Propagator | None:
        """Give a propagator, if it is still there."""
        with self._lock:
            if (propagator := self._propagators.get(key)) is not None:
                self._propagators.move_to_end(key)
        return propagator

    def put(self, key: Hashable, propagator: Propagator) -> Propagator:
        """Keep a propagator, and give it back."""
        with self._lock:
            self._propagators[key] = propagator
            if len(self._propagators) * propagator.values.nbytes > _BYTES_KEPT:
                self._propagators.popitem(last=False)
        return propagator


class Powers:
    """Propagators of any number of steps. Each is the same to the bit, whatever else is asked."""

    def __init__(
        self, step: Callable[[], Propagator], cache: PowerCache, name: Hashable, alive: Any
    ) -> None:
        self._step, self._cache, self._name, self._alive = step, cache, name, alive

    def square(self, bit: int) -> Propagator:
        """Give that of 2**bit steps."""
        known = bit
        while (propagator := self._cache.get((self._name, 1 << known))) is None and known:
            known -= 1
        propagator = propagator or self._cache.put((self._name, 1), self._step())
        for higher in range(known + 1, bit + 1):
            self._alive()
            propagator = self._cache.put((self._name, 1 << higher), propagator.then(propagator))
        return propagator

    def of(self, count: int) -> Propagator:
        """Give that of `count` steps."""
        propagator = None
        for shift in range(0, count.bit_length(), _DIGIT_BITS):
            if digit := count & (2**_DIGIT_BITS - 1) << shift:
                propagator = (
                    propagator.then(self._digit(digit)) if propagator else self._digit(digit)
                )
        if propagator is None:
            n = self.square(0).values.shape[1]
            return no_time(n, range(n))
        return propagator

    def _digit(self, count: int) -> Propagator:
        if propagator := self._cache.get((self._name, count)):
            return propagator
        bit = count.bit_length() - 1
        if count == 1 << bit:
            return self.square(bit)
        return self._cache.put(
            (self._name, count), self._digit(count - (1 << bit)).then(self.square(bit))
        )
