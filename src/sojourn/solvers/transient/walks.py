"""Builds the walks that stepping and squaring follow, and the values they start from."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sojourn.model.chain import Steps
from sojourn.model.checks import Flags, Floats
from sojourn.solvers import levels
from sojourn.solvers.floors import SMALLEST_STEP
from sojourn.solvers.transient.walk import Walk


def of_all_runs(steps: Steps, start: int) -> Walk:
    """Give the chain as it is, until it is absorbed."""
    blocks = steps.blocks(SMALLEST_STEP).copy()
    # After absorption the environment no longer matters, and leaving it alone is exact.
    blocks[:, 1, :, :, 0] = blocks[:, 1, :, :, -1] = np.eye(steps.size) * (not steps.continuous)
    return Walk(blocks, start)


def of_fixing_runs(steps: Steps, start: int) -> tuple[Walk, Flags]:
    """Give the chain conditioned on fixation, and [point, environment]: can the start fix?"""
    walk, size, top = of_all_runs(steps, start), steps.size, steps.top
    written = np.empty((2, steps.cells, size, 3 * (top - 1), size))
    solver = levels.runner.KernelRunner(levels.h_transform.conditioned_chain, False)
    solver(steps, [(written[0], written[1])], min(max(start, 1), top - 1))
    values, logarithms = written.reshape(2, -1, size, top - 1, 3, size).transpose(0, 1, 4, 2, 5, 3)
    chances = np.where(logarithms > -np.inf, np.maximum(values, SMALLEST_STEP), 0)
    totals = chances.sum(axis=(1, 3), keepdims=True)
    # States that cannot fix are never entered, so they may keep their old rates.
    np.divide(
        chances, 1 if steps.continuous else totals, out=walk.blocks[..., 1:-1], where=totals > 0
    )
    if 0 < start < top:
        return walk, totals[:, 0, :, 0, start - 1] > 0
    return walk, np.full((steps.cells, size), start == top)


def absorbed(walk: Walk, ends: list[int]) -> Floats:
    """Give [point, environment, level]: 1 at the levels `ends` (0 or -1), and 0 elsewhere."""
    values = np.zeros_like(walk.blocks[:, 0, :, 0])
    values[..., ends] = 1
    return values


def absorbed_next(walk: Walk) -> Floats:
    """Give [point, environment, level]: the chance, or the rate, of absorption."""
    values = np.zeros_like(walk.blocks[:, 0, :, 0])
    values[..., 1] += walk.blocks[:, 0, :, :, 1].sum(axis=2)
    values[..., -2] += walk.blocks[:, 2, :, :, -2].sum(axis=2)
    return values


def one_blas_thread(needed: bool) -> AbstractContextManager[Any]:
    """Keep matrix products on the calling thread, so that no thread count changes a bit."""
    return threadpool_limits(1, user_api="blas") if needed else nullcontext()
