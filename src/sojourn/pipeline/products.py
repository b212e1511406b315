"""Every file that a config can make, with its fingerprint and what its job needs."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from sojourn.config.checking import CheckedStudy
from sojourn.config.shards import Plan, Shard
from sojourn.paper.figure_inputs import PAPER_FIGURES, VALIDATED, figure_inputs
from sojourn.paper.targets import pictures
from sojourn.pipeline.loading import CheckedConfig

_DRAWN_OVER = {
    "fixation": ("fast_switching_limit", "slow_switching_limit"),
    "outcomes": ("simulate",),
    "outcome_by": ("simulate",),
}


@dataclass(frozen=True)
class Product:
    """The files that one job makes. Its fingerprint covers all but the paths and the work."""

    task: str  # of `pipeline.job`
    outputs: list[str]
    inputs: Mapping[str, str]  # paths, by the name that the task knows
    code: str  # a kind that `fingerprints.code` knows
    options: Mapping[str, Any] = field(default_factory=dict)
    work: Plan | Shard | None = None  # what a solve or a merge is estimated to take

    @property
    def is_result(self) -> bool:
        """Whether it is a study's NetCDF file, or a part of one."""
        return self.code == "numbers"

    @property
    def is_sharded(self) -> bool:
        """Whether it is a result that is too large for one local job."""
        return self.task == "solve" and isinstance(self.work, Plan) and not self.work.is_small

    @property
    def is_visible(self) -> bool:
        """Whether users see it, as they do not a shard or a merge."""
        return self.task != "merge" and not isinstance(self.work, Shard)


def products(checked: CheckedConfig) -> Iterator[Product]:
    """Yield them all, each after its inputs."""
    for name, study in checked.studies.items():
        yield from _of_study(f"results/{name}", study)
    figures = checked.config.figures
    for name, figure in figures.items():
        options: dict[str, Any] = {"figure": name, "select": figure.select}
        outputs = pictures(f"results/figures/{name}")
        yield Product("draw_figure", outputs, figure_inputs(name, figure), "plots", options)
    if figures.keys() >= set(PAPER_FIGURES):
        inputs = {
            f"{number}/{role}": path
            for number, name in enumerate(PAPER_FIGURES, 1)
            for role, path in figure_inputs(name, figures[name]).items()
        }
        options = {"selections": [figures[name].select for name in PAPER_FIGURES]}
        outputs = ["results/claims.md", "results/claims.csv"]
        yield Product("check_claims", outputs, inputs, "verdicts", options)
    if validation := checked.config.validation:
        yield from _validation(validation.studies, validation.false_alarm)


def _of_study(folder: str, checked: CheckedStudy) -> Iterator[Product]:
    game, population = f"{folder}/game.nc", checked.settings(None)
    yield Product("construct", [game], {}, "numbers", {"study": population})
    for compute, plan in checked.plans.items():
        own = {key: x for key, x in checked.settings(compute).items() if x != population.get(key)}
        outputs = [f"{folder}/{compute}.nc"]
        yield Product("solve", outputs, {"game": game}, "numbers", {"study": own}, plan)
    for compute in ("game", *checked.plans):
        source = {"result": f"{folder}/{compute}.nc"}
        others = [x for x in _DRAWN_OVER.get(compute, ()) if x in checked.plans]
        drawn = source | {other: f"{folder}/{other}.nc" for other in others}
        choices = asdict(checked.plots[compute]) | {"sampled": compute == "game"}
        yield Product("plot_result", pictures(f"{folder}/{compute}"), drawn, "plots", choices)
        yield Product("export_csv", [f"{folder}/{compute}.csv"], source, "tables")


def _validation(studies: list[str], false_alarm: float) -> Iterator[Product]:
    comparisons = {study: f"results/validation/{study}.nc" for study in studies}
    shown = ["results/validation/z_scores.md"]
    for study, path in comparisons.items():
        inputs = {name: f"results/{study}/{name}.nc" for name in VALIDATED}
        yield Product("compare_simulation", [path], inputs, "verdicts")
        drawn = {"comparison": path, "simulation": inputs["simulate"]}
        yield Product("draw_validation", pictures(path.removesuffix(".nc")), drawn, "plots")
        shown += pictures(path.removesuffix(".nc"))
    options = {"false_alarm": false_alarm}
    yield Product("tabulate_scores", shown[:1], comparisons, "verdicts", options)
    # The verdict comes last, so that a failure leaves the evidence.
    inputs = comparisons | {path: path for path in shown}
    yield Product("validation", ["results/validation/passed.txt"], inputs, "verdicts", options)
