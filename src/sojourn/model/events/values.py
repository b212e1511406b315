"""Evaluates the terms of an event model at some states of one cell."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn.model.checks import Floats
from sojourn.model.events.system import EventSystem, Term
from sojourn.model.fields import NO_LEVELS, Field
from sojourn.model.formulas import CONSTANTS, parse_formula
from sojourn.model.grid import Cells
from sojourn.model.notation import plain_name


class Values(dict[str, Any]):
    """What formulas know, each broadcast over [member of a family, environment, state].

    `counts` is [count, state]. A parameter is worked out when it is first needed. Terms that no
    axis changes go into `kept`, for other cells at the same counts.
    """

    def __init__(
        self,
        system: EventSystem,
        cell: Cells,
        counts: Any,
        members: Mapping[str, Floats] = {},
        kept: dict[Any, Any] | None = None,
    ) -> None:
        self._system, self._cell, self._counts = system, cell, counts
        self._kept = kept
        self._definitions = {plain_name(name): x for name, x in system.definitions.items()}
        known = dict(zip(system.caps, counts.astype(float), strict=True))
        known |= {name: values[:, None, None] for name, values in members.items()}
        super().__init__({plain_name(name): values for name, values in known.items()})

    def __missing__(self, name: str) -> Any:
        own = self._definitions.get(name)
        self[name] = np.float64(CONSTANTS[name]) if own is None else self.of(own)
        return self[name]

    def of(self, term: Term) -> Any:
        """Evaluate a term."""
        if self._kept is None or self._cell.fault:
            return self._evaluated(term)
        if id(term) not in self._kept:
            value = None if self._system.axes_of(term) else self._evaluated(term)
            self._kept[id(term)] = None if self._cell.fault else value
        known = self._kept[id(term)]
        return self._evaluated(term) if known is None else known

    def _evaluated(self, term: Term) -> Any:
        if isinstance(term, str):
            return parse_formula(term).evaluate(self)
        if isinstance(term, Field):
            return at_states(term, self._system, self._cell, self._counts)[0]
        entries = [np.asarray(self.of(entry)) for entry in term]
        own = (
            x[..., k : k + 1, :] if x.ndim > 1 and x.shape[-2] > 1 else x
            for k, x in enumerate(entries)
        )
        return np.concatenate(np.broadcast_arrays(*own, np.empty((1, 1)))[:-1], axis=-2)


def at_states(given: Field, system: EventSystem, cell: Cells, counts: Any) -> tuple[Floats, Cells]:
    """Give a field as [*shape, state or 1], and the cells that say where it is invalid.

    An axis that is named as a count stands for it. Past its last value, that one serves.
    """
    own = dict(zip(system.caps, counts, strict=True))
    over = {
        name: np.minimum(own[name], len(x) - 1) for name, x in given.axes.items() if name in own
    }
    if over:
        axes = {**cell.axes, **{name: given.axes[name] for name in over}}
        cell = Cells(axes, {**cell.indices, **over}, counts.shape[1])
    levels = NO_LEVELS
    if given.by_level:
        levels = own["i"] if given.levels is None else np.minimum(own["i"], given.levels[-1])
    with np.errstate(all="ignore"):
        return given.at(cell, levels).reshape(*given.shape, -1), cell


def total_rates(system: EventSystem, cell: Cells, counts: Any) -> Floats:
    """Give [event, environment, state], unchecked. A family has the sum of its rates."""
    totals = []
    for event in system.events:
        rates = Values(system, cell, counts, event.members).of(event.rate)
        totals.append(np.broadcast_to(rates, (event.size, system.size, counts.shape[1])).sum(0))
    return np.array(totals)
