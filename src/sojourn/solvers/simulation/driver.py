"""Simulates each cell of a grid."""

from typing import Any

import numpy as np

from sojourn.engine.chunks import Arrays, Chunk, Task, over_grid
from sojourn.engine.costs import Cost
from sojourn.engine.request import Work
from sojourn.model.chain import Chain
from sojourn.model.checks import Floats
from sojourn.model.grid import Cells
from sojourn.solvers.estimates import changes_a_run
from sojourn.solvers.interface import Runs
from sojourn.solvers.simulation.sampler import Sampler, simulated_model

_SECONDS_A_CHANGE = 4e-8
_CHANGES_TO_BEGIN = 10  # what a run costs before its first change


def work(runs: Runs, N: int) -> Work:
    """Make the runs from each environment. Paths are kept at N, not from a trial of a cap."""

    def solve(task: Task) -> Arrays:
        chain, progress = task.chain, task.diagnostics.progress

        def fill(chunk: Chunk) -> None:
            model, rows = simulated_model(chunk.steps), _starts(chain, chunk.cells)
            for k, start in enumerate(rows):
                sampler = Sampler(model, k, *start, runs.seed, runs.max_steps)
                tally = sampler.tally(
                    runs.number,
                    runs.times,
                    runs.examples,
                    progress,
                    lambda x: chunk.tick(x / len(rows)),
                )
                for name, value in tally.estimates().items():
                    if name in chunk.arrays:
                        chunk.arrays[name][0, k] = value
                if runs.examples and chain.N == N:
                    runs.paths.append([list(map(sampler.path, kept)) for kept in tally.examples])

        return over_grid(task, fill, 1, threaded=False)  # the threads share each cell's runs

    def cost(chain: Chain) -> Cost:
        changes = changes_a_run(chain, runs.max_steps) + _CHANGES_TO_BEGIN + chain.N / 100
        seconds = runs.number * chain.size * changes * _SECONDS_A_CHANGE
        return Cost(seconds, 1e8 + 200 * chain.N * chain.size)

    return Work(solve, cost)


def _starts(chain: Chain, cell: Cells) -> list[tuple[Any, Floats]]:
    """Give for each row the states (level, environment) in which runs begin, and their shares."""
    if not chain.initial:
        return [(np.array([[chain.start, k]]), np.ones(1)) for k in range(chain.size)]
    return [(np.argwhere(row), row[row > 0] / row.sum()) for row in chain.initial(cell)]
