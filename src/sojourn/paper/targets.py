"""The files of each named target: the paper's, and those of any other study."""

from collections.abc import Iterable

from sojourn.config.building import ConfigError
from sojourn.paper.figure_inputs import PAPER_FIGURES
from sojourn.paper.schema import Config


def pictures(stem: str) -> list[str]:
    """Give a figure in both formats."""
    return [f"{stem}.png", f"{stem}.pdf"]


def target(name: str, config: Config) -> list[str]:
    """Give the files of a named target."""
    figures = config.figures
    if name == "studies":
        return _files_of(config, config.studies)
    if name == "periodic":
        if not (own := [figure for figure in figures if figure.startswith(name)]):
            raise ConfigError("the target periodic needs a periodic figure under figures")
        return [path for figure in own for path in pictures(f"results/figures/{figure}")]
    if name != "all":
        if name not in figures:
            raise ConfigError(f"the target {name} needs the key figures.{name} in the config")
        table = f"results/{figures[name].study}/optimal_switching.csv"
        return [*pictures(f"results/figures/{name}"), table]
    paper = [name for name in PAPER_FIGURES if name in figures]
    elsewhere = {
        study
        for figure in figures.values()
        for study in (figure.study, figure.curves, figure.periodic)
    }
    elsewhere |= set(config.validation.studies if config.validation else ())
    files = [
        *(path for name in paper for path in pictures(f"results/figures/{name}")),
        *(["results/claims.md"] if paper == PAPER_FIGURES else []),
        *_files_of(config, (name for name in config.studies if name not in elsewhere)),
        *(path for path in _files_of(config, config.studies) if path.endswith(".csv")),
    ]
    return list(dict.fromkeys(files))


def _files_of(config: Config, studies: Iterable[str]) -> list[str]:
    files = []
    for name in studies:
        study = config.studies[name]
        stems = [f"results/{name}/{result}" for result in ("game", *dict.fromkeys(study.compute))]
        files += [path for stem in stems for path in (f"{stem}.nc", *pictures(stem))]
        files += [f"{stem}.csv" for stem in stems[1:] if study.csv]
    return files
