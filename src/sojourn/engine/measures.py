"""What can be asked at a finite time, and its value by following the chain."""

from typing import Any, Literal, NamedTuple

import numpy as np

from sojourn.engine import direct, walks
from sojourn.engine.chunks import Task
from sojourn.engine.direct import Method
from sojourn.engine.progress import Tick
from sojourn.model.chain import Steps
from sojourn.model.checks import Floats
from sojourn.model.notices import Notice


class Measure(NamedTuple):
    """Which runs to count, and whether by each time or at it."""

    fate: Literal["fixed", "extinct", "either", "given fixation"]
    cumulative: bool = True


def follow(
    steps: Steps, start: int, times: Any, measure: Measure, method: Method, tick: Tick
) -> Floats:
    """Give [point, environment, time], by stepping or squaring."""
    rate = direct.clock_rate(steps)
    if measure.fate == "given fixation":
        walk, possible = walks.of_fixing_runs(steps, start)
    else:
        walk, possible = walks.of_all_runs(steps, start), np.array([[True]])
    if measure.cumulative:
        initial = walks.absorbed(walk, {"fixed": [-1], "extinct": [0]}.get(measure.fate, [0, -1]))
        values = np.minimum(direct.evolve(walk, initial, times, rate, method, tick)[:, :, 0], 1)
    else:
        # Not a difference of two values of the cdf, which would cancel in the tail.
        earlier, scale = (times, rate) if rate else (np.maximum(times - 1, 0), 1)
        ending = walks.absorbed_next(walk) / scale
        chances = direct.evolve(walk, ending, earlier, rate, method, tick)[:, :, 0]
        values = np.maximum(scale * chances, 1e-305 * (chances > 0))
        if not rate:
            values[..., times == 0] = start in (0, steps.top)
    return np.where(possible[..., None], values, np.nan)


def smallest_followed(method: Method, measure: Measure, rate: float | None) -> float:
    """Give the least value that a method gets right. A density is a chance times a rate."""
    return method.smallest * (1 if measure.cumulative else max(rate or 1, 1))


def note_tiny(task: Task, name: str, smallest: float) -> None:
    """Say that a variable without a twin has lost some values."""
    wording = "some of {name} is positive but below {error:g}, and shows as 0"
    task.notes.add(Notice(f"tiny {name}", wording, name=name, error=smallest))
