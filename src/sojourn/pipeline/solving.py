"""Writes game.nc, and solves a result or one shard of it from that file."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sojourn.config import results
from sojourn.config.building import Builder
from sojourn.config.model_file import model_file, table_in
from sojourn.config.shards import Region
from sojourn.pipeline.store import open_result, write_result
from sojourn.pipeline.tables import frozen


def construct(inputs: Mapping[str, str], outputs: Sequence[Path], study: Mapping[str, Any]) -> None:
    """Write the population that these keys of a study describe."""
    builder = Builder("", results.study_of(study), lambda: frozen(Path(inputs["table"])))
    write_result(model_file(builder), study, outputs[0])


def solve(
    inputs: Mapping[str, str],
    outputs: Sequence[Path],
    study: Mapping[str, Any],
    region: Region | None = None,
) -> None:
    """Answer one question. The keys of `study` add to those that game.nc was made from."""
    with open_result(inputs["game"]) as game:
        study = {**json.loads(game.attrs["parameters"]), **study}
        keys = results.study_of(study)
        builder = Builder("", keys, lambda: table_in(game, keys.reflecting))
        write_result(results.result(builder, region or {}), study, outputs[0])
