"""A rough look at how long a chain's runs last, to price work before Numba is loaded."""

from dataclasses import replace

import numpy as np

from sojourn.model.chain import Chain, Steps
from sojourn.model.checks import Floats
from sojourn.solvers.transient.time_domain import fastest_rate

_CELLS_SAMPLED = 12
_MOST_DENSE = 300  # states, for which a dense solve is quicker than importing SciPy
_MOST_LEVELS = 2000  # of a larger population, only those around the start are solved


def _sample(chain: Chain, most: int) -> list[Steps | None]:
    population = chain.population
    rough = replace(population, rates=population.sketch or population.rates)
    positions = chain.grid.sample(most if chain.N < 10**5 else 1)
    return [replace(chain, population=rough).steps(chain.grid.cells(n[None])) for n in positions]


def typical_rate(chain: Chain) -> float | None:
    """Estimate the greatest rate of change in a cell, if time is continuous."""
    if not chain.population.continuous:
        return None
    rates = [fastest_rate(steps) for steps in _sample(chain, _CELLS_SAMPLED) if steps]
    return sum(rate / len(rates) for rate in rates) if rates else 1.0


def changes_a_run(chain: Chain, most: float) -> float:
    """Estimate the mean number of changes of state in a run that is cut off after `most`."""
    sample = _sample(chain, _CELLS_SAMPLED)
    start = chain.top // 2 if chain.start is None else chain.start
    return sum(_changes(steps, start, most) for steps in sample if steps) / len(sample)


def _changes(steps: Steps, start: int, most: float) -> float:
    """Count the changes of a chain that stops at each with chance 1 / `most`.

    That bounds the condition number, so a stock solver will do.
    """
    if start in (0, steps.top):
        return 0
    low = max(start - _MOST_LEVELS // 2, 1)
    high, size = min(low + _MOST_LEVELS, steps.top), steps.size
    jumps = steps.blocks(1e-300)[0, ..., low:high].copy()
    jumps[1, range(size), range(size)] = 0
    jumps /= np.maximum(jumps.sum(axis=(0, 2), keepdims=True), 1e-300) * (1 + 1 / most)
    count, reach = high - low, 2 * size - 1
    band = np.zeros((2 * reach + 1, (count + 2) * size))
    band[reach] = 1
    for move, origin, target in np.ndindex(3, size, size):
        ahead = (move - 1) * size + target - origin
        band[reach - ahead, move * size + target :: size][:count] -= jumps[move, origin, target]
    # A run that leaves the window has about all the levels beyond it still to cross.
    gain = np.ones((count, size))
    gain[0] += jumps[0, ..., 0].sum(axis=1) * min((low - 1) * steps.top**0.5, most)
    gain[-1] += jumps[2, ..., -1].sum(axis=1) * min((steps.top - high) * steps.top**0.5, most)
    changes = _solve_banded(band[:, size:-size], gain.ravel())
    return float(np.clip(changes.reshape(count, size)[start - low].mean(), 0, most))


def _solve_banded(band: Floats, gain: Floats) -> Floats:
    reach = len(band) // 2
    if len(gain) <= _MOST_DENSE:
        rows, columns = np.ogrid[: len(gain), : len(gain)]
        padded = np.pad(band, [(1, 1), (0, 0)])
        dense = padded[np.clip(reach + 1 + rows - columns, 0, len(band) + 1), columns]
        return np.linalg.solve(dense, gain).astype(float)
    from scipy.linalg import solve_banded  # noqa: PLC0415 (slow to import)

    return np.asarray(solve_banded((reach, reach), band, gain), float)
