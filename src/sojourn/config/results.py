"""The Datasets that a study's settings describe."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sojourn.config.building import Builder
from sojourn.config.model_file import with_parameters
from sojourn.config.schema import Study
from sojourn.config.shards import Region

if TYPE_CHECKING:
    import xarray as xr


def study_of(settings: Mapping[str, Any]) -> Study:
    """Give back a study from `Study.settings`. Those of game.nc lack keys that play no part."""
    given = {key: value for key, value in settings.items() if key in Study.model_fields}
    return Study.model_validate(
        {"compute": ["fixation"], **({"N": 2} if "game" in given else {}), **given}
    )


def result(builder: Builder, region: Region) -> "xr.Dataset":
    """Answer the study's one question, within a region of its grid."""
    (compute,) = builder.study.compute
    window = {dim: range(*ends) for dim, ends in region.items()}
    return with_parameters(builder, builder.request(compute).within(window).answer())
