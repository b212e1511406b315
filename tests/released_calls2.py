"""A call or a study of everything that release 2 added.

`data/release2/answers.json.gz` holds what that release gave. With its source on the path,
`python tests/released_calls2.py` writes the file again.
"""

import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from released_calls import GAME, MATRIX, QUESTIONS, record
from workflow_helpers import compute

import sojourn as sj
from sojourn.config.yaml_text import parse_yaml

DATA = Path(__file__).parent / "data/release2"
FIXTURE = DATA / "answers.json.gz"
STUDIES = list(parse_yaml((DATA / "studies.yaml").read_text(encoding="utf-8"))["studies"])
S = sj.Switching
FROM_A_START = QUESTIONS | {
    "time_distribution": ([0, 1, 9],),
    "extinction": (),
    "state_at": ([0, 7],),
}
UNDER_A_SCHEDULE = ("fixation", "extinction", "fixed_by", "extinct_by", "sojourn_times")


def calls():
    """Yield (name, function, arguments, keywords)."""
    yield from _wider_models()
    yield from _schedules()
    for name, (process, switching, start) in _with_axes().items():
        yield name, sj.fixation, (process, switching), {"start": start}
    process, point = sj.moran(GAME, 5, 0.7), S(MATRIX)
    for name, more in FROM_A_START.items():
        yield f"{name} from each start", getattr(sj, name), (process, point, *more, [0, 2, 5]), {}
    yield "quasi_stationary", sj.quasi_stationary, (process, point, "environment_first"), {}
    yield "mutations", sj.stationary, (process, point, [0.01, 0.2]), {}
    yield "no switching", sj.extinction, (sj.BirthDeath([0.2, 0.1], [0.1, 0.3]),), {}
    yield "limits from each start", sj.slow_switching_limit, (process, [1, 3]), {}
    yield "flow for each beta", sj.flow, (GAME, [0.5, 1]), {"fitness": "linear"}
    by_time = {"t": 3.5, "period": (0.5, 50), "delta": 0.5}
    in_generations = sj.moran(GAME, 5, 0.7, continuous=True)
    yield "optimum in continuous time", sj.optimal_switching, (in_generations, "fixed_by"), by_time


def _wider_models():
    i = sj.axis("i", range(6))
    rates = S([[0, 0.5], [2, -2]], continuous=True)
    logistic = sj.BirthDeath(1.5 * i * (1 - i / 5), [i, i / 2], continuous=True, reflecting=True)
    models = {
        "in continuous time": (sj.moran(GAME, 5, 0.7, continuous=True), rates),
        "under a reflecting top": (logistic, S.two_state([1, 8], 0.4, continuous=True)),
        "with feedback": (sj.fermi(GAME, 5, 0.7), S.from_probabilities(0.1 + i / 10, 0.3)),
    }
    for form, model in models.items():
        for name, more in FROM_A_START.items():
            yield f"{name} {form}", getattr(sj, name), (*model, *more), {"start": 2}
        for name in ("return_probabilities", "quasi_stationary", "fast_switching_limit"):
            yield f"{name} {form}", getattr(sj, name), model, {}
        yield f"simulate {form}", sj.simulate, model, {"runs": 200, "t": [3, 9]}
        if model[0] is not logistic:
            yield f"stationary {form}", sj.stationary, (*model, 0.01), {}


def _schedules():
    process = sj.moran(GAME, 5, 0.7)
    models = {
        "in turns": (process, S.periodic([3, 4])),
        "on a grid of turns": (process, S.two_state([7, 40], [0.3, 0.5], periodic=True)),
        "in real turns": (
            sj.moran(GAME, 5, 0.7, continuous=True),
            S.periodic([0.5, sj.axis("rest", [0.25, 3])], continuous=True),
        ),
    }
    for form, model in models.items():
        for name in UNDER_A_SCHEDULE:
            yield f"{name} {form}", getattr(sj, name), (*model, *FROM_A_START[name]), {}
        yield f"simulate {form}", sj.simulate, model, {"runs": 200}
    yield "turns first", sj.fixation, (*models["in turns"], [1, 4], "environment_first"), {}


def _with_axes():
    """Give (process, switching, start) by name."""
    i, cost = sj.axis("i", range(23)), sj.axis("cost", [0, 0.5, 1])
    k, size = sj.axis("k", [2, 0, 1]), sj.axis("size", np.array([6, 9]))
    pairs, point = i * (22 - i) / 22**2, S(MATRIX)
    table, gains = np.linspace(0.5, 1.5, 23), xr.DataArray([1.0, 1.5, 3.0], dims="row")
    by_level = xr.DataArray(table, {"i": range(23)})
    costly = sj.Game.from_matrix([[[2 - cost, 1 - cost], [1.5, 1]], [[1, 1], [1, 2]]])
    process = sj.moran(GAME, 6, 0.7)

    def births(up):
        return sj.BirthDeath([up * pairs, pairs / 2], [pairs, pairs]), point, 3

    return {
        "table[i]": births(table[i]),
        "a labelled table at i": births(by_level.sel(i=i)),
        "a table by position": births(by_level.isel(i=i)),
        "gains[k]": births(gains[k]),
        "i % 2": births(1 + i % 2),
        "i // 10": births(1 + i // 10),
        "table[i // 10]": births(table[i // 10]),
        "table[22 - i]": births(table[22 - i]),
        "table[i % 2 + 1]": births(table[i % 2 + 1]),
        "bits of i": births(1 + (i & 1)),
        "tests of i": births(xr.where((i > 3) & ~(i >= 12) | (i == 20), 2, 0.5)),
        "powers of i": births((1 + i**2) / 500 + 2.0**-i + np.exp(-i)),
        "integer labels": births(1 + k / 2),
        "an integer label chosen": births((1 + k / 2).sel(k=2, drop=True)),
        "payoffs on an axis": (sj.moran(costly, [6, 9], [0.1, 1]), point, [1, 5]),
        "N and start on one axis": (sj.moran(GAME, size, 0.7), point, size // 3),
        "linear fitness": (
            sj.moran(costly, 6, 0.3, fitness="linear", self_interaction=True),
            S([[1 - cost / 2, cost / 2], [0.3, 0.7]]),
            1,
        ),
        "a period on an axis": (process, S.two_state(10 * (k + 1), 0.5), 1),
        "start as a range": (process, point, range(7)),
        "start as an array": (process, point, np.array([4, 1])),
        "start as floats": (process, point, np.linspace(1, 5, 3)),
        "start as a list of one": (process, point, [2]),
        "start as an axis": (process, point, sj.axis("start", [1, 2])),
        "start as a function of an axis": (process, point, k + 1),
    }


def study(name, folder):
    """Give each result of one of `STUDIES`."""
    shutil.copytree(DATA.parent / "tables", folder / "tables")
    config = shutil.copytree(DATA, folder / "config") / "studies.yaml"
    results = compute(config, name)
    for result in results.values():
        # These describe the code and the libraries that ran.
        versions = [key for key in result.attrs if key.endswith("_version")]
        for key in ("fingerprint", "parameters", *versions):
            del result.attrs[key]
    if "x" in results["game"].dims:  # a few points of the flow keep the fixture small
        results["game"] = results["game"].thin(x=50)
    return {f"{name}/{file}": result for file, result in results.items()}


if __name__ == "__main__":
    warnings.simplefilter("error")
    answers = {name: function(*given, **keywords) for name, function, given, keywords in calls()}
    for each in STUDIES:
        with tempfile.TemporaryDirectory() as scratch:
            answers |= study(each, Path(scratch))
    record(answers, FIXTURE)
