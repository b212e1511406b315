"""Richardson extrapolation of the logarithms of many values at once, in 1 / n."""

import math

import numpy as np

from sojourn.model.checks import Floats

ORDERS = 10
_LAG = 4  # how much of a difference in the row before may be left in this one


class Richardson:
    """Takes the logarithms at ever larger n, and estimates them at 1 / n = `target`.

    One table is rational in the logarithm (Bulirsch & Stoer), which suits steep tails. The other
    is polynomial (Neville) in n (p^(-1/n) - 1), which is x at any n if p = (1 + x / n)^-n.
    """

    def __init__(self, target: float) -> None:
        self._target = target
        self._best: Floats = np.full((), math.inf)
        self._nodes: list[float] = []
        self._rational: list[Floats] = []
        self._polynomial: list[Floats] = []

    def add(self, n: int, logarithms: Floats) -> tuple[Floats, Floats]:
        """Give each entry at the order that suits it, and how much that has just changed."""
        self._nodes.append(1 / n - self._target)
        ratios = [node / self._nodes[-1] for node in self._nodes[-2::-1][:ORDERS]]
        best, change = logarithms, np.full(logarithms.shape, math.inf)
        with np.errstate(all="ignore"):
            rational = _bulirsch_stoer(logarithms, self._rational, ratios)
            polynomial = _neville(n * np.expm1(-logarithms / n), self._polynomial, ratios)
            for row, earlier in ((rational, self._rational), (polynomial, self._polynomial)):
                for order in range(2, len(earlier)):
                    # Several differences, as any can vanish by chance.
                    own = np.maximum(
                        np.abs(row[order] - earlier[order]), np.abs(row[order] - row[order - 1])
                    )
                    own = np.maximum(own, np.abs(earlier[order] - earlier[order - 1]) / _LAG)
                    value = row[order] if row is rational else self._logarithm(row[order])
                    better = (own < change) & np.isfinite(value)
                    best, change = np.where(better, value, best), np.where(better, own, change)
        self._rational, self._polynomial = rational, polynomial
        # The least of so many changes flatters, so the choice must agree with the last one too.
        change, self._best = np.maximum(change, np.abs(best - self._best)), best
        return best, change

    def _logarithm(self, decay: Floats) -> Floats:
        return -np.log1p(self._target * decay) / self._target if self._target else -decay


def _neville(first: Floats, earlier: list[Floats], ratios: list[float]) -> list[Floats]:
    row = [first]
    for below, ratio in zip(earlier, ratios, strict=False):
        row.append(row[-1] + (row[-1] - below) / (ratio - 1))
    return row


def _bulirsch_stoer(first: Floats, earlier: list[Floats], ratios: list[float]) -> list[Floats]:
    row = [first]
    for order, ratio in enumerate(ratios):
        gap = row[-1] - earlier[order]
        share = gap / (row[-1] - earlier[order - 1]) if order else 0
        step = gap / (ratio * (1 - share) - 1)
        row.append(row[-1] + np.where(np.isfinite(step), step, 0))
    return row
