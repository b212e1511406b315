"""`sojourn run`: Snakemake, with the packaged workflow and the flags that it relies on."""

import os
import signal
import subprocess
import sys
from pathlib import Path

from platformdirs import user_cache_path

from sojourn.config.building import ConfigError
from sojourn.pipeline import scratch
from sojourn.pipeline.loading import CONFIG_VARIABLE, workflow_folder

_SLURM_PROFILE = "workflow/profiles/slurm"
_CHOOSES_CORES = (
    "-c",
    "-j",
    "-e",
    "--cores",
    "--jobs",
    "--executor",
    "--profile",
    "--workflow-profile",
)


def run(words: list[str]) -> int:
    """Run the config among `words`, or else the paper's, and give the exit status."""
    home, path = workflow_folder(), workflow_folder() / "config.yaml"
    if words and _names_a_config(words[0]):
        path, words = Path(words[0]), words[1:]
    if any(word.startswith("--configfile") for word in words):
        raise ConfigError("name the config without a flag, as in: sojourn run mine.yaml")
    if not Path(_SLURM_PROFILE).exists():
        words = [str(home / word) if word == _SLURM_PROFILE else word for word in words]
    # The flags of profiles/default, which another workflow profile would drop.
    flags = ["--rerun-triggers", "mtime", "--nolock", "--rerun-incomplete", "--ignore-incomplete"]
    if not any(word.startswith(_CHOOSES_CORES) for word in words):
        flags += ["--cores", "all"]
    if not any(word.startswith("--workflow-profile") for word in words):
        own = Path("profiles/default")
        flags += ["--workflow-profile", str((own if own.is_dir() else home / own).absolute())]
    command = [sys.executable, "-m", "snakemake", *flags, "--snakefile", str(home / "Snakefile")]
    environment = os.environ | {CONFIG_VARIABLE: str(path.absolute())} | _writable_caches()
    with subprocess.Popen(command + words, env=environment) as process:
        # Ctrl-C reaches Snakemake by itself, and it needs time to cancel its jobs.
        signal.signal(signal.SIGINT, lambda *_: None)
        signal.signal(signal.SIGTERM, lambda *_: process.terminate())
        return process.wait()


def _names_a_config(word: str) -> bool:
    path = Path(word)
    if path.suffix.lower() in (".yaml", ".yml", ".json"):
        return not word.startswith("-")
    return path.is_file() and path.parts[0] != "results"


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
