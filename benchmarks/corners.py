"""The work that is slowest for its size, against the ordinary case. One thread."""

import warnings
from functools import partial

import numba
import numpy as np
from common import DELTAS, GAME, PERIODS, best_seconds, print_table

import sojourn as sj

GRID = sj.Switching.two_state(PERIODS, DELTAS)
COARSE = sj.Switching.two_state(PERIODS[::4], DELTAS[::2])
POINT = sj.Switching.two_state(1000, 0.9)


def paper(question, N, beta, switching=GRID, **options):
    """Give a call, and the levels that it solves."""
    call = partial(question, sj.moran(GAME, N, beta), switching, **options)
    return call, N * call().isel(env=0).to_dataarray()[0].size


def environments(K, N=200):
    """Give a call, and K³ times the levels that it solves."""
    points = 2048 if K < 10 else 128
    game = sj.Game.from_fixed_points([0.3, 0.7], c0=np.linspace(1, -1, K))
    stack = np.random.default_rng(0).dirichlet(np.ones(K), (points, K))
    switching = sj.Switching(stack, coords={"draw": np.arange(points)})
    return partial(sj.fixation, sj.moran(game, N, 0.5), switching), N * points * K**3


def compare(unit, cases):
    """Print the time for a unit of work, and its ratio to that of the first case."""
    calls, amounts = zip(*cases.values(), strict=True)
    each = np.array(best_seconds(*calls)) / amounts
    rows = zip(cases, each * 1e9, each / each[0], strict=True)
    print_table(["work", unit, "ratio"], ([name, f"{x:.3g}", f"{r:.2f}×"] for name, x, r in rows))


def main():
    other_order = {"switching": COARSE, "order": "environment_first"}
    compare(
        "ns a level and point",
        {
            "`fixation`, N = 1000, β = 0.5": paper(sj.fixation, 1000, 0.5),
            "beyond float64: β = 900": paper(sj.fixation, 1000, 900),
            "beyond float64: N = 1e4, β = 1": paper(sj.fixation, 10**4, 1, COARSE),
            "on wide numbers: β = 900, environment first": paper(
                sj.fixation, 1000, 900, **other_order
            ),
            "`time_spread`, N = 1000, β = 0.5": paper(sj.time_spread, 1000, 0.5),
            "`time_spread` on wide numbers: β = 900": paper(sj.time_spread, 1000, 900, COARSE),
        },
    )
    compare(
        "ns a level, rates included",
        {
            "one point, N = 1e6, β = 1e-4": paper(sj.fixation, 10**6, 1e-4, POINT),
            "beyond float64: β = 1": paper(sj.fixation, 10**6, 1, POINT),
        },
    )
    sizes = (5, 6, 7, 8, 12, 16, 24, 32)
    compare("ns a level, point and K³", {f"`fixation`, K = {K}": environments(K) for K in sizes})


if __name__ == "__main__":
    numba.set_num_threads(1)
    warnings.filterwarnings("ignore", "some of .* outside float64")
    main()
