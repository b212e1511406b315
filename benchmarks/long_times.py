"""Finite times at large N and t, against dense powers and BirDePy. One thread each."""

import json
import sys
import time
import warnings
from functools import partial

import numba
import numpy as np
from common import GAME, best_seconds, in_new_process, peak_megabytes, print_table
from threadpoolctl import threadpool_limits

import sojourn as sj

README = sj.moran(GAME, 1000, 1), sj.Switching.two_state(1000, 0.9)


def once(function):
    began = time.perf_counter()
    return function(), time.perf_counter() - began


def quantiles_peak():
    sj.time_quantiles(*README)
    return peak_megabytes()


def readme_example():
    import baselines  # noqa: PLC0415 (its imports would count towards the peak memory)

    process, matrix = README[0], np.array([[899 / 900, 1 / 900], [0.01, 0.99]])
    t = int(sj.fixation(*README).conditional_time[0])
    fixed, quantiles = best_seconds(
        partial(sj.fixed_by, *README, t), partial(sj.time_quantiles, *README)
    )
    dense = baselines.transition_matrix(process.up, process.down, matrix).toarray()
    power, theirs = once(partial(np.linalg.matrix_power, dense, t))
    ours = sj.fixed_by(*README, t).fixed_by[0].item()
    yield ["`fixed_by`", f"{fixed:.4f}", "1", f"{ours:.6g}"]
    yield [
        "NumPy's `matrix_power`",
        f"{theirs:.1f}",
        f"{theirs / fixed:,.0f}",
        f"{power[2, -2:].sum():.6g}",
    ]
    peak = f"peak of the process {in_new_process(quantiles_peak):.0f} MB"
    yield ["`time_quantiles`", f"{quantiles:.3f}", f"{quantiles / fixed:.0f}", peak]


def growth():
    for N in (10**4, 10**5, 10**6):
        process = sj.moran(GAME, N, 100 / N)
        calls = [partial(sj.fixed_by, process, README[1], t) for t in (N**2 / 10, 1e30, 1e300)]
        yield [f"{N:,}", *(f"{s / N * 1e6:.1f}" for _, s in map(once, calls))]


def against_birdepy():
    """A linear birth-death process has died out by t with a chance in closed form."""
    import birdepy  # noqa: PLC0415

    birth, death, start, N, t = 0.9, 1.0, 200, 1000, 30.0
    decay = np.exp((birth - death) * t)
    true = (death * (1 - decay) / (death - birth * decay)) ** start
    i = sj.axis("i", range(N + 1))
    process = sj.BirthDeath(birth * i, death * i, continuous=True, reflecting=True)

    def theirs(method):
        return birdepy.probability(
            start, 0, t, [birth, death], "linear", method, z_trunc=[0, N]
        ).item()

    def ours():
        return sj.extinct_by(process, t=t, start=start).extinct_by.item()

    tools = {"sojourn": ours}
    tools |= {f"BirDePy, `{name}`": partial(theirs, name) for name in ("expm", "Erlang")}
    seconds = best_seconds(*tools.values(), rounds=1)
    for (name, tool), own in zip(tools.items(), seconds, strict=True):
        yield [name, f"{own:.3f}", f"{own / seconds[0]:.0f}", f"{abs(tool() / true - 1):.0e}"]


if __name__ == "__main__":
    numba.set_num_threads(1)
    warnings.filterwarnings("ignore", "some of .* outside float64")
    with threadpool_limits(1):
        if len(sys.argv) > 1:
            print(json.dumps(quantiles_peak()))
        else:
            print_table(["the README's example", "s", "ratio", "result"], readme_example())
            print_table(["`fixed_by`, µs a level: N", "t = N²/10", "1e30", "1e300"], growth())
            print_table(
                ["extinct by t, N = 1000", "s", "ratio", "relative error"], against_birdepy()
            )
