"""The first step by which a share of the runs has ended, by binary search over the powers."""

from collections import deque
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.model.checks import Floats
from sojourn.solvers.floors import SCALE

if TYPE_CHECKING:
    from sojourn.solvers.periodic.monodromy import Cycle
    from sojourn.solvers.periodic.propagators import Propagator

BITS_KEPT = 44  # of a count of cycles, so a longer time is right to 1e-13
_MOST_BITS = 1000


class Bisection:
    """Takes runs from one opening of a cycle forwards, as far as each q is not yet reached.

    The cycle has one cell. `ends` marks which of extinction and fixation count.
    """

    def __init__(self, cycle: "Cycle", opening: int, ends: Any, q: Floats) -> None:
        self._cycle, self._opening, self._ends, self._q = cycle, opening, ends, q
        # The chance of such an end, from each level as each stretch begins.
        self._chances = [fates.chance[0, :, :2] @ ends for fates in cycle.fates_by_stretch]
        self._total = self._chances[opening][cycle.start]
        self._inside = np.tile(np.arange(len(self._chances[0])) == cycle.start, (len(q), 1)) * 1.0
        self._gone, self._left = np.zeros(len(q)), np.full(len(q), self._total)
        self._steps = np.zeros(len(q), dtype=object)
        self._open = np.ones(len(q), dtype=bool)

    def steps(self) -> Floats:
        """Give the counts."""
        self._through_stretches(self._opening)
        length = sum(stretch.counts[0] for stretch in self._cycle.stretches)
        powers, power = deque[Any](maxlen=BITS_KEPT), self._cycle.whole
        later = self._open.copy()  # the q that lie beyond the longest power so far
        for bit in range(_MOST_BITS):
            within = later & ~self._short(power, 0)[0]
            for shorter, count in reversed(powers) if within.any() else ():
                self._advance(shorter, count, within, 0)
            if not (later := later & ~within).any():
                break
            powers.append((power, length << bit))
            power = power.then(power)
        self._through_stretches(0)
        return np.where(later, np.nan, np.array(self._steps + 1, dtype=float))

    def _through_stretches(self, first: int) -> None:
        for n, stretch in list(enumerate(self._cycle.stretches))[first:]:
            count, before = stretch.counts[0], self._steps.copy()
            ending = self._open & ~self._advance(
                self._cycle.propagators[n], count, self._open, n + 1
            )
            for bit in reversed(range(count.bit_length() if ending.any() else 0)):
                fits = (self._steps - before + 2**bit < count).astype(bool)
                self._advance(stretch.powers.square(bit), 2**bit, ending & fits, None)
            self._open &= ~ending

    def _short(self, propagator: "Propagator", stretch: int | None) -> tuple[Any, ...]:
        """Say which q are still not reached after a propagator, and give the runs then.

        Near 1 it is the runs that are left that have the digits. Their chances are known where a
        `stretch` begins, and elsewhere follow from what has gone since.
        """
        with np.errstate(under="ignore"):
            later = self._inside @ propagator.values[0] / SCALE
            inside, gained = later[:, :-4], later[:, -4:-2] @ self._ends
            if self._ends.all():
                left = inside.sum(axis=1)
            else:
                left = self._left - gained if stretch is None else inside @ self._chances[stretch]
        gone, q = self._gone + gained, self._q
        short = np.where(q <= 0.5, gone < q * self._total, left > (1 - q) * self._total)
        return short, inside, gone, left

    def _advance(
        self, propagator: "Propagator", count: int, chosen: Any, stretch: int | None
    ) -> Any:
        short, *later = self._short(propagator, stretch)
        taken = chosen & short
        for now, then in zip((self._inside, self._gone, self._left), later, strict=True):
            now[taken] = then[taken]
        self._steps[taken] += count
        return taken
