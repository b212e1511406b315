"""Builds the sparse chain of each cell of an event model, and shares what cells have in common."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from sojourn.model.chain import Chain
from sojourn.model.checks import Floats
from sojourn.model.events.graph import Graph, graph_of
from sojourn.model.events.lattice import UNDEFINED, Lattice, lattice_of
from sojourn.model.events.rates import RateTable, rate_table
from sojourn.model.events.start import Start
from sojourn.model.events.system import EventSystem
from sojourn.model.events.transitions import Transitions
from sojourn.model.events.values import at_states
from sojourn.model.fields import NO_LEVELS
from sojourn.model.grid import Cells

_KEPT = 2  # of each kind, as two threads may be at different cells
_STATES_NAMED = 4
LEAST_RATE = 1e-305  # to which a positive one is raised


class Assembly:
    """Threads may share it. Without a `start`, every state within the caps counts."""

    def __init__(self, chain: Chain, system: EventSystem, start: Start | None) -> None:
        self.chain, self.system, self.start = chain, system, start
        self._kept: dict[str, OrderedDict[Hashable, Any]] = {}
        self._lock = threading.RLock()

    def at(self, cell: Cells, ending: bool) -> Transitions:
        """Give one cell's chain, or raise ValueError. If it must be `ending`, traps are refused."""
        chain, system, start = self.chain, self.system, self.start
        own = _indices(cell, start.axes if start else ())
        [point] = self._shared(cell, "point", own, lambda: [start and start.counts(system, cell)])
        shape = _indices(cell, system.shape_axes), None if point is None else point.tobytes()
        lattice: Lattice = self._shared(
            cell, "lattice", shape, lambda: lattice_of(system, cell, point)
        )
        key = shape, _indices(cell, system.axes)
        table: RateTable = self._shared(
            cell,
            "rates",
            key,
            lambda: rate_table(system, cell, lattice, chain.population.continuous),
            False,
        )
        switching, where = at_states(chain.environment.matrix, system, cell, lattice.counts)
        schedule = chain.environment.durations
        durations = schedule.at(cell, NO_LEVELS).ravel() if schedule else None
        if cell.fault:
            raise ValueError(cell.fault.reason)
        begins = shape, own
        weights, support = self._shared(cell, "start", begins, lambda: self._weights(cell, lattice))
        # A graph is a pattern of what is positive, so cells with the same one share it.
        signs = shape, table.signs, np.packbits(switching > 0).tobytes(), support
        graph: Graph = self._shared(
            cell, "graph", signs, lambda: graph_of(chain, lattice, table, switching, weights)
        )
        self._check(graph, lattice, table, switching, where, cell, ending)
        initial = self._shared(
            cell, "initial", (begins, signs), lambda: self._initial(graph, weights)
        )
        return self._filled(graph, table, switching, initial)._replace(durations=durations)

    def _weights(self, cell: Cells, lattice: Lattice) -> tuple[Floats, bytes]:
        """Give those at time 0 over [environment, site], and which are positive."""
        weights = np.ones((self.system.size, len(lattice.outcome)))
        if self.start:
            weights = self.start.on(self.system, cell, lattice.counts)
        return weights, np.packbits(weights > 0).tobytes()

    def _check(
        self,
        graph: Graph,
        lattice: Lattice,
        table: RateTable,
        switching: Floats,
        where: Cells,
        cell: Cells,
        ending: bool,
    ) -> None:
        system, pattern, names = self.system, graph.pattern, self.chain.population.coordinate
        if table.faulty is not None and (wrong := table.faulty.T & graph.acting).any():
            site, k = np.argwhere(wrong)[0]
            state = system.name_of(lattice.counts[:, site], names[k] if system.size > 1 else None)
            raise ValueError(table.fault(int(site), int(k), state))
        if (lattice.outcome[graph.sites[pattern.live :]] == UNDEFINED).any():
            site = graph.sites[(lattice.outcome[graph.sites] == UNDEFINED).argmax()]
            raise ValueError(
                f"an outcome is undefined at {system.name_of(lattice.counts[:, site])}"
            )
        if where is not cell and where.fault and (wrong := where.invalid[graph.sites]).any():
            counts = pattern.counts[wrong.argmax()]
            alone = at_states(self.chain.environment.matrix, system, cell, counts[:, None])[1]
            raise ValueError(f"{alone.fault and alone.fault.reason}, at {system.name_of(counts)}")
        if ending and len(trapped := graph.trapped()):
            shown = [
                system.name_of(
                    pattern.counts[n], names[pattern.environment[n]] if system.size > 1 else None
                )
                for n in trapped[:_STATES_NAMED]
            ]
            more = f" and {len(trapped) - len(shown):,} more" * (len(trapped) > len(shown))
            raise ValueError(
                f"no outcome can be reached from the states {', '.join(shown)}{more}; add one that "
                "holds there"
            )

    def _filled(
        self, graph: Graph, table: RateTable, switching: Floats, initial: Floats
    ) -> Transitions:
        chain, sites, k = self.chain, graph.sites, graph.pattern.environment
        rates = table.moves.take(graph.move)
        with np.errstate(under="ignore"):
            rates[graph.switched] *= switching.take(graph.switch)
        if rates.min(initial=1) < LEAST_RATE:
            np.maximum(rates, LEAST_RATE, out=rates)
        stay = None
        if not chain.population.continuous:
            stay = table.moves[-1].take(graph.places)
            if not chain.environment.durations:
                staying = switching[range(len(switching)), range(len(switching))]
                stay *= staying.take(graph.places if staying.shape[-1] > 1 else k)
        first = chain.order == "environment_first" and not chain.population.continuous
        held = table.held_back
        held = held.max(axis=0).take(sites) if first else held.take(graph.places)
        return Transitions(graph.pattern, rates, stay, held, initial, None, first)

    def _initial(self, graph: Graph, weights: Floats) -> Floats:
        here: Floats = weights.take(graph.places)
        if self.start and self.start.joint:
            return here[None]
        return np.where(graph.pattern.environment == np.arange(self.system.size)[:, None], here, 0)

    def _shared(
        self, cell: Cells, kind: str, key: Hashable, build: Callable[[], Any], wait: bool = True
    ) -> Any:
        """Give what was built for a key before, or build it; if `wait`, while others do."""
        with self._lock:
            kept = self._kept.setdefault(kind, OrderedDict())
            if (found := kept.get(key)) is not None:
                return found
            if wait:
                return self._keep(cell, kept, key, build())
        return self._keep(cell, kept, key, build())

    def _keep(
        self, cell: Cells, kept: OrderedDict[Hashable, Any], key: Hashable, built: Any
    ) -> Any:
        if not cell.fault:  # which the next cell with this key must find for itself
            with self._lock:
                kept[key] = built
                if len(kept) > _KEPT:
                    kept.popitem(last=False)
        return built


def _indices(cell: Cells, axes: Any) -> tuple[int, ...]:
    return tuple(int(cell.indices[name][0]) for name in axes)
