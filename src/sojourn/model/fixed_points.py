"""The payoffs that give a flow its fixed points (Baron & Galla, section S1)."""

from __future__ import annotations

import numpy as np

from sojourn.model import bernstein
from sojourn.model.checks import Flags, Floats
from sojourn.model.grid import Cells
from sojourn.model.notices import Notice


def with_roots(advantage: Floats, roots: Floats) -> Floats:
    """Multiply Bernstein coefficients [env, 1, ...] by a factor for each of [env, root, ...]."""
    for degree in range(1, roots.shape[1] + 1):
        # Multiplying by (1 - x) + (1 - 1/root) x adds the root and one Bernstein degree.
        j, root = np.arange(degree + 1)[:, None, None], roots[:, degree - 1, None]
        kept, raised = (np.pad(advantage, [(0, 0), p, (0, 0), (0, 0)]) for p in ((0, 1), (1, 0)))
        advantage = (kept * (degree - j) + raised * j * ((root - 1) / root)) / degree
    return advantage


def note_lost_points(cells: Cells, advantage: Floats, roots: Floats) -> None:
    """Note any point that the rounding of the payoffs could lose."""
    lost = _blurred(advantage, roots) & (advantage != 0) & ~cells.invalid
    if lost.any():
        index = np.unravel_index(lost.argmax(), lost.shape)
        point = np.broadcast_to(np.sort(roots, axis=1), lost.shape)[index]
        wording = (
            "the game may lack some of its fixed_points, such as {point:.15g}{at}: selection near "
            "it is as small as the rounding of the payoffs. Use fewer points or spread them out, "
            "or raise c0 and lower beta alike"
        )
        at = cells.at(int(index[-1]))
        cells.notices.append(Notice("lost fixed points", wording, point=point, at=at))


def _blurred(advantage: Floats, roots: Floats) -> Flags:
    """Say of each sorted root whether rounding could flip the sign of a - b just beside it."""
    roots = np.sort(roots, axis=1)
    gaps = np.diff(roots, axis=1, prepend=0, append=1)
    reach = np.minimum(np.where(gaps > 0, gaps / 2, 1), bernstein.RESOLUTION)  # a repeat is meant
    x = np.stack([roots - reach[:, :-1], roots + reach[:, 1:]])
    # The terms of a - b alternate in sign, so the sum of their sizes is a product too.
    size, uncancelled = np.abs(advantage), np.ones_like(x)
    for root in np.moveaxis(roots[:, :, None], 1, 0):
        factor = (1 - x) * root + x * (1 - root)
        size, uncancelled = size * (factor / root), uncancelled * (np.abs(root - x) / factor)
    # Between close roots the sign must be as clear as `flow` needs it, or that would merge them.
    margin = np.where(np.stack([reach[:, :-1], reach[:, 1:]]) < bernstein.RESOLUTION, 16, 2)
    below, above = uncancelled <= margin * np.finfo(float).eps * (1 + 1 / size)
    return below | above  # type: ignore[no-any-return]
