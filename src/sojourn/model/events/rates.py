"""The rate of each event at each site of a lattice, and what is wrong with any of them."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sojourn.model import checks
from sojourn.model.checks import Flags, Floats
from sojourn.model.events.lattice import CAPPED, GOING_ON, NEGATIVE, Lattice, runs_of
from sojourn.model.events.system import EventSystem
from sojourn.model.events.values import Values
from sojourn.model.grid import Cells

_ROUNDING = 1e-13  # of a rate, against the others of its state


class RateTable(NamedTuple):
    """Over [environment, site]. A fault matters only where a run can get."""

    moves: Floats  # [event, ...], 0 unless it leads elsewhere; then the weight of no move
    held_back: Floats
    signs: bytes  # which of `moves` are positive
    faulty: Flags | None
    fault: Callable[[int, int, str], str]  # says what it is, given the name of the state


def rate_table(system: EventSystem, cell: Cells, lattice: Lattice, continuous: bool) -> RateTable:
    """Evaluate and check every rate."""
    events, sites = lattice.targets.shape
    moves, held = np.empty((events + 1, system.size, sites)), np.zeros((system.size, sites))
    faulty = np.zeros((system.size, sites), dtype=bool)
    for run in runs_of(system, sites):
        # A small lattice is one run, and is likely to serve many cells.
        kept = lattice.kept if run.start == 0 and run.stop >= sites else {}
        rates, idle = moves[:-1, :, run], moves[-1, :, run]
        _rates(system, cell, lattice.counts[:, run], rates, kept)
        if "still" not in kept:
            kept["still"] = _still(lattice, run)
        ended, event, site, capped, barred = kept["still"]
        rates[..., ended] = 0
        with np.errstate(all="ignore"):
            if not (rates.min() >= 0 and rates.max() < np.inf and not rates[barred].any()):
                targets = lattice.targets[:, None, run]
                wrong = _wrong(rates, targets)
                faulty[:, run] = wrong.any(axis=0)
                rates[wrong | (rates < 0) | (targets < CAPPED)] = 0
            idle[:] = 1
            if not continuous:
                total = rates.sum(axis=0)
                faulty[:, run] |= total > 1 + checks.ROUNDING
                if total.max() > 1:
                    rates /= np.maximum(total, 1)
                idle[:] = np.where(total < 1 - 1e-14, 1 - total, 0)
        for k, stopped in enumerate(rates[event, :, site].T):
            held[k, run] = np.bincount(site, stopped * capped, idle.shape[1])
            if not continuous:
                idle[k] += np.bincount(site, stopped, idle.shape[1])
        rates[event, :, site] = 0
        for family in (x for x in system.events if x.tail):
            beyond = Values(system, cell, lattice.counts[:, run], family.tail).of(family.rate)
            lost = np.sum(beyond, axis=0, where=np.isfinite(beyond) & (beyond > 0))
            held[:, run] += lost * (lattice.outcome[run] == GOING_ON)
    signs = np.packbits(moves > 0).tobytes()
    return RateTable(
        moves, held, signs, faulty if faulty.any() else None, partial(_fault, system, cell, lattice)
    )


def _still(lattice: Lattice, run: slice) -> tuple[Any, ...]:
    """Give the ended sites, each other (event, site) with no move, which are capped or barred."""
    targets, going = lattice.targets[:, run], lattice.outcome[run] == GOING_ON
    own = np.arange(run.start, run.start + len(going), dtype=np.int32)
    event, site = np.divmod(np.flatnonzero(((targets < 0) | (targets == own)) & going), len(own))
    why = targets[event, site]
    barred = event[why < CAPPED], slice(None), site[why < CAPPED]
    return np.flatnonzero(~going), event, site, why == CAPPED, barred


def _rates(
    system: EventSystem, cell: Cells, counts: Any, rates: Floats, kept: Any = None
) -> Floats:
    """Fill in [event, environment, site]."""
    shared, first = Values(system, cell, counts, kept=kept), 0
    for event in system.events:
        values = Values(system, cell, counts, event.members) if event.members else shared
        rates[first : first + event.size] = values.of(event.rate)
        first += event.size
    return rates


def _wrong(rates: Floats, targets: Any) -> Flags:
    noise = _ROUNDING * np.abs(np.nan_to_num(rates, posinf=0, neginf=0)).max(axis=0)
    wrong: Flags = ~np.isfinite(rates) | (rates < -noise) | ((targets < CAPPED) & (rates > noise))
    return wrong


def _fault(
    system: EventSystem, cell: Cells, lattice: Lattice, site: int, k: int, state: str
) -> str:
    targets = lattice.targets[:, site]
    rates = np.empty((len(targets), system.size, 1))
    rates = _rates(system, cell, lattice.counts[:, [site]], rates)[:, k, 0]
    if not (wrong := _wrong(rates, targets)).any():
        return (
            f"the chances of the events sum to {rates.sum():.12g} at {state}; they must sum to at "
            "most 1 unless time is continuous"
        )
    n = int(wrong.argmax())
    event = [x.named(member) for x in system.events for member in range(x.size)][n]
    if not np.isfinite(rates[n]):
        return f"{event} has an undefined rate at {state}; guard it, as in where(n > 0, ..., 0)"
    if rates[n] < 0:
        return f"{event} has the rate {rates[n]:.6g} at {state}; to stop it at 0, write max(0, ...)"
    fault = "take a count below 0" if targets[n] == NEGATIVE else "leave a count that is not whole"
    return f"{event} would {fault} at {state}, where its rate is {rates[n]:.6g}; make that 0 there"
