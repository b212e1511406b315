"""The deterministic flow of three strategies, and its fixed points."""

import itertools
from typing import Any

import numpy as np

from sojourn.model import bernstein
from sojourn.model.checks import Floats
from sojourn.model.fields import NO_LEVELS
from sojourn.model.grid import Cells
from sojourn.model.notices import Notice
from sojourn.model.replacement import fitness_of, groups_of, mean_payoffs, pairs_of, replacements
from sojourn.model.rules import Selection

_STEPS = 60
SHARES = np.arange(_STEPS + 1) / _STEPS  # of each of the first two strategies

_COUNTS = np.indices((_STEPS + 1,) * 2).reshape(2, -1)
_LATTICE = np.vstack([_COUNTS, _STEPS - _COUNTS.sum(axis=0)]) / _STEPS
_DIRECTIONS = np.array([[1, 0, -1], [0, 1, -1]])
_FLAT = 1e-9  # a rate of growth, where the payoffs span 1


def flow_at(selection: Selection, cell: Cells) -> tuple[Floats, list[list[tuple[Any, str]]]]:
    """Give [environment, share, share, strategy], and each one's fixed points and stability."""
    game, inside = selection.game.many, _LATTICE[2] >= 0
    assert game
    speeds = np.full((game.size, len(inside), 3), np.nan)
    try:
        table = game.against(cell, groups_of(3, game.players - 1)[0])[..., 0]
        beta, shares = selection.beta.at(cell, NO_LEVELS).item(), _LATTICE[:, inside]
        payoffs = mean_payoffs(table, game.players, shares, True)
        fitness = fitness_of(payoffs, beta, shares, selection.linear, strongest=np.inf)
    except ValueError as error:
        cell.refuse_all(str(error))
    if cell.fault:
        return speeds.reshape(game.size, len(SHARES), -1, 3), []
    gains, loses = (np.eye(3)[x] for x in pairs_of(3))
    chances = replacements(np.maximum(fitness, 1e-300), shares, selection.rule == "fermi")
    speeds[:, inside] = np.einsum("pes,pa->esa", chances, gains - loses)
    pairs = game.in_pairs(cell)[..., 0] * (beta > 0)
    found = [
        _fixed_points(table[..., k] * (beta > 0), pairs[:, :, k], cell) for k in range(game.size)
    ]
    return speeds.reshape(game.size, len(SHARES), -1, 3), found


def _fixed_points(table: Floats, pairs: Floats, cell: Cells) -> list[tuple[Any, str]]:
    """They are where all strategies that are present earn alike, under either rule."""
    scaled, players = (table - table.min())[..., None] / (np.ptp(table) or 1), pairs.shape[2]

    def payoffs(shares: Any) -> Any:
        """Complex shares give exact derivatives."""
        groups, orders = groups_of(3, players - 1)
        return scaled[..., 0] @ (orders[:, None] * (shares[:, None] ** groups[..., None]).prod(0))

    points = list(np.eye(3))
    for first, second in itertools.combinations(range(3), 2):
        a, b = pairs[first, second], pairs[second, first, ::-1]
        rounding = 4 * np.finfo(float).eps * (np.abs(a) + np.abs(b)) * (a != b)
        for root in bernstein.zeros(a - b, rounding).roots[1:-1]:
            points.append(root.x * points[first] + (1 - root.x) * points[second])
    inner, isolated = _interior(payoffs)
    if not isolated and np.ptp(table, axis=0).any():
        wording = "some fixed points of the flow{at} form a curve or merge, and are not listed"
        cell.notices.append(Notice("curve of fixed points", wording, at=cell.at(0)))
    return [(point, _stability(payoffs, point)) for point in (*points, *inner)]


def _interior(payoffs: Any) -> tuple[list[Floats], bool]:
    """Newton's method from a lattice of starts. Also say whether all that it finds are isolated."""
    x = _LATTICE[:, (_LATTICE > 0).all(axis=0) & (_COUNTS % 3 == 1).all(axis=0)]
    for _ in range(60):
        gaps, slopes = _with_slopes(lambda shares: _DIRECTIONS @ payoffs(shares), x)
        step = (np.linalg.pinv(slopes) @ gaps.T[..., None])[..., 0] @ _DIRECTIONS
        x = np.clip(x - step.T, -0.5, 1.5)
    gaps, slopes = _with_slopes(lambda shares: _DIRECTIONS @ payoffs(shares), x)
    solved = (x > 1e-9).all(axis=0) & (abs(gaps) < 1e-13).all(axis=0) & np.isclose(x.sum(0), 1)
    simple = np.linalg.svd(slopes, compute_uv=False)[:, -1] > bernstein.RESOLUTION
    found: list[Floats] = []
    for point in sorted(x.T[solved & simple], key=tuple):
        if all(abs(point - other).max() > bernstein.RESOLUTION for other in found):
            found.append(point)
    return found, bool(simple[solved].all())


def _with_slopes(function: Any, x: Floats) -> tuple[Floats, Floats]:
    """Give two values as [value, point], and their slopes as [point, value, direction]."""
    found = np.array([function(x + 1e-100j * direction[:, None]) for direction in _DIRECTIONS])
    return found[0].real, 1e100 * found.imag.T


def _stability(payoffs: Any, point: Floats) -> str:
    """Judge it by the replicator equation, whose growth rates have the signs of either rule's."""

    def replicator(shares: Any) -> Any:
        earned = payoffs(shares)
        return (shares * (earned - (shares * earned).sum(axis=0)))[:2]

    low, high = np.sort(np.linalg.eigvals(_with_slopes(replicator, point[:, None])[1][0]).real)
    if low < -_FLAT and high > _FLAT:
        return "saddle"
    return "stable" if high < -_FLAT else "unstable" if low > _FLAT else "neutral"
