"""`sojourn run`: Snakemake, with the packaged workflow and the flags that it relies on."""

import os
from pathlib import Path

from platformdirs import user_cache_path

from sojourn.config.building import ConfigError
from sojourn.pipeline import scratch
from sojourn.pipeline.loading import CONFIG_VARIABLE, workflow_folder

_SLURM_PROFILE = "workflow/profiles/slurm"
# Those of profiles/default, which another workflow profile would drop.
_FLAGS = ["--rerun-triggers", "mtime", "--nolock", "--rerun-incomplete", "--ignore-incomplete"]


def run(words: list[str]) -> int:
    """Run the config among `words`, or else the paper's, and give the exit status."""
    os.environ.update(_writable_caches())
    # Snakemake is slow to import, and must find the caches where they now are.
    from snakemake import cli  # noqa: PLC0415
    from snakemake.logging import logger  # noqa: PLC0415

    from sojourn.pipeline.arguments import parsed, split_off_config  # noqa: PLC0415
    from sojourn.pipeline.watching import INTERRUPTED  # noqa: PLC0415

    home, own = workflow_folder(), Path("profiles/default")
    config, words = split_off_config(words)
    if not Path(_SLURM_PROFILE).exists():
        words = [str(home / word) if word == _SLURM_PROFILE else word for word in words]
    profile = (own if own.is_dir() else home / own).absolute()
    ours = [*_FLAGS, "--workflow-profile", str(profile), "--snakefile", str(home / "Snakefile")]
    parser, options = parsed(ours + words)
    if options.cores is None and options.jobs is None and options.executor in (None, "local"):
        options.cores = cli.parse_cores("all")
    if not options.verbose:  # this comes before the Snakefile can quieten anything
        logger.addFilter(lambda record: not str(record.msg).startswith("Assuming unrestricted"))
    os.environ[CONFIG_VARIABLE] = str((config or home / "config.yaml").absolute())
    try:
        return 0 if cli.args_to_api(options, parser) else 1
    except cli.CliException as error:
        raise ConfigError(str(error)) from None
    except Exception as error:
        if not INTERRUPTED.is_set():  # else Snakemake has tripped over a job that was starting
            cli.print_exception(error)
        return 1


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
