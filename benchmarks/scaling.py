"""Compilation, growth with N and with the grid, and the processor's own limit."""

import json
import re
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial

import numba
import numpy as np
from common import (
    DELTAS,
    GAME,
    PERIODS,
    POINTS,
    best_seconds,
    in_new_process,
    peak_megabytes,
    print_table,
)
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

import sojourn as sj
from sojourn.solvers.levels import absorption, runner

POINT, GRID = sj.Switching.two_state(1000, 0.5), sj.Switching.two_state(PERIODS, DELTAS)
MULTIPLICATIONS_A_LEVEL = 65  # fused or not, counted in the assembly of the two loops for K = 2
CHAINS, LANES = 12, runner.LANES // 2  # one vector


def first_calls():
    process, seconds = sj.moran(GAME, 50, 0.5), {}
    for name, call in {
        "`fixation`, a grid": partial(sj.fixation, process, GRID),
        "`sojourn_times`, a grid": partial(sj.sojourn_times, process, GRID),
        "`fixed_by`": partial(sj.fixed_by, process, POINT, 2000),
        "`fixation`, beyond float64": partial(sj.fixation, sj.moran(GAME, 50, 900), GRID),
        "`time_spread`, a grid": partial(sj.time_spread, process, GRID),
    }.items():
        began = time.perf_counter()
        call()
        seconds[name] = time.perf_counter() - began
    assembly = next(iter(absorption.fixation.compiled.inspect_asm().values()))
    kinds = re.findall(r"\bv?(?:fn?madd\d+|mul|div|add)([ps])d\b", assembly)
    return seconds, kinds.count("p"), kinds.count("s")


def one_point(N):
    def solve(size):
        return sj.fixation(sj.moran(GAME, size, 1), sj.Switching.two_state(1000, 0.9))

    solve(10**4)
    (seconds,) = best_seconds(partial(solve, int(N)), rounds=3)
    return seconds, peak_megabytes()


def working_memory():
    process = sj.moran(GAME, 1000, 0.5)
    sj.fixation(process, GRID)
    for side in (100, 300, 1000):
        grid = sj.Switching.two_state(np.geomspace(100, 1e6, side), np.linspace(0.01, 0.99, side))
        tracemalloc.start()
        size = sj.fixation(process, grid).nbytes
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield [f"{side} × {side}", f"{size / 1e6:.1f}", f"{(peak - size) / 1e6:.1f}"]


@intrinsic
def _fused_chains(context, count, seed):
    """Emit independent chains of vector multiply-adds, enough to keep every unit busy."""

    def emit(context, builder, signature, values):
        vector = ir.VectorType(ir.DoubleType(), LANES)
        kind = ir.FunctionType(vector, [vector] * 3)
        fma = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fma.v{LANES}f64")
        factor = builder.insert_element(vector(0.5), values[1], cgutils.intp_t(0))
        slots = [cgutils.alloca_once_value(builder, vector(float(n))) for n in range(CHAINS)]
        with cgutils.for_range(builder, values[0]):
            for slot in slots:
                builder.store(builder.call(fma, [builder.load(slot), factor, factor]), slot)
        total = vector(0.0)
        for slot in slots:
            total = builder.fadd(total, builder.load(slot))
        lanes = [builder.extract_element(total, cgutils.intp_t(n)) for n in range(LANES)]
        for lane in lanes[1:]:
            lanes[0] = builder.fadd(lanes[0], lane)
        return lanes[0]

    return seed(count, seed), emit


def per_level():
    peak = numba.njit(lambda count: _fused_chains(count, 0.25))
    solve = partial(sj.fixation, sj.moran(GAME, 1000, 0.5), GRID)
    limit, ours = best_seconds(partial(peak, 10**7), solve, rounds=60)
    limit *= MULTIPLICATIONS_A_LEVEL / (10**7 * CHAINS * LANES)
    names = ("the processor's limit", "`fixation`, N = 1000")
    for name, seconds in zip(names, (limit, ours / POINTS / 999), strict=True):
        yield [name, f"{seconds * 1e9:.1f}", f"{seconds / limit:.1f}"]


def main():
    with tempfile.TemporaryDirectory() as empty:
        seconds, packed, scalar = in_new_process(first_calls, NUMBA_CACHE_DIR=empty)
    print_table(["first call", "s"], ([name, f"{s:.1f}"] for name, s in seconds.items()))
    print(f"\nArithmetic instructions in `fixation`: {packed} vector, {scalar} scalar.")
    print_table(["", "ns a level and point", "over the limit"], per_level())

    runs = {N: in_new_process(one_point, N) for N in (10**4, 10**5, 10**6)}
    rows = ([f"{N:,}", f"{s:.3f}", f"{s / N * 1e6:.2f}", f"{m:.0f}"] for N, (s, m) in runs.items())
    print_table(["N", "s", "µs a level", "peak MB of the process"], rows)
    print_table(["grid", "result, MB", "working memory, MB"], working_memory())


if __name__ == "__main__":
    numba.set_num_threads(1)
    warnings.filterwarnings("ignore", "some of .* outside float64")
    if len(sys.argv) > 1:
        print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
    else:
        main()
