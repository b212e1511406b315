"""What the solvers for one count share: their outcomes are fixation and extinction."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.engine.chunks import Arrays, Task
from sojourn.engine.diagnostics import Diagnostics
from sojourn.engine.request import Work
from sojourn.solvers.interface import Measure, Solver


class TwoEndsSolver(Solver):
    """Gives the operations on outcomes, from those on each end."""

    def outcomes(self) -> Work:
        return _side_by_side(self.fixation(), [0, 2, 1], self.extinction(), [0, 1])

    def outcome_by(self, times: Any) -> Work:
        fixed = self.absorption_at(times, [Measure("fixed"), Measure("none")], False)
        lost = self.absorption_at(times, [Measure("extinct")], False)
        return _side_by_side(fixed, [0, 1], lost, [0])

    def distribution(self, times: Any) -> Work:
        fates: Any = ("given fixation", "either")
        measures = [Measure(fate, cumulative) for fate in fates for cumulative in (False, True)]
        return self.absorption_at(times, measures, True)

    def under_a_cap(self, measures: Sequence[Measure]) -> list[Measure]:
        """Let either end mean extinction, so that runs which escape a trial of the cap show."""
        end: Any = "extinct" if self.model.population.reflecting else "either"
        return [x._replace(fate=end) if x.fate == "either" else x for x in measures]


def _side_by_side(fixed: Work, of_fixed: list[int], lost: Work, of_lost: list[int]) -> Work:
    """Join two works along `outcome`. Each fills the variables at these positions."""

    def solve(task: Task) -> Arrays:
        arrays = fixed.solve(_of_one_end(task, of_fixed))
        aside = Diagnostics()  # which must not count the cells again
        others = lost.solve(replace(_of_one_end(task, of_lost), diagnostics=aside))
        task.diagnostics.saturated |= aside.saturated
        task.diagnostics.add(*aside.notices.values())
        return arrays | {name: np.stack([arrays[name], x], axis=-1) for name, x in others.items()}

    return Work(solve, lambda chain: fixed.cost(chain).plus(lost.cost(chain)), fixed.require)


def _of_one_end(task: Task, positions: list[int]) -> Task:
    names = [prefix + task.names[n] for prefix in ("", "log10_") for n in positions]
    dims: Mapping[str, Any] = {
        name: tuple(dim for dim in task.dims[name] if dim != "outcome") for name in names
    }
    return replace(task, dims=dims)
