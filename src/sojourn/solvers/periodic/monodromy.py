"""The monodromy matrix of environments that take turns, and all that follows from it."""

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from sojourn.simd.arrays import Floats
from sojourn.solvers import dense
from sojourn.solvers.floors import FLOOR, SCALE, keep_positive, scaled, scaled_product
from sojourn.solvers.periodic.propagators import Powers, Propagator, no_time

EXTINCT, FIXED, EITHER = range(3)


class Stretch(NamedTuple):
    """A turn, or a part of one."""

    powers: Powers
    counts: Sequence[int]  # of steps, at each cell
    opens: int | None  # the starting environment whose runs begin with it


class Fates(NamedTuple):
    """Over [cell, inner level, fate]."""

    chance: Floats
    time: Floats  # the mean, times the chance


class Cycle:
    """One round of the stretches, at cells that share their rates. `start` is an inner level."""

    def __init__(self, stretches: Sequence[Stretch], start: int) -> None:
        self.stretches, self.start = stretches, start
        self.openings = [n for n, stretch in enumerate(stretches) if stretch.opens is not None]
        self._levels = stretches[0].powers.square(0).values.shape[1]
        self._cells = len(stretches[0].counts)

    @cached_property
    def propagators(self) -> list[Propagator]:
        """That of each stretch."""
        each = ([stretch.powers.of(n) for n in stretch.counts] for stretch in self.stretches)
        return [
            Propagator(*map(np.concatenate, zip(*propagators, strict=True))) for propagators in each
        ]

    @cached_property
    def whole(self) -> Propagator:
        """The propagator of the cycle."""
        return reduce(Propagator.then, self.propagators)

    @cached_property
    def _chances(self) -> Propagator:
        return _unscaled(self.whole)

    @cached_property
    def _visits(self) -> tuple[Floats, Any]:
        """The mean number of cycles that begin at each level; and the levels that are traps."""
        values = self._chances.values
        loops, leak = values[..., :-4], values[..., -4] + values[..., -3]
        visits, trapped = dense.count_visits(loops, leak), np.zeros(leak.shape, dtype=bool)
        if visits.min() > 0 and leak.any(axis=1).all():
            return visits, trapped
        reach = dense.closure(loops)
        trapped = ~(reach & (leak > 0)[:, None]).any(axis=2)
        if trapped.any():  # their runs are counted no further
            visits = dense.count_visits(loops, leak + trapped)
        return np.maximum(visits, FLOOR, out=visits, where=reach), trapped

    @cached_property
    def fates_by_stretch(self) -> list[Fates]:
        """Those at the beginning of each stretch, and at the end of the last."""
        visits, nothing = self._visits[0], np.zeros((self._cells, self._levels, 3))
        chance = dense.product(visits, self._chances.values[..., [-4, -3, -3]])
        chance[..., EITHER] = 1
        time = dense.product(visits, _before(self._chances, Fates(chance, nothing)).time)
        fates = [Fates(chance, time)]
        for propagator in self.propagators[:0:-1]:
            fates.insert(0, _before(_unscaled(propagator), fates[0]))
        return [fates[-1], *fates]

    def fates(self) -> Fates:
        """Give them from the start, over [cell, starting environment, fate]."""
        own = ([part[:, self.start] for part in self.fates_by_stretch[n]] for n in self.openings)
        return Fates(*(np.stack(part, axis=1) for part in zip(*own, strict=True)))

    def longest_time(self) -> Floats:
        """Give the greatest mean time to absorption from any state, at each cell."""
        longest: Floats = np.max(
            [x.time[..., EITHER].max(axis=1) for x in self.fates_by_stretch], axis=0
        )
        return longest

    def traps(self) -> Any:
        """Mark [cell, level]: the traps in which a cycle may begin."""
        trapped = self._visits[1]
        return trapped & self._entries[0].any(axis=1) if trapped.any() else trapped

    @cached_property
    def _entries(self) -> list[Floats]:
        """The mean number of times that each stretch begins at each level."""

        def through_a_cycle(weights: Floats) -> list[Floats]:
            found = []
            for stretch, propagator in zip(self.stretches, self.propagators, strict=True):
                if stretch.opens is not None:
                    weights[:, stretch.opens, self.start] += 1
                found.append(weights)
                weights = dense.product(weights, _unscaled(propagator).values[..., :-4])
            return [*found, weights]

        first = through_a_cycle(np.zeros((self._cells, len(self.openings), self._levels)))[-1]
        return through_a_cycle(dense.product(first, self._visits[0]))[:-1]

    def sojourns(self) -> Floats:
        """Give [(all runs, runs that fix), starting environment, level], for a single cell."""
        total = np.zeros((2, len(self.openings), self._levels))
        for n, stretch in enumerate(self.stretches):
            entries, chance = self._entries[n][0], self.fates_by_stretch[n + 1].chance[0, :, FIXED]
            size = np.maximum(entries.sum(axis=1, keepdims=True), FLOOR)
            shares = _occupation(stretch.powers, stretch.counts[0], entries / size, chance)
            weight = size * self.propagators[n].length.item()
            total += np.where(shares > 0, np.maximum(shares * weight, FLOOR), 0)
        return total

    def rows_at(self, counts: Sequence[int]) -> Floats:
        """Give [cell, starting environment, time, (inner levels, 0, N)], after so many steps."""
        size, lengths = len(self.openings), [_whole(x.counts)[:, None] for x in self.stretches]
        left = np.tile(_whole(counts), (self._cells, size))
        rows = no_time(self._levels, [self.start] * left.shape[1])
        begins = np.repeat(self.openings, len(counts))
        for first_cycle in (True, False):
            for n, stretch in enumerate(self.stretches):
                taken = np.minimum(left, lengths[n]) * ((begins <= n) | (not first_cycle))
                left = left - taken
                for bit in range(int(taken.max()).bit_length()):
                    rows = _advanced(rows, taken >> bit & 1, stretch.powers.square(bit))
            period, power = sum(lengths), None
            for bit in range(int((left // period).max()).bit_length()):
                power = power.then(power) if power else self.whole
                rows = _advanced(rows, left // period >> bit & 1, power)
            left = left % period
        shape = (self._cells, size * len(counts), self._levels + 2)
        return (
            np.broadcast_to(rows.values[..., :-2], shape).reshape(shape[0], size, -1, shape[2])
            / SCALE
        )


def _unscaled(propagator: Propagator) -> Propagator:
    return Propagator(propagator.values * (1 / SCALE), propagator.length)


def _whole(counts: Sequence[int]) -> Any:
    return np.array(counts, dtype=np.int64 if max(counts) < 2**56 else object)


def _advanced(rows: Propagator, chosen: Any, propagator: Propagator) -> Propagator:
    if not chosen.any():
        return rows
    return rows._replace(
        values=np.where(chosen[..., None] == 1, rows.then(propagator).values, rows.values)
    )


def _before(propagator: Propagator, after: Fates) -> Fates:
    """Take the fates back from the end of a propagator to its beginning. It is not scaled."""
    values = propagator.values
    onward = dense.product(values[..., :-4], np.concatenate(after, axis=2))
    chance, within = (
        np.concatenate([ends, ends.sum(axis=2, keepdims=True)], axis=2) + onward[..., :3]
        for ends in (values[..., -4:-2], values[..., -2:])
    )
    return Fates(
        chance, keep_positive(within * propagator.length[..., None], FLOOR) + onward[..., 3:]
    )


def _occupation(powers: Powers, count: int, entries: Floats, chance: Floats) -> Floats:
    """Give the shares of `count` steps at each level, of all runs and of those that fix.

    With P the step, the second is the diagonal of the mean of P^(count - u) A P^u, where A is the
    column `chance` times a row of `entries`. Such means join as propagators do.
    """

    def join(first: Any, second: Any, share: float) -> Any:
        """Each is (power, mean rows, mean products). `share` is that of the first."""
        later = scaled_product(second[1], first[0]), scaled_product(second[2], first[0])
        earlier = first[1], scaled_product(second[0], first[2])
        return [share * x + (1 - share) * y for x, y in zip(earlier, later, strict=True)]

    def with_fixation(propagator: Propagator) -> Floats:
        """Give the square matrix over the inner levels and N."""
        n = propagator.values.shape[1]
        return np.vstack(
            [propagator.values[0][:, np.r_[:n, n + 1]], SCALE * (np.arange(n + 1) == n)]
        )

    rows = scaled(np.pad(entries, [(0, 0), (0, 1)]))
    ahead = scaled_product(with_fixation(powers.square(0)), SCALE * np.r_[chance, 1][:, None])
    doubled, total, propagator = [rows, scaled_product(ahead, rows[:, None])], None, None
    for bit in range(count.bit_length()):
        square = powers.square(bit)
        own = with_fixation(square), *doubled
        if count >> bit & 1 and propagator and total:
            share = (count % 2**bit) / (count % 2 ** (bit + 1))
            total, propagator = (
                join((with_fixation(propagator), *total), own, share),
                propagator.then(square),
            )
        elif count >> bit & 1:
            total, propagator = doubled, square
        if count >> bit + 1:
            doubled = join(own, own, 0.5)
    if total is None:
        return np.zeros((2, *entries.shape))
    return np.stack([total[0], total[1].diagonal(axis1=1, axis2=2)])[..., :-1] / SCALE
