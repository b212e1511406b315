"""The rates that the ends of a chain drop: out of one that absorbs, and up from a cap."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.model.axes import merged
from sojourn.model.chain import Chain, Rates
from sojourn.model.checks import Flags, Floats
from sojourn.model.grid import Cells
from sojourn.model.notices import Notice

_DROPPED = "{rate} is {value:.6g} at i = {end}{at}, but that end absorbs, so the rate is dropped. "
_CURES = {
    "0": "If that is meant, set absorbing to true; for a count that can leave 0, use Events",
    "N": "If that is meant, set absorbing to true; to let runs leave N, set reflecting to true",
}


def rounding_of_rates(up: Floats, down: Floats, first: int) -> Floats:
    """Give how far rounding may have moved a rate from 0, over [level from `first`, ...].

    It is judged by the rates beside it, and grows with i as the rounding of i / N does.
    """
    size = np.nan_to_num(np.maximum(np.abs(up), np.abs(down)), posinf=0)
    padded = np.pad(size, [(1, 1), (0, 0), (0, 0)])
    nearby = np.maximum(size, np.maximum(padded[:-2], padded[2:]))
    return np.asarray(1e-14 * (1 + first + np.arange(len(up)))[:, None, None] * nearby)


def note_dropped_rates(
    cells: Cells, up: Floats, down: Floats, first: int, ends: list[int], names: Sequence[str] | None
) -> None:
    """Note a positive rate at each of `ends`. Rates are [level from `first`, environment, cell]."""
    for end in ends:
        row, near = (0, slice(2)) if end == 0 else (-1, slice(-2, None))
        if not ((up[row] > 0) | (down[row] > 0)).any():
            continue
        noise = rounding_of_rates(up[near], down[near], max(end - 1, first))[row]
        # The rate that leads back into the chain is the one that changes the answer.
        for rate, values in [("up", up), ("down", down)][:: 1 if end == 0 else -1]:
            if (dropped := values[row] > noise).any():
                k, cell = np.argwhere(dropped)[0]
                at = f" in environment {names[k] if names else k}" * (len(dropped) > 1)
                facts = {"rate": rate, "value": values[row, k, cell], "end": end}
                which = "N" if end else "0"
                wording, at = _DROPPED + _CURES[which], at + cells.at(cell)
                cells.notices.append(Notice(f"rate dropped at {which}", wording, at=at, **facts))
                break


def cap_holds_back(chain: Chain) -> bool:
    """Say whether the top reflects, and drops a positive rate in any cell."""
    held_back, grid = chain.population.held_back, chain.grid
    with np.errstate(all="ignore"):
        return held_back is not None and any(
            (held_back(grid.cells(run), chain.N) > 0).any() for run in grid.runs()
        )


def with_room(chain: Chain) -> Chain:
    """Give a chain that stands for the one without a cap: the rates at N go on above it.

    Where they would carry runs away for good, its last level lets them go.
    """
    population, switching, N = chain.population, chain.environment.matrix, chain.N
    held_back, room = population.held_back, N // 8 + 2
    assert held_back is not None

    def rates(cells: Cells, _: int) -> Rates:
        below, up = population.rates(cells, N).plain, held_back(cells, N)
        down = below[0, N]
        escaping = _drifts_up(up - down, switching.at(cells, np.array([N]))[:, :, 0])
        last = up * escaping
        whole = np.empty((3, N + room + 2, len(up), max(below.shape[-1], last.shape[-1])))
        whole[:, :N], whole[:, -1] = below[:, :N], below[:, -1]
        whole[0, N:-1], whole[2, N:-1], whole[2, -2] = down, up, last
        moves = whole[0, N:-1] + whole[2, N:-1]
        whole[1, N:-1] = 1 if population.continuous else np.maximum(1 - moves, 0)
        return Rates(whole)

    feedback = replace(switching, at=lambda cells, i: switching.at(cells, np.minimum(i, N)))
    return replace(
        chain,
        population=replace(population, rates=rates, axes=merged([population.axes, switching.axes])),
        environment=replace(chain.environment, matrix=feedback),
        N=N + room,
    )


def _drifts_up(drift: Floats, switching: Floats) -> Flags:
    """Say from which [environment, cell] the drift is not negative in the long run."""
    if (drift < 0).all() or (drift >= 0).all():
        return drift >= 0
    own = np.eye(len(drift))
    leaving = np.moveaxis(switching, -1, 0) * (1 - own)
    leaving /= 2 * leaving.sum(axis=2).max(axis=1)[:, None, None] + 1e-300
    lazy: Any = leaving + own * (1 - leaving.sum(axis=2, keepdims=True))
    shares: Floats = np.linalg.matrix_power(lazy, 2**40)
    return (shares @ drift.T[..., None])[..., 0].T >= 0
