"""Where does selection push an infinite population?"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.engine.chunks import allocate
from sojourn.engine.diagnostics import Diagnostics
from sojourn.engine.labels import Variable, described
from sojourn.engine.progress import Progress
from sojourn.model import bernstein, triangle_flow
from sojourn.model.axes import AxisName
from sojourn.model.checks import Floats
from sojourn.model.coordinates import coordinates
from sojourn.model.game import Game
from sojourn.model.grid import Cells, Grid
from sojourn.model.notices import Notice
from sojourn.model.rules import Fitness, Rule, Selection
from sojourn.model.simplex import count_names

if TYPE_CHECKING:
    import xarray as xr

_SHARES = np.linspace(0, 1, 401)
_VARIABLES = {
    "flow": Variable("deterministic flow dx/dt", units="1/generation"),
    "fixed_point": Variable("fixed point of the flow"),
    "stability": Variable("stability of the fixed point"),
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

        For three strategies the shares of the first two take the place of `x`, and `flow` and
        `fixed_point` are over `strategy` too. Stability is then that of the replicator equation
        to first order: "stable", "unstable", "saddle" or "neutral".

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
    along: dict[str, Any] = {"x": _SHARES}
    attrs, within = selection.attrs, {}
    if game.many:
        if len(names := [*count_names(game.many.strategies).values()]) > 3:
            raise ValueError(f"a flow needs two or three strategies, not {len(names)}")
        along = {AxisName.of(x, f"share of {x}"): triangle_flow.SHARES for x in names[:2]}
        within = {"strategy": list(game.many.strategies)}
        attrs |= {"counts": " ".join(along), "strategies": " ".join(names)}
    for name in grid.axes.keys() & {*_VARIABLES, *along, *within}:
        raise ValueError(f"the result uses the name {name} for itself; rename the axis")
    coords, size = coordinates({"beta": selection.beta}, grid), game.size
    shape = (size, *map(len, (along | within).values()))
    speeds = allocate(grid.points, {"flow": shape})["flow"]
    found: dict[tuple[int, int], list[tuple[Any, str]]] = {}
    with Progress("flow", grid.points) as progress:
        diagnostics = Diagnostics(progress)
        for point in range(grid.points):
            cell = grid.cells(slice(point, point + 1))
            speeds[point], roots = (triangle_flow.flow_at if within else _flow_at)(selection, cell)
            found |= {(point, k): own for k, own in enumerate(roots)}
            diagnostics.record(cell)
            progress.tick(1)
    if not window:
        diagnostics.require_a_valid_cell(grid.points)
    diagnostics.tell(grid.points)

    stability = np.full((grid.points, size, max(map(len, found.values()), default=2)), "", "U10")
    positions = np.full((*stability.shape, *map(len, within.values())), np.nan)
    for where, own in found.items():
        positions[where][: len(own)], stability[where][: len(own)] = zip(*own, strict=True)
    dims = ([*along, *within], ["root", *within], ["root"])
    data = {
        name: (
            variable._replace(dims=(*grid.shape, "env", *own_dims)),
            x.reshape(*grid.shape.values(), *x.shape[1:]),
        )
        for (name, variable), own_dims, x in zip(
            _VARIABLES.items(), dims, (speeds, positions, stability), strict=True
        )
    }
    coords |= {"env": list(game.environments or range(size)), **along, **within}
    return described(data, coords, attrs)


def _flow_at(selection: Selection, cell: Cells) -> tuple[Floats, list[list[tuple[Any, str]]]]:
    speeds = _speeds(selection, cell)
    found = [] if cell.fault else _roots(selection, cell)
    return speeds, [[(root.x, _stability(root)) for root in roots] for roots in found]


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
