"""Gathers what a call has to tell its user, from any thread, so that each thing is said once."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from sojourn.engine.progress import Progress
from sojourn.model.checks import Floats
from sojourn.model.grid import Cells, Fault
from sojourn.model.notices import Notice, gravest, warn

TOLERANCE = 1e-9  # relative, for every method of finite times


class Diagnostics:
    """The invalid cells, saturated variables and notices of one call, and its progress."""

    def __init__(self, progress: Progress | None = None) -> None:
        self.progress = progress or Progress("", 0)
        self.saturated: dict[str, None] = {}
        self.notices: dict[str, Notice] = {}  # the gravest of each kind
        self._fault: Fault | None = None
        self._invalid = self._unexpected = 0
        self._lock = threading.Lock()

    def record(self, cells: Cells, times: int = 1) -> None:
        """Take in what was found at some cells, each of which may stand for several."""
        self.add(*cells.notices)
        if cells.fault:
            with self._lock:
                self._fault = min(cells.fault, self._fault or cells.fault)
                self._invalid += times * int(cells.invalid.sum())
                self._unexpected += times * cells.unexpected

    def add(self, *notices: Notice) -> None:
        """Keep each notice, unless one of its kind is as grave."""
        for notice in notices:
            with self._lock:
                self.notices[notice.kind] = gravest([self.notices.get(notice.kind, notice), notice])

    def doubt(self, name: str, errors: Floats, place: Callable[[int], str]) -> None:
        """Note the relative errors above the tolerance, over [environment, time or level]."""
        for hopeless in (False, True):
            own = np.where((errors >= 1) == hopeless, errors, 0).max(axis=0)
            if own.max() <= TOLERANCE:
                continue
            wording = "no method can vouch for all of {name} at this size; at {where} " + (
                "not one digit is sure, so it is NaN"
                if hopeless
                else "it may be off by a relative {error:.1e}"
            )
            kind = f"{'lost' if hopeless else 'doubtful'} {name}"
            error = 1.05 * own.max()  # so that it is never rounded down
            self.add(Notice(kind, wording, name=name, where=place(int(own.argmax())), error=error))

    def from_log10(self, name: str, logarithms: Floats) -> Floats:
        """Give the values of a variable from its twin, and note if any has left float64."""
        with np.errstate(over="ignore", under="ignore"):
            values = 10.0**logarithms
        values[values < np.finfo(float).tiny] = 0
        if (np.isfinite(logarithms) & np.isin(values, [0, np.inf])).any():
            self.saturated[name] = None
        return values

    def from_wide(self, name: str, mantissas: Any, exponents: Any) -> tuple[Floats, Floats]:
        """Give the values of a variable and of its twin, from `mantissas * 2**exponents`."""
        with np.errstate(all="ignore"):
            values = np.ldexp(mantissas, np.clip(exponents, -4000, 4000).astype(np.int32))
            inside = (values >= np.finfo(float).tiny) & np.isfinite(values)
            far = np.log10(mantissas) + exponents * np.log10(2)
            if (np.isfinite(far) & ~inside).any():
                self.saturated[name] = None
            return np.where(values < np.finfo(float).tiny, 0, values), np.where(
                inside, np.log10(values), far
            )

    def reason_if_none_is_valid(self, points: int) -> str | None:
        """Say why the first cell is invalid, if every one of this many is."""
        return self._fault.reason if self._fault and self._invalid >= points else None

    def require_a_valid_cell(self, points: int) -> None:
        """Raise if every one of this many cells was invalid."""
        if self._fault and (reason := self.reason_if_none_is_valid(points)):
            cell = self._fault.cell
            raise ValueError(
                f"no cell makes a valid model; at {cell}: {reason}" if cell else reason
            )

    def tell(self, points: int) -> None:
        """Give the warnings."""
        if self._fault and self._unexpected:
            wording = (
                "{count:,} of {cells:,} cells make no valid model, and are NaN; the first is "
                "{cell}: {reason}"
            )
            first = {"cell": self._fault.cell, "reason": self._fault.reason}
            warn(Notice("invalid cells", wording, count=self._unexpected, cells=points, **first))
        if names := list(self.saturated):
            wording = "some of {names} lies outside float64 and shows as 0 or inf: use {twins}"
            warn(Notice("saturated", wording, names=names, twins=[f"log10_{x}" for x in names]))
        for notice in self.notices.values():
            warn(notice)
