"""Says whether the caps of an event model decide a result."""

from collections.abc import Callable, Iterator

import numpy as np

from sojourn.engine.chunks import Task
from sojourn.model.checks import Floats
from sojourn.model.events.transitions import Transitions
from sojourn.model.limits import WORTH_TELLING
from sojourn.model.notices import Notice
from sojourn.solvers.sparse.operations import UNKNOWN_SCALE, Found, outcome_out_of_reach

_HARMLESS = 5e-7  # the events held back, against the least probability, whose error they bound
_CURE = "Raise them, or make the rates 0 there"
_FAMILIES = ". The last member under each is a cap too"


def effect_of_caps(
    task: Task,
    cell: Transitions,
    found: Found,
    roomier: Callable[[], tuple[Transitions, Found]],
    at: Callable[[], str],
) -> Iterator[Notice]:
    """Compare with a second solve under higher caps, unless the first shows that they are idle."""
    held = found.held_back
    if held <= _HARMLESS * found.scale:
        return
    try:
        trial, other = roomier()
    except ValueError as error:
        if held > 1e-12 or found.scale > UNKNOWN_SCALE:
            wording = (
                "the caps hold back {error:.2g} events in the mean{at}, which bounds the error of "
                "each probability. A trial with higher caps failed: {reason}"
            )
            yield Notice("unchecked cap", wording, error=held, at=at(), reason=str(error))
        return
    names = [*task.names, "the mean time"]
    system = task.chain.population.events
    counts = system.caps if system else {}
    cure = _CURE + _FAMILIES * any(event.tail for event in (system.events if system else ()))
    changes = {
        name: _relative_change(capped, freer, bool(counts.keys() & task.dims.get(name, ())))
        for name, capped, freer in zip(names, found.values, other.values, strict=False)
    }
    name = max(changes, key=changes.__getitem__)
    if changes[name] > WORTH_TELLING + found.error + other.error:
        wording = (
            "the caps matter{at}: they hold events back, which changes {name} by a relative "
            f"{{error:.0e}} or so. {cure}"
        )
        yield Notice("cap", wording, at=at(), name=name, error=changes[name])
    elif held > 1e-6 and outcome_out_of_reach(cell):
        wording = f"the caps hold events back{{at}}, and an outcome is never reached. {cure}"
        yield Notice("outcome past the caps", wording, at=at())
    elif held > 1e-6 and _still_held_back(cell, trial):
        wording = (
            "the caps hold back {error:.2g} events in the mean{at}, and somewhat higher ones would "
            f"not let them all happen. {cure}"
        )
        yield Notice("far past the caps", wording, error=held, at=at())
    elif not np.isfinite(held + other.held_back):  # and so the mean times could not be compared
        wording = f"the caps hold back more events than float64 can count{{at}}. {cure}"
        yield Notice("runs at the caps", wording, at=at())


def _still_held_back(cell: Transitions, trial: Transitions) -> bool:
    """Say whether the trial frees nothing in some state, as for a long jump or a lower bound."""
    held = {
        (*cell.pattern.counts[n], cell.pattern.environment[n]): cell.held_back[n]
        for n in np.flatnonzero(cell.held_back)
    }
    return any(
        trial.held_back[n]
        >= held.get((*trial.pattern.counts[n], trial.pattern.environment[n]), np.inf)
        for n in np.flatnonzero(trial.held_back)
    )


def _relative_change(capped: Floats, roomier: Floats, over_counts: bool) -> float:
    """Values over the counts are measured against the largest of them."""
    capped, roomier = (np.where(np.isinf(x), 0, x) for x in (capped, roomier))
    scale = np.fmax(capped, roomier)
    if over_counts:
        scale = np.fmax.reduce(scale, axis=None)
    return float(np.nan_to_num(np.abs(capped - roomier) / np.maximum(scale, 1e-250)).max(initial=0))
