"""Where does selection push an infinite population?"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.engine.chunks import allocate
from sojourn.engine.diagnostics import Diagnostics
from sojourn.engine.labels import Variable, described
from sojourn.engine.progress import Progress
from sojourn.model import bernstein
from sojourn.model.checks import Floats
from sojourn.model.game import Game
from sojourn.model.grid import Cells, Grid
from sojourn.model.model import coordinates
from sojourn.model.notices import Notice
from sojourn.model.rules import Fitness, Rule, Selection

if TYPE_CHECKING:
    import xarray as xr

_SHARES = np.linspace(0, 1, 401)
_VARIABLES = {
    "flow": Variable("deterministic flow dx/dt", ("env", "x"), "1/generation"),
    "fixed_point": Variable("fixed point of the flow", ("env", "root")),
    "stability": Variable("stability of the fixed point", ("env", "root")),
}


def flow(
    game: Game, beta: Any, *, rule: Rule = "moran", fitness: Fitness = "exponential"
) -> xr.Dataset:
    """Give the deterministic flow dx/dt = up(x) - down(x) in each environment, held fixed.

    Co-players are drawn binomially, and time is in generations of N steps.

    Args:
        game: The payoffs.
        beta: The intensity of selection, 0 or more. A list makes the axis `beta`.
        rule: "moran" or "fermi", as the functions of those names.
        fitness: "exponential", or under the Moran rule "linear".

    Returns:
        `flow` over the axes, `env` and `x`; `fixed_point` and its `stability` over `env` and
        `root`, from x = 0 to x = 1 and then padded with NaN and "". Stability is "stable",
        "unstable", "semistable", or "neutral" where there is no selection at all. Points within
        1e-6 of each other may count as one. If rounding blurs more than that, there is a warning.

    Example:
        >>> import sojourn as sj
        >>> result = sj.flow(sj.Game.from_matrix([[0, 3], [1, 0]]), beta=1)
        >>> result.fixed_point.values[0].round(6), result.stability.values[0, 1].item()
        (array([0.  , 0.75, 1.  ]), 'stable')
    """
    return flow_within(Selection.checked(game, beta, rule, fitness), {})


def flow_within(selection: Selection, window: Mapping[str, range]) -> xr.Dataset:
    """Give the flow over a part of its grid."""
    game, grid = selection.game, Grid(selection.axes, window)
    for name in grid.axes.keys() & _VARIABLES:
        raise ValueError(f"the result uses the name {name} for itself; rename the axis")
    coords, size = coordinates({"beta": selection.beta}, grid), game.payoffs.shape[1]
    speeds = allocate(grid.points, {"flow": (size, len(_SHARES))})["flow"]
    found: dict[tuple[int, int], list[bernstein.Root]] = {}
    with Progress("flow", grid.points) as progress:
        diagnostics = Diagnostics(progress)
        for point in range(grid.points):
            cell = grid.cells(slice(point, point + 1))
            speeds[point] = _speeds(selection, cell)
            if not cell.fault:
                found |= {(point, k): roots for k, roots in enumerate(_roots(selection, cell))}
            diagnostics.record(cell)
            progress.tick(1)
    if not window:
        diagnostics.require_a_valid_cell(grid.points)
    diagnostics.tell(grid.points)

    positions = np.full((grid.points, size, max(map(len, found.values()), default=2)), np.nan)
    stability = np.full(positions.shape, "", dtype="U10")
    for where, roots in found.items():
        positions[where][: len(roots)] = [root.x for root in roots]
        stability[where][: len(roots)] = [_stability(root) for root in roots]
    data = {
        name: (
            variable._replace(dims=(*grid.shape, *variable.dims)),
            x.reshape(*grid.shape.values(), size, -1),
        )
        for (name, variable), x in zip(
            _VARIABLES.items(), (speeds, positions, stability), strict=True
        )
    }
    coords |= {"env": list(game.environments or range(size)), "x": _SHARES}
    return described(data, coords, selection.attrs)


def _speeds(selection: Selection, cell: Cells) -> Floats:
    speeds = selection.in_the_limit(cell, _SHARES[1:-1]).drift
    return np.where(cell.invalid, np.nan, np.pad(speeds, [(0, 0), (1, 1)]))


def _roots(selection: Selection, cell: Cells) -> list[list[bernstein.Root]]:
    payoffs, beta, _ = selection.at(cell)
    a, b = payoffs[..., 0]
    advantage = (a - b) * (beta > 0)
    rounding = 4 * np.finfo(float).eps * (np.abs(a) + np.abs(b)) * (advantage != 0)
    found = [bernstein.zeros(*row) for row in zip(advantage, rounding, strict=True)]
    for name, zeros in zip(selection.game.environments or range(len(a)), found, strict=True):
        if zeros.unresolved:
            low, high = zeros.unresolved[0][0], zeros.unresolved[-1][1]
            place = ", ".join(filter(None, [f"environment {name}", cell.name(0)]))
            wording = (
                "fixed points may be missing or misplaced between x = {low:.7g} and {high:.7g} "
                "in {place}: rounding hides the sign of selection there"
            )
            cell.notices.append(Notice("hidden roots", wording, low=low, high=high, place=place))
    return [zeros.roots for zeros in found]


def _stability(root: bernstein.Root) -> str:
    if root.left == root.right:
        return "semistable" if root.left else "neutral"
    return "stable" if root.left > root.right else "unstable"
