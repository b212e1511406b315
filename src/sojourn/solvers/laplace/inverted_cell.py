"""Finite times at one cell by inversion, with a second opinion where that leaves a doubt."""

import math
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from sojourn.engine.chunks import Chunk, Task
from sojourn.engine.diagnostics import TOLERANCE
from sojourn.model.checks import Flags, Floats
from sojourn.model.grid import single_cell
from sojourn.model.traps import refuse_traps
from sojourn.solvers.floors import SMALLEST_RESULT
from sojourn.solvers.interface import Measure
from sojourn.solvers.laplace import inversion
from sojourn.solvers.laplace.chernoff import Function
from sojourn.solvers.transient import time_domain
from sojourn.solvers.transient.measures import (
    LARGEST_DROPPED,
    drop_tiny,
    follow,
    note_tiny,
    smallest_followed,
)
from sojourn.solvers.transient.time_domain import Method


class InvertedCell:
    """Inverts at one cell of a chunk, and follows the chain where that leaves a doubt."""

    def __init__(self, task: Task, chunk: Chunk, n: int, times: Any, planned: float) -> None:
        self._task, self._chunk, self._n, self._times = task, chunk, n, times
        self._steps, self._start = chunk.steps.taken([n]), task.chain.start or 0
        self._rate = time_domain.clock_rate(self._steps)
        other = self._other_way(np.isfinite(times), TOLERANCE)
        patience = min(max(other.seconds, 1) if other else math.inf, inversion.SECONDS_TO_MEND)
        self._inverter = inversion.Inverter(
            self._steps, self._start, 2 * planned + patience, lambda: chunk.tick(0)
        )

    def fill(self, name: str, measure: Measure, wanted: Flags) -> None:
        """Write the values that are `wanted[environment, time]`."""
        diagnostics, twin = self._task.diagnostics, self._chunk.arrays.get(f"log10_{name}")
        mantissas, exponents, errors = self._inverted(measure, wanted, twin is not None)
        for chosen, method in self._second_opinions(errors):
            followed, smallest = np.zeros_like(errors), np.zeros(len(chosen))
            times = self._times[chosen]
            followed[:, chosen] = follow(
                self._steps, self._start, times, measure, method, lambda _: self._chunk.tick(0)
            )[0]
            smallest[chosen] = smallest_followed(method, measure, self._rate, times)
            better = chosen & (errors > max(method.error, TOLERANCE))
            if twin is None:
                droppable = better & (smallest <= LARGEST_DROPPED)
                drop_tiny(self._task, name, followed, smallest * droppable)
            better &= (followed == 0) | (followed >= smallest)
            mantissas[better], exponents[better], errors[better] = followed[better], 0, method.error
        diagnostics.doubt(name, errors, lambda n: self._chunk.cells.name(self._n, t=self._times[n]))
        mantissas[errors >= 1] = np.nan
        values, logarithms = diagnostics.from_wide(name, mantissas[wanted], exponents[wanted])
        self._chunk.arrays[name][self._n][wanted] = values
        if twin is not None:
            twin[self._n][wanted] = logarithms
        elif diagnostics.saturated.pop(name, 0) is None:
            note_tiny(self._task, name, SMALLEST_RESULT)

    def _inverted(
        self, measure: Measure, wanted: Flags, twin: bool
    ) -> tuple[Floats, Floats, Floats]:
        """Give mantissas, exponents and relative errors, over [environment, time]."""
        inverter, finite = self._inverter, np.isfinite(self._times)
        if measure.fate == "none":
            return self._survival(wanted)
        fate = "fixed" if measure.fate == "given fixation" else measure.fate
        chance, power = (x[:, None] for x in inverter.transform.chance(fate))
        ends = {"extinct": [0], "fixed": [1], "either": [0, 1]}[fate]
        unreached = [
            inverter.oscillations.unreached(n, self._times, measure.cumulative) for n in ends
        ]
        asked = wanted & finite & (chance > 0) & ~np.all(unreached, axis=0)
        function = Function(fate, "cdf" if measure.cumulative else "density")
        times = np.where(finite, self._times, 0)
        if fate == "either":
            found = inverter.of_either(function.kind, times, asked)
        else:
            found = inverter.at(
                function, times, asked, floor=-np.inf if twin else inversion.NEGLIGIBLE
            )
        shares = np.where(asked, found.value, np.where(~finite & measure.cumulative, 0, -np.inf))
        powers = (np.minimum(shares, 0) if measure.cumulative else shares) / math.log(2)
        if measure.fate == "given fixation":
            chance, power = np.where(chance > 0, 1, np.nan), 0 * power
        whole = np.where(np.isfinite(powers), np.round(powers), 0)
        errors = np.where(asked, found.relative_error, 0)
        return chance * 2 ** (powers - whole), power + whole, errors

    def _survival(self, wanted: Flags) -> tuple[Floats, Floats, Floats]:
        """Give it likewise. The runs in a trap are known only as those that are left over."""
        cell = single_cell()
        refuse_traps(self._task.chain, self._steps, cell)
        if cell.fault:
            mantissas, exponents, errors = self._inverted(Measure("either"), wanted, True)
            left = 1 - (ended := mantissas * 2**exponents)
            absolute = ended * (errors + 1e-16 * self._steps.top)
            return left, 0 * left, np.where(wanted, absolute / np.maximum(left, 1e-300), 0)
        asked = wanted & np.isfinite(self._times)
        times = np.where(np.isfinite(self._times), self._times, 0)
        found = self._inverter.at(Function("either", "survival"), times, asked)
        powers = np.where(asked, np.minimum(found.value, 0), -np.inf) / math.log(2)
        whole = np.where(np.isfinite(powers), np.round(powers), 0)
        return 2 ** (powers - whole), whole, np.where(asked, found.relative_error, 0)

    def _second_opinions(self, errors: Floats) -> Iterator[tuple[Flags, Method]]:
        """Yield times that are still in doubt, with a way to follow the chain to them.

        A long time that is out of reach must not keep a shorter one from its answer.
        """
        longest = sys.float_info.max
        while (chosen := (errors > TOLERANCE).any(axis=0) & (self._times <= longest)).any():
            if method := self._other_way(chosen, min(errors[:, chosen].max(), 1e-3)):
                yield chosen, method
                if method.error <= TOLERANCE:
                    return
            longest = self._times[chosen].max() / 2

    def _other_way(self, chosen: Any, tolerance: float) -> Method | None:
        steps = self._steps
        options = time_domain.methods(steps.top + 1, steps.size, self._times[chosen], self._rate)
        return time_domain.cheapest(options) or time_domain.cheapest(options, tolerance)
