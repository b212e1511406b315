"""Computes one file of a study, or one shard of it."""

from collections.abc import Mapping
from typing import Any

import numba

from sojourn.config import results
from sojourn.config.checking import builder_of
from sojourn.config.shards import Region
from sojourn.pipeline.store import write_result


def solve(settings: Mapping[str, Any], region: Region, target: str, threads: int) -> None:
    """Write the part `region` of the result that `Study.settings(compute)` describes."""
    numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
    builder = builder_of("", results.study_of(settings))
    write_result(results.result(builder, region), settings, target)


def write_game(settings: Mapping[str, Any], target: str) -> None:
    """Write the game.nc that `Study.settings(None)` describes."""
    write_result(results.model_file(builder_of("", results.study_of(settings))), settings, target)
