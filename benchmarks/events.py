"""Event models, beside SciPy's sparse LU. One thread and its CPU time, unless stated.

sojourn's times include everything from the formulas on. SciPy is handed the finished matrix, and
is timed for one factorisation and the two solves that give chances and mean times.
"""

import json
import sys
import time

import numba
import numpy as np
from common import in_new_process, peak_megabytes, print_table
from numpy.testing import assert_allclose
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

import sojourn as sj
from sojourn.model.events.assembly import Assembly
from sojourn.model.model import Model
from sojourn.solvers.sparse.elimination.multifrontal import Fundamental, JumpChain

# The best of SuperLU's orderings here, and without the pivoting that an M-matrix does not need.
BEST = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}


def birth_and_death(count, birth, death):
    return [{"change": {count: 1}, "rate": birth}, {"change": {count: -1}, "rate": death}]


def capacity(K, cap, points=1, swept="s"):
    """Wienand, Frey & Mobilia, Phys. Rev. Lett. 119, 158301. Sweep the selection or ν."""
    values = {"s": 0.02, "nu": 0.1}
    if points > 1:
        values[swept] = sj.axis(swept, values[swept] * np.linspace(1, 3.5, points))
    s, nu = values.values()
    process = sj.Events(
        counts={"A": cap, "B": cap},
        within=f"A + B <= {cap}",
        parameters={"s": s, "K": {"by_environment": K}, "n": "A + B", "f": "((1 - s) * A + B) / n"},
        events=birth_and_death("A", "(1 - s) * A / f", "A * n / K")
        + birth_and_death("B", "B / f", "B * n / K"),
        outcomes={"fixed": "B == 0", "lost": "A == 0"},
        continuous=True,
    )
    return (
        process,
        sj.Switching([[0, nu], [nu, 0]], continuous=True),
        dict.fromkeys("AB", sum(K) // 4),
    )


def three_counts(cap=86):
    births = {"A": "A", "B": "0.98 * B", "C": "0.96 * C"}
    process = sj.Events(
        counts=dict.fromkeys(births, cap),
        within=f"A + B + C <= {cap}",
        events=[
            x for n in births for x in birth_and_death(n, births[n], f"{n} * (A + B + C) / 35")
        ],
        outcomes={"first lost": "A == 0", "another lost": "B == 0 or C == 0"},
        continuous=True,
    )
    return process, None, dict.fromkeys(births, 10)


def first_cell(process, switching, start):
    model = Model.checked(process, switching, start, "population_first")
    chain = model.chain(model.grid, cell := model.grid.cell(0).cells())
    return Assembly(chain, process.population.events, model.initial).at(cell, ending=True)


def timed(function, *arguments, clock=time.process_time):
    began = clock()
    result = function(*arguments)
    return clock() - began, result


def ours(model, threads=1, clock=time.process_time):
    """Give the seconds a point, and the first outcome's mean time."""
    numba.set_num_threads(threads)
    seconds, result = timed(lambda: sj.outcomes(*model[:2], start=model[2]), clock=clock)
    return seconds / result.outcome_time[..., 0, 0].size, result.outcome_time.values.flat[0]


def scipys(cell, options, repeats):
    pattern, live = cell.pattern, cell.pattern.live
    rates = csr_array((cell.rates, pattern.indices, pattern.indptr), (len(pattern.counts),) * 2)
    matrix = (diags_array(rates.sum(axis=1)) - rates)[:live, :live].tocsc()
    exits = rates[:live, live:] @ np.eye(pattern.outcomes)[pattern.outcome]
    began = time.process_time()
    for _ in range(repeats):
        factors = splu(matrix, **options)
        chances = factors.solve(exits)
        weighted = factors.solve(chances)
    start = cell.initial[0, :live]
    return (time.process_time() - began) / repeats, start @ weighted[:, 0] / (start @ chances[:, 0])


def against_splu():
    for name, model, orderings, repeats in (
        ("K = 450 and 50, 8 values of s", capacity([450, 50], 600, 8), ({}, BEST), 1),
        ("K = 30 and 10, 1000 values of s", capacity([30, 10], 90, 1000), ({}, BEST), 50),
        ("K = 30 and 10, 1000 values of ν", capacity([30, 10], 90, 1000, "nu"), ({}, BEST), 50),
        ("three counts", three_counts(), (BEST,), 1),
    ):
        cell = first_cell(*model)
        rounds = np.array(
            [[ours(model), *(scipys(cell, x, repeats) for x in orderings)] for _ in range(3)]
        )
        assert_allclose(rounds[..., 1], rounds[0, 0, 1], rtol=1e-8)
        own, *others = rounds[..., 0].min(axis=0)
        peers = ["", *(f"{x:.3g} ({x / own:.1f}×)" for x in others)][-2:]
        yield [name, f"{cell.pattern.live:,}", f"{own:.3g}", *peers]


def two_threads():
    for name, model in (
        ("K = 450 and 50, 8 points", capacity([450, 50], 600, 8)),
        ("K = 30 and 10, 1000 points", capacity([30, 10], 90, 1000)),
        ("K = 450 and 50, one point", capacity([450, 50], 600)),
        ("K = 700 and 100, one point", capacity([700, 100], 1000)),
        ("three counts, 1e5 states", three_counts()),
        ("three counts, 4e5 states", three_counts(136)),
    ):
        rounds = np.array(
            [[ours(model, threads, time.perf_counter) for threads in (1, 2)] for _ in range(5)]
        )
        assert np.ptp(rounds[..., 1]) == 0
        one, two = rounds[..., 0].min(axis=0)
        yield [name, f"{one:.3g}", f"{two:.3g}", f"{one / two:.2f}×"]


def share_of_peak():
    """Count only the operations that plain LU would need."""
    square = np.ones((2000, 2000))
    for name, model in (("three counts", three_counts()), ("two counts", capacity([450, 50], 600))):
        chain, rounds = JumpChain(first_cell(*model)), []
        for _ in range(3):
            whole = timed(Fundamental, chain, lambda _: None, 1)[0]
            rounds.append(
                [timed(np.matmul, square, square)[0], whole, dense_front(chain.plan.largest)]
            )
        flops = (
            2 * len(square) ** 3,
            chain.plan.tree.fronts["flops"][-2],
            chain.plan.largest**3 / 1.5,
        )
        peak, *rates = flops / np.min(rounds, axis=0) / 1e9
        shares = (f"{x:.0f} ({x / peak:.0%})" for x in rates)
        yield [name, f"{chain.plan.largest:,}", f"{peak:.0f}", *shares]


def dense_front(size):
    """Time one front alone: that of a count that jumps anywhere."""
    anywhere = {"each": {"k": [0, size]}, "change": {"n": "k - n"}, "rate": 1}
    process = sj.Events({"n": size}, [anywhere], outcomes={"end": "n == 0"}, continuous=True)
    chain = JumpChain(first_cell(process, None, {"n": 1}))
    return timed(Fundamental, chain, lambda _: None, 1)[0]


def one_size(cap):
    ours(capacity([30, 10], 90))
    seconds, _ = ours(capacity([cap * 2 // 3, cap // 12], cap))
    return cap * (cap - 1), seconds, peak_megabytes()


def growth():
    last = None
    for cap in (500, 1000, 2000):
        states, seconds, megabytes = in_new_process(one_size, cap)
        power = f"{np.log(seconds / last[1]) / np.log(states / last[0]):.2f}" if last else ""
        yield [f"{states:,}", f"{seconds:.3g}", f"{megabytes / 1e3:.2g}", power]
        last = states, seconds


TABLES = {
    against_splu: [
        "`outcomes`, s a point",
        "states",
        "sojourn",
        "`splu`",
        "with its best ordering",
    ],
    two_threads: ["`outcomes`, s a point", "one thread", "two", "ratio"],
    share_of_peak: [
        "Gflop/s",
        "rows of the largest front",
        "`dgemm`",
        "all fronts",
        "one so large",
    ],
    growth: ["states of two counts", "s", "peak GB", "exponent of the time"],
}

if __name__ == "__main__":
    with threadpool_limits(1):
        if sys.argv[1:2] == ["one_size"]:
            print(json.dumps(one_size(int(sys.argv[2]))))
            sys.exit()
        ours(capacity([30, 10], 90))
        for table, header in TABLES.items():
            if table.__name__ in sys.argv or len(sys.argv) == 1:
                print_table(header, table())
