"""Finds a config, and checks that all of it can run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sojourn.config.checking import CheckedStudy, check_study
from sojourn.config.loading import blaming_config, read_config
from sojourn.paper.figure_inputs import check_figures
from sojourn.paper.schema import Config
from sojourn.pipeline.fingerprints import PACKAGE
from sojourn.pipeline.tables import parsed

CONFIG_VARIABLE = "SOJOURN_CONFIG"  # how `sojourn run` names a config that Snakemake cannot read


@dataclass(frozen=True)
class CheckedConfig:
    """A config whose every study can run."""

    config: Config
    studies: dict[str, CheckedStudy]


def workflow_folder() -> Path:
    """Find the Snakefile: inside an installed package, or at the top of a checkout."""
    return PACKAGE / "_workflow" if (PACKAGE / "_workflow").is_dir() else PACKAGE.parent.parent


def config_name(paths: Sequence[Path]) -> str:
    """Name a config in a way that survives a move of the working folder, or a reinstall."""
    return " + ".join(
        "the paper"
        if path.resolve() == (workflow_folder() / "config.yaml").resolve()
        else path.resolve().as_posix().removeprefix(f"{Path.cwd().resolve().as_posix()}/")
        for path in paths
    )


def load_config(
    paths: Sequence[Path], overrides: Mapping[str, Any] | None = None, shared: bool = False
) -> CheckedConfig:
    """Check every study and figure of what `read_config` gives."""
    config = read_config(Config, paths, overrides or {}, shared)
    with blaming_config(paths[-1] if paths else None):
        studies = {
            name: check_study(name, study, config.shard_seconds, parsed)
            for name, study in config.studies.items()
        }
        check_figures(config, studies)
    return CheckedConfig(config, studies)
