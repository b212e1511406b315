"""The rare-mutation limit: every pair of strategies on the one-count solver, and GTH over those."""

import math
from dataclasses import replace

import numpy as np

from sojourn.engine.chunks import Arrays, Chunk, Task, over_grid
from sojourn.engine.costs import Cost, eliminations
from sojourn.engine.diagnostics import Diagnostics
from sojourn.engine.progress import Progress
from sojourn.engine.request import Work
from sojourn.model import fields
from sojourn.model.chain import Chain, Environment
from sojourn.model.checks import Floats
from sojourn.model.grid import Grid
from sojourn.model.invasions import contests
from sojourn.model.replacement import pairs_of
from sojourn.model.traps import refuse_several_long_runs
from sojourn.solvers import levels
from sojourn.solvers.levels.averaging import long_run_shares
from sojourn.solvers.levels.driver import eliminate

_PAYOFFS_A_CHUNK = 2**16
_LN_10 = math.log(10)
_FIXATION = [prefix + name for prefix in ("", "log10_") for name in ("chance", "time", "given")]


def work() -> Work:
    """Fill the abundances, and the chances of invasion."""
    return Work(_solve, _cost, refuse_several_long_runs)


def _solve(task: Task) -> Arrays:
    play, count = task.chain.population.play, task.sizes["strategy"]
    assert play

    def fill(chunk: Chunk) -> None:
        invasions = np.full((chunk.cells.count, count, count), np.nan)
        invasions[:, *pairs_of(count)] = _invasions(task, chunk)
        with np.errstate(invalid="ignore"):
            found = (_stationary(invasions), invasions)
        for name, logarithms in zip(task.names, found, strict=True):
            logarithms[chunk.cells.invalid] = np.nan
            chunk.arrays[name][:] = task.diagnostics.from_log10(name, logarithms / _LN_10)
            chunk.arrays[f"log10_{name}"][:] = logarithms / _LN_10

    cells = _PAYOFFS_A_CHUNK // (count**2 * task.chain.size * play.selection.game.n)
    return over_grid(task, fill, cells, threaded=False)  # the threads share the pairs


def _invasions(task: Task, chunk: Chunk) -> Floats:
    """Give the logarithm of each chance, as [cell, pair]."""
    chain, cells, size = task.chain, chunk.cells, task.chain.size
    assert chain.population.play
    population = contests(chain.population.play, cells, chain.N)
    grid = Grid(population.axes)
    pairs = grid.points // cells.count
    matrices = chunk.steps.staying[:, :, 0]
    switching = (
        fields.tabulated(matrices.repeat(pairs, axis=-1), grid.axes)
        if matrices.shape[-1] > 1
        else fields.tabulated(matrices[..., 0], {})
    )
    environment = Environment(switching, continuous=population.continuous)
    each = replace(chain, population=population, environment=environment, grid=grid, start=1)
    diagnostics = Diagnostics(_Relay(chunk, grid.points))
    inner = Task(each, dict.fromkeys(_FIXATION, ("env",)), {"env": size}, diagnostics)
    chances = eliminate(inner, levels.absorption.fixation)["log10_chance"] * _LN_10
    chances = chances.reshape(cells.count, pairs, size)

    def reason(pair: int, cell: int) -> str:
        each.steps(alone := grid.cells(np.array([cell * pairs + pair])))
        names = chain.population.strategies or "AB"
        resident, mutant = (names[x[pair]] for x in pairs_of(len(names)))
        return f"where {mutant} invades {resident}, {alone.fault and alone.fault.reason}"

    cells.refuse(np.isnan(chances[..., 0]).T, reason)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.log(long_run_shares(chunk.steps)[0, :, 0].T)
        return np.logaddexp.reduce(chances + shares[:, None], axis=-1)  # type: ignore[no-any-return]


def _stationary(rates: Floats) -> Floats:
    """GTH elimination of [cell, from, to], all in logarithms. The diagonal is never read."""
    rates, count = rates.copy(), rates.shape[1]
    for n in range(count - 1, 0, -1):
        rates[:, :n, n] -= np.logaddexp.reduce(rates[:, n, :n], axis=1, keepdims=True)
        kept = rates[:, :n, :n]
        np.logaddexp(kept, rates[:, :n, n, None] + rates[:, None, n, :n], out=kept)
    weights = np.zeros(rates.shape[:2])
    for n in range(1, count):
        weights[:, n] = np.logaddexp.reduce(weights[:, :n] + rates[:, :n, n], axis=1)
    weights -= weights.max(axis=1, keepdims=True)
    return weights - np.logaddexp.reduce(weights, axis=1, keepdims=True)


class _Relay(Progress):
    """Counts the pairs as parts of a chunk."""

    def __init__(self, chunk: Chunk, pairs: int) -> None:
        super().__init__("", 0)
        self._chunk, self._pairs = chunk, pairs

    def tick(self, amount: float) -> None:
        super().tick(0)
        self._chunk.tick(amount / self._pairs)


def _cost(chain: Chain) -> Cost:
    count = len(chain.population.strategies) or 2
    seconds, room = eliminations(count * (count - 1))(replace(chain, grid=Grid({"": np.arange(2)})))
    return Cost(2 * seconds + 1e-8 * count**3, room)
