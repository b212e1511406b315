"""Works through the grid of a sparse chain, a cell at a time."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sojourn.engine.chunks import Arrays, Task, allocate, hold_to_one
from sojourn.engine.diagnostics import TOLERANCE
from sojourn.engine.progress import in_parallel
from sojourn.model.checks import Flags
from sojourn.model.events.transitions import Transitions
from sojourn.model.grid import Cells
from sojourn.model.notices import Notice
from sojourn.solvers.sparse.caps import effect_of_caps
from sojourn.solvers.sparse.chains import EventChains, LevelChains
from sojourn.solvers.sparse.operations import Found, Job
from sojourn.solvers.transient.walks import one_blas_thread

Chains: TypeAlias = EventChains | LevelChains

_TINY = np.finfo(float).tiny


class Method(NamedTuple):
    """How to solve one cell."""

    solve: Callable[[Job], Found]
    ending: bool = True  # whether every run must reach an outcome
    eliminations: float = 1  # roughly, for its cost
    until: float = 0  # the time to which it steps


def over_cells(task: Task, chains: Chains, method: Method, side_by_side: bool) -> Arrays:
    """Give the task's arrays. Threads take cells `side_by_side`, or else share each."""
    import scipy.linalg  # noqa: F401, PLC0415 (its BLAS must be loaded to be held to one thread)

    from sojourn.simd.machine import thread_count  # noqa: PLC0415 (it imports Numba)

    grid, diagnostics, system = task.chain.grid, task.diagnostics, task.chain.population.events
    arrays, valid = allocate(grid.points, task.shapes), np.zeros(grid.points, dtype=bool)
    first = int("j" in task.sizes and not system)
    counts = [cap + 1 for cap in system.caps.values()] if system else [task.chain.N + 1]
    shape = (*([task.sizes["j"]] if first else counts), task.chain.size)
    threads = 1 if side_by_side else thread_count()
    with_room: Any = cache(lambda: isinstance(chains, EventChains) and chains.with_room(cell(0)))

    def cell(position: int) -> Cells:
        return grid.cells(np.array([position]))

    def work(position: int) -> None:
        here, unticked = cell(position), 1.0

        def tick(fraction: float) -> None:
            nonlocal unticked
            diagnostics.progress.tick(amount := min(fraction, unticked))
            unticked -= amount

        def job(of: Chains, at: Cells) -> Job:
            of.require_room(at, method.eliminations > 0)
            return Job(of.at(at, method.ending), tick, threads, first, shape)

        def roomier() -> tuple[Transitions, Found]:
            trial = job(with_room(), cell(position))
            return trial.cell, method.solve(trial)

        try:
            with np.errstate(all="ignore"):
                found = method.solve(own := job(chains, here))
                here.notices.extend(
                    effect_of_caps(task, own.cell, found, roomier, lambda: here.at(0))
                )
        except ValueError as error:
            here.refuse_all(f"{error}{chains.advice(here, error)}")
        else:
            valid[position] = True
            for name, values in zip(task.names, found.values, strict=False):
                only_fixation = not system and name.startswith("conditional_")
                arrays[name][position] = values[:, 0] if only_fixation else values
            if found.error > TOLERANCE:
                wording = "some of the result{at} may be off by a relative {error:.1e}"
                here.notices.append(
                    Notice("doubt", wording, at=here.at(0), error=1.05 * found.error)
                )
        diagnostics.record(here)
        tick(1)

    with one_blas_thread(True):
        if side_by_side:
            in_parallel(work, range(grid.points), diagnostics.progress)
        else:
            for position in range(grid.points):
                work(position)
    if system and not grid.window:  # before the memory of a large result is touched
        diagnostics.require_a_valid_cell(grid.points)
    for name in task.names:
        _unmark(task, arrays, name, valid)
    hold_to_one(arrays, task.chances)
    return arrays


def _unmark(task: Task, arrays: Arrays, name: str, valid: Flags) -> None:
    """Tell of what float64 could not hold, put 0 or NaN for it, and fill the twin."""
    values, twin = arrays[name], arrays.get(f"log10_{name}")
    values[~valid] = np.inf
    tiny = (values < _TINY) & (values > 0)
    for kind, marked, wording in (
        ("range", np.isnan(values), "some of {name} is NaN{at}: no digit of it is sure in float64"),
        ("floor", tiny, "some of {name} is too small to know{at}, and shows as 0{twin}"),
    ):
        if marked.any():
            position = np.unravel_index(marked.argmax(), marked.shape)[0]
            at = task.chain.grid.cells(np.array([position])).at(0)
            facts = {"name": name, "at": at, "twin": "; its twin is NaN" * (twin is not None)}
            task.diagnostics.add(Notice(f"{kind} of {name}", wording, **facts))
    values[np.isinf(values)], values[tiny] = np.nan, 0
    if twin is not None:
        twin.fill(-np.inf)
        np.log10(values, out=twin, where=values != 0)
        twin[tiny] = np.nan
