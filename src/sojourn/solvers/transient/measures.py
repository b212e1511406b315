"""What can be asked at a finite time, and its value by following the chain."""

from typing import Any

import numpy as np

from sojourn.engine.chunks import Task
from sojourn.engine.progress import Tick
from sojourn.model.chain import Steps
from sojourn.model.checks import Floats
from sojourn.model.notices import Notice
from sojourn.solvers.floors import SMALLEST_RESULT
from sojourn.solvers.interface import Measure
from sojourn.solvers.transient import time_domain, walks
from sojourn.solvers.transient.time_domain import Method

LARGEST_DROPPED = 1e10 * SMALLEST_RESULT  # a value that may be larger is worth inverting


def follow(
    steps: Steps, start: int, times: Any, measure: Measure, method: Method, tick: Tick
) -> Floats:
    """Give [point, environment, time], by stepping or squaring."""
    steps, power = time_domain.in_own_unit(steps)
    times, rate = time_domain.own_times(times, power), time_domain.clock_rate(steps)
    if measure.fate == "given fixation":
        walk, possible = walks.of_fixing_runs(steps, start)
    else:
        walk, possible = walks.of_all_runs(steps, start), np.array([[True]])
    if measure.cumulative:
        initial = walks.absorbed(walk, {"fixed": [-1], "extinct": [0]}.get(measure.fate, [0, -1]))
        if measure.fate == "none":
            initial = 1 - initial
        values = np.minimum(
            time_domain.evolve(walk, initial, times, rate, method, tick)[:, :, 0], 1
        )
    else:
        # Not a difference of two values of the cdf, which would cancel in the tail.
        earlier, scale = (times, rate) if rate else (np.maximum(times - 1, 0), 1)
        ending = walks.absorbed_next(walk) / scale
        chances = time_domain.evolve(walk, ending, earlier, rate, method, tick)[:, :, 0]
        values = np.maximum(np.ldexp(scale * chances, power), 5e-324 * (chances > 0))
        if not rate:
            values[..., times == 0] = start in (0, steps.top)
    return np.where(possible[..., None], values, np.nan)


def smallest_followed(method: Method, measure: Measure, rate: float | None, times: Any) -> Floats:
    """Give the least values that a method gets right. A density is a chance times a rate."""
    scale = 1 if measure.cumulative else rate or 1
    return np.maximum(method.smallest(times) * scale, np.finfo(float).tiny)


def drop_tiny(task: Task, name: str, values: Floats, smallest: Floats) -> None:
    """Set to 0, and note, the values [..., time] that are below the `smallest` for their time."""
    if (tiny := (values > 0) & (values < smallest)).any():
        values[tiny] = 0
        note_tiny(task, name, float((tiny * smallest).max()))


def note_tiny(task: Task, name: str, smallest: float) -> None:
    """Say that a variable without a twin has lost some values."""
    wording = "some of {name} is positive but below {error:g}, and shows as 0"
    task.diagnostics.add(Notice(f"tiny {name}", wording, name=name, error=smallest))
