"""`sojourn run`: Snakemake, with the packaged workflow and the flags that it relies on."""

import os
from pathlib import Path

from platformdirs import user_cache_path

from sojourn.pipeline import scratch
from sojourn.pipeline.loading import CONFIG_VARIABLE, workflow_folder

_SLURM_PROFILE = "workflow/profiles/slurm"
# Those of profiles/default, which another workflow profile would drop.
_FLAGS = ["--nolock", "--rerun-incomplete"]


def run(words: list[str]) -> int:
    """Run the config among `words`, or else the paper's, and give the exit status."""
    os.environ.update(_writable_caches())
    # Snakemake is slow to import, and must find the caches where they now are.
    from sojourn.pipeline.arguments import parsed, split_off_config  # noqa: PLC0415
    from sojourn.pipeline.internals import run_here  # noqa: PLC0415

    home, own = workflow_folder(), Path("profiles/default")
    config, words = split_off_config(words)
    if not Path(_SLURM_PROFILE).exists():
        words = [str(home / word) if word == _SLURM_PROFILE else word for word in words]
    profile = (own if own.is_dir() else home / own).absolute()
    ours = [*_FLAGS, "--workflow-profile", str(profile), "--snakefile", str(home / "Snakefile")]
    parser, options = parsed(ours + words)
    os.environ[CONFIG_VARIABLE] = str((config or home / "config.yaml").absolute())
    return 0 if run_here(parser, options) else 1


def _writable_caches() -> dict[str, str]:
    """Move the caches of Snakemake, Matplotlib and the kernels here, if home is read-only."""
    try:
        folder = user_cache_path("snakemake", ensure_exists=True)
        if os.access(folder, os.W_OK):
            return {}
    except OSError:
        pass
    cache = (scratch.FOLDER / "cache").absolute()
    cache.mkdir(parents=True, exist_ok=True)
    return {"XDG_CACHE_HOME": str(cache), "MPLCONFIGDIR": str(cache / "matplotlib")}
