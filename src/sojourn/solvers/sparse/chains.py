"""The sparse chain of each cell: that of an event model, or of one count from a distribution."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from sojourn.engine.costs import Cost, duration
from sojourn.model import limits
from sojourn.model.chain import Chain
from sojourn.model.events.assembly import Assembly
from sojourn.model.events.lattice import Extent, extent, inside, require_room
from sojourn.model.events.start import Start
from sojourn.model.events.system import EventSystem
from sojourn.model.events.transitions import Pattern, Transitions
from sojourn.model.events.values import total_rates
from sojourn.model.grid import Cells
from sojourn.model.traps import refuse_traps
from sojourn.solvers.sparse.elimination.estimates import elimination

_LEAST_RATE = 1e-290
_MOST_SECONDS = 4 * 3600  # of one elimination


class EventChains:
    """Each method raises ValueError for a cell that has no chain. Threads may share it."""

    def __init__(self, chain: Chain, system: EventSystem, start: Start | None) -> None:
        self.chain, self.system, self._start = chain, system, start
        self._assembly = Assembly(chain, system, start)
        self._extents: dict[tuple[int, ...], Extent] = {}

    @property
    def events(self) -> int:
        """The number of them in a state."""
        return sum(event.size for event in self.system.events)

    def extent(self, cell: Cells) -> Extent:
        """Estimate the lattice."""
        key = tuple(int(cell.indices[name][0]) for name in self.system.shape_axes)
        if key not in self._extents:
            self._extents[key] = extent(self.system, cell, bool(self._start and self._start.point))
        return self._extents[key]

    def pace(self, cell: Cells) -> float:
        """Estimate the greatest rate of change."""
        caps = np.array([*self.system.caps.values()])[:, None]
        counts = np.rint(np.random.default_rng(0).random((len(caps), 64)) * caps).astype(int)
        rates = total_rates(self.system, cell, counts[:, inside(self.system, cell, counts)])
        return float(rates.sum(axis=0, where=np.isfinite(rates) & (rates > 0)).max(initial=0))

    def require_room(self, cell: Cells, eliminating: bool) -> None:
        """Refuse a model that is too large, before any of it is built."""
        size = self.extent(cell)
        if eliminating:
            _require_affordable(size, self.system.size, self.system.cure)
        require_room(self.system, size.sites)

    def at(self, cell: Cells, ending: bool) -> Transitions:
        """Give the chain. If it must be `ending`, one that can get trapped is refused."""
        return self._assembly.at(cell, ending)

    def advice(self, cell: Cells, error: ValueError) -> str:
        """Give what to add to a refusal."""
        if isinstance(error, limits.TooLargeError):
            return f": {self.system.cure}"
        if self._start or self.extent(cell).dimensions == len(self.system.caps):
            return ""
        return (
            ". With no start all states count, so state the sum that the events conserve in within"
        )

    def with_room(self, cell: Cells) -> Self:
        """Give the same model under higher caps, and with the tails of its families."""
        system, reach = self.system, int(self.extent(cell).reach)
        caps = {
            name: cap + cap // 8 + 2 + min(reach, cap // 4) for name, cap in system.caps.items()
        }
        stretch = min(caps[name] / cap for name, cap in system.caps.items())
        start = self._start or Start(system, {}, weights="1", joint=True)
        events = [event.with_tail() for event in system.events]
        roomier = replace(system, caps=caps, stretch=stretch, events=events)
        return type(self)(self.chain, roomier, start)


class LevelChains:
    """The like of `EventChains`, for one count. Its outcomes are its top, and then 0."""

    events = 2

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self._last: tuple[bytes, Pattern, Any] | None = None

    def extent(self, _: Cells) -> Extent:
        """Give the size of the lattice."""
        return Extent(self.chain.top + 1, 1, 1)

    def pace(self, _: Cells) -> float:
        """Guess the greatest rate of change."""
        return self.chain.N

    def require_room(self, cell: Cells, eliminating: bool) -> None:
        """Refuse nothing: the limits on N have been checked."""

    def at(self, cell: Cells, ending: bool) -> Transitions:
        """Give the chain. If it must be `ending`, one that can get trapped is refused."""
        chain, size = self.chain, self.chain.size
        assert chain.initial
        spread, steps = chain.initial(cell), chain.steps(cell)
        if steps and ending:
            refuse_traps(chain, steps, cell)
        if cell.fault or not steps:
            raise ValueError(cell.fault and cell.fault.reason)
        durations = None if steps.durations is None else steps.durations[:, 0]
        if durations is not None:
            same = np.eye(size)[..., None, None]
            steps = steps._replace(moving=same, staying=same)
        levels = np.r_[1 : chain.top, chain.top, 0]  # those that go on come first
        blocks = steps.blocks(_LEAST_RATE)[0].transpose(3, 1, 0, 2)[levels]
        blocks[-2:, :, ::2] = 0
        if (blocks == _LEAST_RATE).any():
            raise ValueError(
                f"a distribution as start needs rates above {_LEAST_RATE:g}; ask each start instead"
            )
        stay = blocks[:, range(size), 1, range(size)].ravel()
        blocks[:, range(size), 1, range(size)] = 0
        pattern, places = self._pattern(blocks > 0, levels, durations is not None)
        spread = np.pad(spread, [(0, 0), (0, chain.top + 1 - spread.shape[1]), (0, 0)])
        return Transitions(
            pattern,
            blocks.ravel()[places],
            None if steps.continuous else stay,
            np.zeros(len(stay)),
            spread[:, levels].reshape(len(spread), -1),
            durations,
            not steps.population_first,
        )

    def advice(self, cell: Cells, error: ValueError) -> str:
        """Give what to add to a refusal."""
        return ""

    def _pattern(self, possible: Any, levels: Any, clocked: bool) -> tuple[Pattern, Any]:
        """`possible` is over [level, from, (down, stay, up), to]."""
        key, last, size = np.packbits(possible).tobytes(), self._last, self.chain.size
        if last and last[0] == key:
            return last[1:]
        place, _, move, after = np.nonzero(possible)
        states = np.arange(len(levels) * size, dtype=np.int32)
        pattern = Pattern(
            np.repeat(levels, size).astype(np.int32)[:, None],
            states % size,
            len(states) - 2 * size,
            np.repeat([0, 1], size).astype(np.int32),
            2,
            np.r_[0, possible.sum(axis=(2, 3)).cumsum()],
            (np.argsort(levels)[levels[place] + move - 1] * size + after).astype(np.int32),
            states - states % size + (states + 1) % size if clocked else None,
        )
        self._last = last = key, pattern, np.flatnonzero(possible)
        return last[1:]


def cost_of_elimination(size: Extent, environments: int) -> Cost:
    """Estimate one."""
    return elimination(size.sites, size.dimensions, environments, int(size.reach), size.diagonal)


def _require_affordable(size: Extent, environments: int, cure: str) -> None:
    cost = cost_of_elimination(size, environments)
    if cost.bytes > limits.BYTES_IN_MEMORY or cost.seconds > _MOST_SECONDS:
        raise ValueError(
            f"the model has about {size.sites * environments:.1e} states, and to solve it would "
            f"take about {cost.bytes / 1e9:,.0f} GB and {duration(cost.seconds)}; the limits are "
            f"{limits.BYTES_IN_MEMORY / 1e9:.0f} GB and {duration(_MOST_SECONDS)}: {cure}"
        )
