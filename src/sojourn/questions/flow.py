"""Where does selection push an infinite population?"""

import numpy as np
import xarray as xr

from sojourn.engine.labels import described
from sojourn.model import bernstein, checks
from sojourn.model.game import Game
from sojourn.model.rules import Rule, checked_selection, stronger_and_stay

_POINTS = 401


def flow(game: Game, beta: float, *, rule: Rule = "moran") -> xr.Dataset:
    """Give the deterministic flow dx/dt = up(x) - down(x) in each environment, held fixed.

    Co-players are drawn binomially, and time is in generations of N steps.

    Returns:
        `flow` over `env` and `x`; `fixed_point` and its `stability` over `env` and `root`, from
        x = 0 to x = 1 and then padded with NaN and "". Stability is "stable", "unstable",
        "semistable", or "neutral" where there is no selection at all.
    """
    beta = checked_selection(game, beta)
    checks.one_of(rule, "rule", Rule)
    x = np.linspace(0, 1, _POINTS)[1:-1]
    advantage = (game.a - game.b) * (beta > 0)
    selection = beta * np.array([bernstein.evaluate(row, x) for row in advantage])
    stronger, _ = stronger_and_stay(rule, x, 1 - x, selection)
    speed = np.sign(selection) * stronger * -np.expm1(-np.abs(selection))
    x, speed = np.r_[0, x, 1], np.pad(speed, [(0, 0), (1, 1)])

    rounding = 4 * np.finfo(float).eps * (np.abs(game.a) + np.abs(game.b)) * (advantage != 0)
    found = [bernstein.roots(*row) for row in zip(advantage, rounding, strict=True)]
    positions = np.full((len(found), max(map(len, found))), np.nan)
    stability = np.full(positions.shape, "", dtype="U10")
    for k, roots in enumerate(found):
        positions[k, : len(roots)] = [root.x for root in roots]
        stability[k, : len(roots)] = [_stability(root) for root in roots]
    return described(
        {
            "flow": (("env", "x"), speed),
            "fixed_point": (("env", "root"), positions),
            "stability": (("env", "root"), stability),
        },
        {"env": list(game.environments or range(len(found))), "x": x, "beta": beta},
        {"rule": rule},
    )


def _stability(root: bernstein.Root) -> str:
    if root.left == root.right:
        return "semistable" if root.left else "neutral"
    return "stable" if root.left > root.right else "unstable"
