"""Says whether a reflecting top decides a result, from a second solve with room above it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sojourn.engine.chunks import Arrays
from sojourn.engine.labels import LEVELS, TIME, Variable
from sojourn.model.chain import Chain
from sojourn.model.checks import Floats
from sojourn.model.limits import WORTH_TELLING
from sojourn.model.notices import Notice

_LOG10_OF_UNSURE = -240  # under this, a variable without a twin may show as 0
_WORDING = (
    "the cap at N = {N} matters{at}: up is {rate:.6g} there and is dropped, which changes {name} "
    "by a relative {error:.0e} or so. Raise N, or make up 0 at N"
)


def effect_of_cap(
    chain: Chain, variables: Mapping[str, Variable], capped: Arrays, roomier: Arrays
) -> Iterator[Notice]:
    """Yield a notice for each variable that differs. Where some have twins, only those count."""
    assert chain.population.held_back
    with_twins = [name for name, variable in variables.items() if variable.twin]
    for name in with_twins or variables:
        with np.errstate(all="ignore"):
            pair = (_logarithms(arrays, name) for arrays in (capped, roomier))
            change = _relative_change(variables[name], *pair).reshape(chain.grid.points, -1)
            change = np.nan_to_num(change).max(axis=1)
            if change.max() > WORTH_TELLING:
                cell = chain.grid.cells(change.argmax()[None])
                rate = chain.population.held_back(cell, chain.N).max()
                facts = {"N": chain.N, "at": cell.at(0), "rate": rate, "error": change.max()}
                yield Notice("cap", _WORDING, name=name, **facts)


def unknown_effect_of_cap(chain: Chain) -> Notice:
    """Say that there is no second solve to compare with."""
    wording = "up is dropped at the cap N = {N}, which is too large to check whether that matters"
    return Notice("unchecked cap", wording, N=chain.N)


def _logarithms(arrays: Arrays, name: str) -> Any:
    twin = arrays.get(f"log10_{name}")
    return np.maximum(np.log10(arrays[name]), _LOG10_OF_UNSURE) if twin is None else twin


def _relative_change(variable: Variable, capped: Floats, roomier: Floats) -> Any:
    """Compare logarithms. Values over the levels are measured against the largest of them."""
    levels = [axis + 1 for axis, dim in enumerate(variable.dims) if dim in LEVELS]
    if variable.units == TIME:  # sojourns sum to the mean time, so those above the cap are missed
        extra = [(0, more - own) for own, more in zip(capped.shape, roomier.shape, strict=True)]
        capped = np.pad(capped, extra, constant_values=-np.inf)
    roomier = roomier[tuple(map(slice, capped.shape))]
    over = (*levels, *([capped.ndim - 1] if levels and variable.dims[-1].endswith("env") else ()))
    roomier = np.where(np.isnan(roomier), -np.inf, roomier)  # as when the cap made the answer
    # Nothing fixes under a cap, so a variable that is 0 or NaN throughout has no say.
    largest, other = (x.max(axis=over, keepdims=True) for x in (capped, roomier))
    scale = np.where(largest > -np.inf, np.maximum(largest, other), np.nan)
    return np.abs(10 ** (capped - scale) - 10 ** (roomier - scale))
