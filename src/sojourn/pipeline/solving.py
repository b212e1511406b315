"""Computes one file of a study, or one shard of it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sojourn.config import results
from sojourn.config.building import Builder
from sojourn.config.shards import Region
from sojourn.pipeline.store import write_result
from sojourn.pipeline.tables import frozen


def solve(settings: Mapping[str, Any], region: Region, target: Path, identity: str) -> None:
    """Write the part `region` of what `Study.settings` describes."""
    builder = Builder("", results.study_of(settings), lambda: frozen(settings["rates_sha256"]))
    dataset = (
        results.result(builder, region) if "compute" in settings else results.model_file(builder)
    )
    write_result(dataset.assign_attrs(fingerprint=identity), settings, target)
