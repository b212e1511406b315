"""Every file that a config can make, with its fingerprint and what its job needs."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from sojourn.config.shards import Plan
from sojourn.paper.figure_inputs import PAPER_FIGURES, VALIDATED, figure_inputs
from sojourn.pipeline.fingerprints import code, fingerprint
from sojourn.pipeline.loading import CheckedConfig
from sojourn.pipeline.shelf import shelved

_LIMITS = ("fast_switching_limit", "slow_switching_limit")  # drawn over `fixation`


@dataclass(frozen=True)
class Result:
    """A NetCDF file that is solved onto the shelf, and then published. game.nc has no plan."""

    path: str
    settings: Mapping[str, Any]
    plan: Plan | None
    identity: str

    @property
    def outputs(self) -> list[str]:
        """The file that the user sees."""
        return [self.path]

    @property
    def on_shelf(self) -> str:
        """The file that the solve or the merge writes."""
        return shelved(Path(self.path), self.identity).as_posix()

    @property
    def regions(self) -> list[Any]:
        """The part of the grid in each shard; none for a result that is one job."""
        sharded = self.plan and not self.plan.is_small
        return [shard.region for shard in self.plan.shards] if self.plan and sharded else []

    @property
    def key(self) -> str:
        """A name for this result, cut in this way."""
        return fingerprint(self.identity, self.regions)[:12]

    @property
    def shards(self) -> dict[str, str]:
        """The fingerprint of each shard, by its path."""
        stem, key = self.path.removesuffix(".nc"), self.key
        return {
            f"{stem}.shards/{key}-{n}.nc": fingerprint(self.identity, region)
            for n, region in enumerate(self.regions)
        }


@dataclass(frozen=True)
class Derived:
    """Files that one job makes from others: pictures, tables and verdicts."""

    task: str  # a function of `pipeline.job`
    outputs: list[str]
    inputs: Mapping[str, str]  # paths, by the name that the task knows
    code: str
    options: Mapping[str, Any] = field(default_factory=dict)


def pictures(stem: str) -> list[str]:
    """Give a figure in both formats."""
    return [f"{stem}.png", f"{stem}.pdf"]


def results(checked: CheckedConfig) -> Iterator[Result]:
    """Yield the results of every study."""
    for name, study in checked.studies.items():
        for compute in (None, *study.plans):
            settings = study.study.settings(compute)
            if study.rates_digest:
                settings |= {"rates_sha256": study.rates_digest}
            # Where a table lies, and what it is called, changes no number.
            content = {
                **settings,
                **({"rates": _without_path(settings)} if study.rates_digest else {}),
            }
            identity = fingerprint(content, code("numbers"))
            plan = study.plans[compute] if compute else None
            yield Result(f"results/{name}/{compute or 'game'}.nc", content, plan, identity)


def _without_path(settings: Mapping[str, Any]) -> Any:
    rates = settings["rates"]
    return "table" if isinstance(rates, str) else {**rates, "table": "table"}


def derived(checked: CheckedConfig) -> Iterator[Derived]:
    """Yield all that is made from results, each after its inputs."""
    for name, study in checked.studies.items():
        for compute in ("game", *study.plans):
            stem = f"results/{name}/{compute}"
            source = {"result": f"{stem}.nc"}
            limits = [x for x in _LIMITS if compute == "fixation" and x in study.plans]
            drawn = source | {limit: f"results/{name}/{limit}.nc" for limit in limits}
            choices = asdict(study.plots[compute])
            yield Derived("plot_result", pictures(stem), drawn, "plots", choices)
            yield Derived("export_csv", [f"{stem}.csv"], source, "tables")
    figures = checked.config.figures
    sources = {
        name: {"inputs": figure_inputs(name, figure), "select": figure.select}
        for name, figure in figures.items()
    }
    for name, source_of_figure in sources.items():
        options = {"figure": name, "select": figures[name].select}
        stem = f"results/figures/{name}"
        yield Derived("draw_figure", pictures(stem), source_of_figure["inputs"], "plots", options)
    if figures.keys() >= set(PAPER_FIGURES):
        paper = {name: sources[name] for name in PAPER_FIGURES}
        paths = {path: path for source in paper.values() for path in source["inputs"].values()}
        outputs = ["results/claims.md", "results/claims.csv"]
        yield Derived("check_claims", outputs, paths, "claims", {"sources": paper})
    if validation := checked.config.validation:
        yield from _validation(validation.studies, validation.false_alarm)


def _validation(studies: list[str], false_alarm: float) -> Iterator[Derived]:
    comparisons = {study: f"results/validation/{study}.nc" for study in studies}
    shown = ["results/validation/z_scores.md"]
    for study, path in comparisons.items():
        inputs = {name: f"results/{study}/{name}.nc" for name in VALIDATED}
        yield Derived("compare_simulation", [path], inputs, "validation")
        drawn = {"comparison": path, "simulation": inputs["simulate"]}
        yield Derived("draw_validation", pictures(path.removesuffix(".nc")), drawn, "plots")
        shown += pictures(path.removesuffix(".nc"))
    options = {"false_alarm": false_alarm}
    yield Derived("tabulate_scores", shown[:1], comparisons, "validation", options)
    # The verdict comes last, so that a failure leaves the evidence.
    inputs = comparisons | {path: path for path in shown}
    yield Derived("validation", ["results/validation/passed.txt"], inputs, "validation", options)
