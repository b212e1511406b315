"""Finite times of event models, against plain uniformisation with SciPy. One thread each."""

import sys
import time
from pathlib import Path

import numba
import numpy as np
from common import print_table
from scipy import sparse, stats
from threadpoolctl import threadpool_limits

import sojourn as sj

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import event_models

START, TIME = {"S": 2000, "R": 1}, 7


def once(function):
    began = time.process_time()
    return function(), time.process_time() - began


def plain_uniformisation():
    """Give the chance that R > 0, on the states that a run can reach: those with S + R <= 2084."""
    S, R = np.indices((2001, 2001)).reshape(2, -1)
    S, R = (x[(R > 0) & (S + R <= 2084)] for x in (S, R))
    number, states = np.full((2002, 2002), -1), np.arange(len(S))
    number[S, R] = states
    events = [
        (number[S + 1, R], S * np.maximum(0, 2.5 - 2.388904114180218 - (S + R) / 1000)),
        (
            number[S, R + 1],
            R * np.maximum(0, 2.25 - 0.1669502256795221 - (S + R) / 1000) * (R < 2000),
        ),
        (number[S - 1, R], S / 2),
        (number[S, R - 1], R / 2),
    ]
    leaving = sum(rates for _, rates in events)
    rate = leaving.max()
    step = sparse.diags_array(1 - leaving / rate).tocsr()
    for targets, rates in events:
        kept = (targets >= 0) & (rates > 0)
        places = targets[kept].astype(np.int32), states[kept].astype(np.int32)
        step += sparse.csr_array((rates[kept] / rate, places), step.shape)
    law = stats.poisson(rate * TIME)
    vector, survival = 1.0 * (states == number[START["S"], START["R"]]), 0.0
    for share in law.pmf(np.arange(law.isf(1e-12) + 1)):
        survival += share * vector.sum() if share > 1e-20 else 0
        vector = step @ vector
    return survival


def treatment():
    def ours():
        return sj.outcome_by(event_models.treatment(), t=TIME, start=START).survival.item()

    (own, seconds), (other, theirs) = once(ours), once(plain_uniformisation)
    yield ["`outcome_by`", f"{seconds:.1f}", "1", f"{own:.11f}"]
    yield ["plain uniformisation", f"{theirs:.0f}", f"{theirs / seconds:.1f}", f"{other:.11f}"]


def competition():
    """Long after it has settled, a metastable chain's survival is one exponential."""
    model, start = (event_models.competition(), event_models.left_at(1)), {"A": 10, "B": 10}
    mean, seconds = once(lambda: sj.outcomes(*model, start=start).unconditional_time.values[0])
    yield ["`outcomes`: exp(−t / mean time)", f"{seconds:.1f}", "1", f"{np.exp(-1e16 / mean):.7f}"]
    own, later = once(lambda: sj.outcome_by(*model, t=1e16, start=start).survival.values[0])
    yield ["`outcome_by`", f"{later:.1f}", f"{later / seconds:.0f}", f"{own:.7f}"]


if __name__ == "__main__":
    numba.set_num_threads(1)
    with threadpool_limits(1):
        small = {"process": event_models.epidemic(), "start": {"S": 99, "I": 1}}
        sj.outcomes(**small), sj.outcome_by(**small, t=1)  # to load the kernels
        print_table(["treatment, t = 7", "s", "ratio", "survival"], treatment())
        print_table(["competition, t = 1e16", "s", "ratio", "survival"], competition())
