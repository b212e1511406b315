"""A call of everything that release 1 made public, in each form that it took its arguments.

`data/release1.json.gz` holds what that release gave. With its source on the path,
`python tests/released_calls.py` writes the file again.
"""

import gzip
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import sojourn as sj

FIXTURE = Path(__file__).parent / "data/release1.json.gz"
S = sj.Switching
GAME = sj.Game.from_fixed_points([0.3, 0.7], c0=[1, -1], environments=["wet", "dry"])
UP, DOWN = [[0.2, 0.1], [0.3, 0.0], [0.25, 0.4]], [[0.1, 0.2], [0.2, 0.3], [0.05, 0.1]]
MATRIX = [[0.9, 0.1], [0.3, 0.7]]
QUESTIONS = {
    "fixation": (),
    "time_spread": (),
    "time_distribution": ([0, 1, 9, 10**9],),
    "time_quantiles": ([0.1, 0.9],),
    "fixed_by": ([40, 3],),
    "extinct_by": (25,),
    "sojourn_times": (),
    "sojourn_by_environment": (),
    "sojourn_distribution": ([0, 1, 6],),
    "arrival_probabilities": (),
}


def calls():
    """Yield (name, function, arguments, keywords)."""
    process, table = sj.moran(GAME, 6, 0.7), sj.BirthDeath(UP, DOWN)
    grid, point = S.two_state([3, 50], [0.2, 0.5]), S.from_probabilities(0.1, 0.4)
    for name, more in QUESTIONS.items():
        function = getattr(sj, name)
        yield f"{name} on a grid", function, (process, grid, *more), {}
        yield f"{name} at a point", function, (table, point, *more, 2, "environment_first"), {}
        for start in (0, 6):
            yield f"{name} from {start}", function, (process, point, *more), {"start": start}
    for form, switching in (("on a grid", grid), ("at a point", point)):
        yield f"returns {form}", sj.return_probabilities, (process, switching), {}
        yield f"stationary {form}", sj.stationary, (process, switching, 0.01), {}
        yield f"fast limit {form}", sj.fast_switching_limit, (table, switching, 2), {}
        yield f"simulate {form}", sj.simulate, (process, switching), {"runs": 300, "t": [9, 40]}
    yield "trajectories", sj.simulate, (table, point), {"runs": 50, "seed": 4, "trajectories": 1}
    yield "slow limit", sj.slow_switching_limit, (sj.fermi(GAME, 9, 2), 3), {}
    yield "flow", sj.flow, (GAME, 0.5), {}
    yield "flow of one row", sj.flow, (sj.Game([2, 0], [1, 1]), 2), {"rule": "fermi"}
    yield "optimum", sj.optimal_switching, (sj.moran(GAME, 50, 0.5),), {"period": (10, 1e5)}
    by_time = {"t": 30, "period": (5, 500), "delta": 0.5, "goal": "min", "start": 2}
    yield "optimum by a time", sj.optimal_switching, (process, "fixed_by"), by_time
    yield "beyond float64", sj.fixation, (sj.moran(GAME, 9, 900), point), {}

    names = ["wet", "dry"]
    frame = pd.DataFrame(UP, index=[1, 2, 3], columns=names)
    labelled = xr.DataArray(DOWN, {"i": [1, 2, 3], "env": names})
    periods = xr.DataArray([10.0, 20.0], {"T": [10, 20]})
    forms = {
        "a stack": (process, S([MATRIX, np.eye(2)], coords={"draw": [1, 2]})),
        "one environment": (sj.BirthDeath([0.2, 0.1], [0.1, 0.3]), S([[1]])),
        "labelled rates": (sj.BirthDeath(frame, labelled), S(pd.DataFrame(MATRIX, names, names))),
        "labelled payoffs": (sj.moran(sj.Game(pd.DataFrame(GAME.a, names), GAME.b), 5, 1), point),
        "labelled sweeps": (process, S.two_state(periods, pd.Series([0.4, 0.6], ["a", "b"]))),
        "one value": (sj.moran(GAME, 6.0, np.float32(0.5)), S.two_state(periods[0], [0.5])),
        "chances": (table, S.from_probabilities([0.1, 1, 2], (0.2, 0.3))),
    }
    for name, arguments in forms.items():
        yield name, sj.fixation, arguments, {}

    def attributes():
        values = {"a": GAME.a, "b": GAME.b, "up": process.up, "down": table.down}
        arrays = {name: ((f"{name}_row", f"{name}_column"), x) for name, x in values.items()}
        return xr.Dataset(arrays, attrs={"n": GAME.n, "N": process.N})

    yield "attributes", attributes, (), {}


def answer(function, arguments, keywords):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "some of ")
        return function(*arguments, **keywords)


def record(results, fixture):
    stored = {name: result.to_dict() for name, result in results.items()}
    fixture.write_bytes(gzip.compress(json.dumps(stored).encode(), mtime=0))


def recorded(fixture):
    return json.loads(gzip.decompress(fixture.read_bytes()))


def assert_as_released(now, stored, rtol):
    then = xr.Dataset.from_dict(stored)
    assert set(now.coords) == set(then.coords)
    assert {key.removeprefix("log10_") for key in now.keys() - then.keys()} <= set(then)
    for key, variable in then.variables.items():
        assert (now[key].dims, now[key].dtype.kind) == (variable.dims, variable.dtype.kind), key
        assert now[key].attrs == variable.attrs, key
        if variable.dtype.kind == "f":
            atol = rtol if key.startswith("log10_") else 0
            np.testing.assert_allclose(now[key], variable, rtol=rtol, atol=atol, err_msg=key)
        else:
            np.testing.assert_array_equal(now[key], variable, err_msg=key)
    for key in then.attrs.keys() - {"sojourn_version"}:
        np.testing.assert_array_equal(now.attrs[key], then.attrs[key], err_msg=key)


if __name__ == "__main__":
    record({name: answer(*call) for name, *call in calls()}, FIXTURE)
