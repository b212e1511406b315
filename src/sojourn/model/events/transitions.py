"""A sparse chain at one cell of a grid: all that the solvers of event models see."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.model.checks import Floats

Indices = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Pattern:
    """The states that a run can reach, and the steps between them. Cells of a sweep share one.

    The first `live` states are those where no outcome holds, in the order of their counts and then
    of their environments. In the others, only the environment still changes.
    """

    counts: Indices  # [state, count]
    environment: Indices  # [state]
    live: int
    outcome: Indices  # [state - live]
    outcomes: int
    # Rows of steps, as in CSR. None leads to its own state. A row is unsorted and may repeat.
    indptr: NDArray[np.int64]
    indices: Indices
    # Under a clock no step switches. This is the state with the same counts in the next turn.
    next_turn: Indices | None = None
    derived: dict[str, Any] = field(default_factory=dict)  # what solvers work out once for it


class Transitions(NamedTuple):
    """The numbers of a pattern. In discrete time, rates are the chances of a step."""

    pattern: Pattern
    rates: Floats  # for each of `pattern.indices`, above 0
    stay: Floats | None  # [state]: the chance of no change; None in continuous time
    held_back: Floats  # [state]: the rate of the events that a cap stops
    initial: Floats  # [row, state]: one distribution for each start, such as each environment
    durations: Floats | None = None  # under a clock, the turn of each environment
    # Under a clock in discrete time, whether a step has the rates of the turn that it ends in.
    environment_first: bool = False
