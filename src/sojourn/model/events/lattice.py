"""The combinations of counts that a run might reach, and where each event leads from them."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sojourn.model import limits
from sojourn.model.events.system import EventSystem
from sojourn.model.events.values import Values
from sojourn.model.grid import Cells
from sojourn.model.rounding import snapped

CAPPED, NEGATIVE, FRACTIONAL = -1, -2, -3  # in place of a target
GOING_ON, UNDEFINED = -1, -2  # in place of an outcome

_VALUES_AT_ONCE = 2**15
_ALWAYS_LISTED = 10**6  # combinations; more are searched from the start


class Lattice(NamedTuple):
    """In the order of the counts. It holds at least all that can be reached, whatever the rates."""

    counts: Any  # [count, site]
    outcome: Any  # [site]
    targets: Any  # [event, site], with each member of a family an event
    outcomes: int
    kept: dict[Any, Any]  # what is the same for all cells that share it


class Extent(NamedTuple):
    """A rough size, from a sample."""

    sites: float
    dimensions: int  # less one for each conservation law
    reach: float  # the longest jump
    diagonal: bool = False  # whether events take more directions than there are dimensions


def runs_of(system: EventSystem, sites: int) -> Iterator[slice]:
    """Cut the sites into runs that are small enough to evaluate at once."""
    step = max(_VALUES_AT_ONCE // max(event.size for event in system.events), 1)
    return (slice(first, first + step) for first in range(0, sites, step))


def extent(system: EventSystem, cell: Cells, from_a_point: bool) -> Extent:
    """Estimate the lattice, without building it."""
    shape = _shape(system)
    counts, weights = _sample(shape)
    share = max(weights[inside(system, cell, counts)].sum(), 1 / len(weights))
    sites = math.prod(shape.tolist()) * share
    changes = np.nan_to_num(_changes(system, cell, counts[:, :4]), posinf=0, neginf=0)
    rank = max(int(np.linalg.matrix_rank(changes.reshape(len(shape), -1))), 1)
    if from_a_point and rank < len(shape):
        sites = min(sites, math.prod(sorted(shape.tolist())[-rank:]) / math.factorial(rank))
    reach = float(min(np.abs(changes).max(), shape.max()))
    return Extent(sites, rank, reach, reach == 1 and _directions(changes[..., 0].T) > rank)


def _directions(moves: Any) -> int:
    """Count those of moves[event, count]. A move and its reverse have one."""
    return len(np.unique(np.r_[moves, -moves], axis=0)) // 2


def _sample(shape: Any) -> tuple[Any, Any]:
    """Give counts [count, site], and the share of all combinations for which each stands.

    Most are from ever smaller corners, since a cap on the sum of many counts leaves little else.
    """
    corners = np.ceil(shape[:, None] * [1, 1 / 2, 1 / 3, 1 / 4])
    random = np.random.default_rng(0).random((len(shape), 4096))
    counts = (random * corners.repeat(1024, axis=1)).astype(int)
    covered = (counts[..., None] < corners[:, None]).all(axis=0)
    weights = 1 / (covered @ (shape[:, None] / corners).prod(axis=0))
    return counts, weights / weights.sum()


def lattice_of(system: EventSystem, cell: Cells, start: Any) -> Lattice:
    """Build it. `start` is the counts at time 0, if they are one point."""
    shape, size = _shape(system), extent(system, cell, start is not None)
    box = math.prod(shape.tolist())
    require_room(system, size.sites)
    if start is not None and box > _ALWAYS_LISTED and box > 20 * size.sites:
        keys = _search(system, cell, start)
    elif box > limits.COMBINATIONS:
        raise ValueError(
            f"the counts span {box:.1e} combinations, too many to list; lower the caps"
        )
    else:
        runs = (np.arange(first, min(first + 2**18, box)) for first in range(0, box, 2**18))
        keys = np.concatenate([x[inside(system, cell, _counts(system, x))] for x in runs])
    require_room(system, len(keys))
    counts = _counts(system, keys).astype(np.int32)
    outcome = np.empty(len(keys), np.int32)
    targets = np.empty((sum(event.size for event in system.events), len(keys)), np.int32)
    for run in runs_of(system, len(keys)):
        outcome[run], found = (
            _outcome(system, cell, counts[:, run]),
            _targets(system, cell, counts[:, run]),
        )
        places = np.minimum(np.searchsorted(keys, found), len(keys) - 1)
        targets[:, run] = np.where(keys[places] == found, places, np.minimum(found, CAPPED))
    return Lattice(counts, outcome, targets, len(system.outcomes), {})


def require_room(system: EventSystem, sites: float) -> None:
    """Refuse a model whose steps would not fit in memory."""
    states, events = sites * system.size, sum(event.size for event in system.events)
    if states * (events + 1) > limits.STEPS_BETWEEN_STATES:
        raise ValueError(
            f"the model has about {states:.1e} states with {events:,} events each, which would "
            f"take {60 * states * (events + 1) / 1e9:,.0f} GB; the limit on their product is "
            f"{limits.STEPS_BETWEEN_STATES:.0e}: {system.cure}"
        )


def _search(system: EventSystem, cell: Cells, start: Any) -> Any:
    front = np.ravel_multi_index(start[:, None], tuple(_shape(system)))
    seen = set(front.tolist())
    while len(front):
        counts = _counts(system, front)
        counts = counts[:, _outcome(system, cell, counts) == GOING_ON]
        found = set(_targets(system, cell, counts).ravel().tolist()) - seen
        front = np.array([key for key in found if key >= 0], dtype=np.int64)
        front = front[inside(system, cell, _counts(system, front))]
        seen.update(front.tolist())
        require_room(system, len(seen))
    return np.array(sorted(seen))


def _shape(system: EventSystem) -> Any:
    return np.array(list(system.caps.values())) + 1


def _counts(system: EventSystem, keys: Any) -> Any:
    return np.array(np.unravel_index(keys, tuple(_shape(system))))


def inside(system: EventSystem, cell: Cells, counts: Any) -> Any:
    """Say which of [count, site] are `within`."""
    holds: Any = True
    if system.within is not None:
        holds = np.abs(Values(system, cell, counts).of(system.within)) > 0
    if system.within is not None and system.stretch > 1:
        shrunk = Values(system, cell, (counts / system.stretch).astype(int))
        holds = holds | (np.abs(shrunk.of(system.within)) > 0)
    return np.broadcast_to(holds, counts.shape[1:])


def _outcome(system: EventSystem, cell: Cells, counts: Any) -> Any:
    values, found = Values(system, cell, counts), np.full(counts.shape[1], GOING_ON)
    for n, term in reversed(list(enumerate(system.outcomes.values()))):
        holds = values.of(term)
        found = np.where(np.isnan(holds), UNDEFINED, np.where(holds != 0, n, found))
    return found


def _changes(system: EventSystem, cell: Cells, counts: Any) -> Any:
    """Give [count, event, site]."""
    parts = []
    for event in system.events:
        values = Values(system, cell, counts, event.members)
        parts.append(part := np.zeros((len(counts), event.size, 1, counts.shape[1])))
        for name, term in event.change.items():
            with np.errstate(invalid="ignore"):
                part[list(system.caps).index(name)] = snapped(values.of(term))
    return np.concatenate(parts, axis=1)[:, :, 0]


def _targets(system: EventSystem, cell: Cells, counts: Any) -> Any:
    """Give [event, site]: the key of the counts after it, or why there is none."""
    later, shape = counts[:, None] + _changes(system, cell, counts), _shape(system)
    whole = np.nan_to_num(later, posinf=0, neginf=0).round().astype(np.int64)
    keys = np.ravel_multi_index(whole, tuple(shape), mode="clip")
    keys[(later >= shape[:, None, None]).any(axis=0)] = CAPPED
    keys[(later < 0).any(axis=0)] = NEGATIVE
    keys[(later != whole).any(axis=0)] = FRACTIONAL
    return keys
