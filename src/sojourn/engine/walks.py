"""Builds the walks that the finite-time methods follow, and the values they start from."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sojourn.kernels.conditioning import conditioned_chain
from sojourn.kernels.level_solver import LevelKernel, LevelSolver
from sojourn.kernels.walk import SMALLEST_STEP, Walk, keep_positive
from sojourn.model.checks import Floats
from sojourn.model.problem import Problem

_CONDITIONING = LevelKernel(conditioned_chain, always_wide=True)


class Walks:
    """Makes the walk for each chunk of a grid: of all runs, or of those that fix."""

    def __init__(self, problem: Problem) -> None:
        assert problem.start is not None
        self._problem, self._start = problem, problem.start
        rates = problem.process._rates
        moves = np.where(rates.scaled > 0, np.maximum(rates.plain, SMALLEST_STEP), 0)
        self._moves = moves.transpose(0, 2, 1)
        centre = min(max(problem.start, 1), problem.N - 1)
        self._conditioner = LevelSolver(_CONDITIONING, *rates, True, [centre], 1)

    def of_all_runs(self, matrices: Floats) -> Walk:
        """Give the chain as it is, for the switching matrices [from, to, point]."""
        size, _, points = matrices.shape
        switches = np.repeat(np.moveaxis(matrices, -1, 0)[..., None], self._problem.N + 1, axis=-1)
        # After absorption the environment no longer matters, and leaving it alone is exact.
        switches[..., 0] = switches[..., -1] = np.eye(size)
        moves = np.repeat(self._moves[None], points, axis=0)
        return Walk(
            moves,
            keep_positive(switches, SMALLEST_STEP),
            self._start,
            self._problem.population_first,
        )

    def of_fixing_runs(self, matrices: Floats) -> tuple[Walk, Any]:
        """Give the chain conditioned on fixation, and [point, environment]: can the start fix?"""
        walk = self.of_all_runs(matrices)
        points, _, size, levels = walk.moves.shape
        moves = np.empty((2, points, size, 3 * (levels - 2), 1))
        switches = np.empty((2, points, size, levels - 2, size))
        self._conditioner(matrices, [(moves[0], moves[1]), (switches[0], switches[1])])
        moves = moves.reshape(2, points, size, -1, 3).transpose(0, 1, 4, 2, 3)
        switches = switches.transpose(0, 1, 2, 4, 3)

        can_fix = np.full((points, size), self._start == self._problem.N)
        if 0 < self._start < self._problem.N:
            first_stage = moves[0, :, 0] if walk.population_first else switches[0, :, :, 0]
            can_fix = ~np.isnan(first_stage[..., self._start - 1])
        for target, (values, logarithms), axis in (
            (walk.moves, moves, 1),
            (walk.switches, switches, 2),
        ):
            chances = np.where(logarithms > -np.inf, np.maximum(values, SMALLEST_STEP), 0)
            totals = chances.sum(axis, keepdims=True)
            # States that cannot fix are never entered, so they may keep their old rates.
            np.divide(chances, totals, out=target[..., 1:-1], where=totals > 0)
        return walk, can_fix


def absorbed(walk: Walk, ends: list[int]) -> Floats:
    """Give [point, environment, level]: 1 at the levels `ends` (0 or -1), and 0 elsewhere."""
    values = np.zeros_like(walk.moves[:, 0])
    values[..., ends] = 1
    return values


def absorbed_next(walk: Walk) -> Floats:
    """Give [point, environment, level]: the chance that the next move absorbs."""
    values = np.zeros_like(walk.moves[:, 0])
    values[..., 1] += walk.moves[:, 0, :, 1]
    values[..., -2] += walk.moves[:, 2, :, -2]
    return values


def one_blas_thread(needed: bool) -> AbstractContextManager[Any]:
    """Keep matrix products on the calling thread, so that no thread count changes a bit."""
    return threadpool_limits(1, user_api="blas") if needed else nullcontext()
