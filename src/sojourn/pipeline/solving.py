"""Computes one result of a study, or one shard of it, by calling the library."""

from collections.abc import Callable, Mapping
from typing import Any

import numba
import numpy as np
import xarray as xr

import sojourn
from sojourn.config.computations import COMPUTATIONS
from sojourn.config.schema import Study
from sojourn.config.shards import Region
from sojourn.config.values import expand
from sojourn.engine.grid import Progress
from sojourn.model.birth_death import BirthDeath
from sojourn.model.rules import process_of
from sojourn.pipeline.game_file import read_game
from sojourn.pipeline.store import write_result


def solve(
    settings: Mapping[str, Any], game_path: str, region: Region, target: str, threads: int
) -> None:
    """Write the part `region` of the result that `Study.settings(compute)` describes."""
    numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
    study = Study.model_validate(settings)
    cuts = {dim: slice(*ends) for dim, ends in region.items()}
    compute, model = _computation(study, cuts), read_game(game_path)
    if isinstance(model, BirthDeath):
        write_result(compute(model), settings, target)
        return
    populations, betas = (_part(study, key, cuts) for key in ("N", "beta"))
    with Progress("N and beta", populations.size * betas.size) as progress:

        def at(N: int, beta: float) -> xr.Dataset:
            result = compute(process_of(model, N, beta, study.rule))
            progress.tick(1)
            return result

        result = _along("N", populations, lambda N: _along("beta", betas, lambda b: at(N, b)))
    write_result(result, settings, target)


def _part(study: Study, key: str, cuts: dict[str, slice]) -> Any:
    values = expand(getattr(study, key), whole=key == "N")
    return values[cuts[key]] if values.ndim and key in cuts else values


def _computation(study: Study, cuts: dict[str, slice]) -> Callable[[BirthDeath], xr.Dataset]:
    (name,) = study.compute
    keywords = study.model_dump(include=set(study.keys_for(name)), exclude_none=True)
    for key in keywords.keys() & {"t", "q"}:
        keywords[key] = expand(getattr(study, key), whole=key == "t")
    if COMPUTATIONS[name].on_grid:
        keywords["switching"] = study.build_switching()._part(cuts)
    elif name == "optimal_switching":
        keywords |= study.search_bounds()
    return lambda process: getattr(sojourn, name)(process, **keywords)


def _along(dim: str, values: Any, compute: Callable[[Any], xr.Dataset]) -> xr.Dataset:
    """Make a swept parameter a dimension. Results for smaller N are padded with NaN."""
    if not np.ndim(values):
        return compute(values.item())
    parts = [compute(value) for value in values.tolist()]
    varying = ["x"] if dim == "N" and "x" in parts[0].coords else []
    joined = xr.concat(
        [part.reset_coords(varying) for part in parts],
        dim,
        data_vars="all",
        coords="minimal",
        compat="override",
        join="outer",
    )
    return joined.set_coords(varying)
