"""The jobs that give verdicts: on the paper's statements, and on simulation against theory."""

import csv
import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import xarray as xr

from sojourn.paper import claims
from sojourn.paper import validation as scores
from sojourn.pipeline.slices import open_slice
from sojourn.pipeline.store import open_result, write_result


def check_claims(
    inputs: Mapping[str, str], outputs: Sequence[Path], selections: Sequence[Mapping[str, str]]
) -> None:
    """Check every statement on the slices that the figures show."""
    rows = claims.verdicts(
        lambda n, name: open_slice(inputs[f"{n}/{name}"], selections[n - 1]).load()
    )
    outputs[0].write_text(claims.page(rows), "utf-8")
    with outputs[1].open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([claims.HEADER, *rows])


def compare_simulation(inputs: Mapping[str, str], outputs: Sequence[Path]) -> None:
    """Compare the file `simulate` with the others."""
    results = {name: open_result(path) for name, path in inputs.items()}
    simulation = results.pop("simulate")
    theory = xr.merge(results.values(), compat="equals", join="exact")
    settings = json.loads(simulation.attrs["parameters"])
    write_result(scores.compare(simulation, theory), settings, outputs[0])


def tabulate_scores(inputs: Mapping[str, str], outputs: Sequence[Path], false_alarm: float) -> None:
    """Tabulate each quantity's worst score."""
    comparisons = {study: open_result(path) for study, path in inputs.items()}
    outputs[0].write_text(scores.page(comparisons, false_alarm), "utf-8")


def validation(inputs: Mapping[str, str], outputs: Sequence[Path], false_alarm: float) -> None:
    """Write the verdict if it is a pass, and raise if it is not."""
    comparisons = [open_result(path) for path in inputs.values() if path.endswith(".nc")]
    if not (verdict := scores.judge(comparisons, false_alarm)).passed:
        raise ValueError(f"{verdict} See results/validation/z_scores.md")
    print(verdict)
    outputs[0].write_text(f"{verdict}\n", "utf-8")
