"""The parameters of a model, as the coordinates of a result."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn.model import checks, fields
from sojourn.model.fields import NO_LEVELS, Field
from sojourn.model.grid import Grid

_WHOLE = ("N", "start")


def coordinates(parameters: Mapping[str, Field], grid: Grid, flat: bool = False) -> dict[str, Any]:
    """Give the axes, and each parameter that is none, as (dims, values).

    `flat` leaves out the parameters that span several axes, and so may be large.
    """
    cuts = {name: slice(own.start, own.stop, own.step) for name, own in grid.ranges.items()}
    coords: dict[str, Any] = {name: ((name,), grid.axes[name][cut]) for name, cut in cuts.items()}
    for name, given in parameters.items():
        if name in grid.axes:
            if not _is_axis(given, name, grid.axes[name]):
                raise ValueError(
                    f"an axis is named {name}, but the model's {name} is something else; pass "
                    f"that axis as {name}, or rename it"
                )
        elif given.by_level or (flat and len(given.axes) > 1):
            continue
        elif name in _WHOLE:  # all of it decides whether its type is whole
            values = fields.as_labels(given.whole(), whole=True)
            coords[name] = (tuple(given.axes), values[tuple(cuts[dim] for dim in given.axes)])
        else:
            coords[name] = (tuple(given.axes), given.whole(grid.window))
    return coords


def turn_lengths(durations: Field, grid: Grid) -> tuple[tuple[str, ...], Any]:
    """Give the lengths that a schedule uses, as (dims, values)."""
    own = Grid(durations.axes, grid.window)
    with np.errstate(all="ignore"):
        values = np.broadcast_to(
            durations.at(own.cells(), NO_LEVELS)[:, 0].T, (own.points, *durations.shape)
        )
    return (*own.shape, "env"), values.reshape(*own.shape.values(), -1)


def _is_axis(given: Field, name: str, labels: Any) -> bool:
    if given.by_level or list(given.axes) != [name] or labels.dtype.kind == "U":
        return False
    slack = checks.TYPED_ROUNDING if name in _WHOLE else 0
    return bool(np.abs(given.whole() - labels).max() <= slack)
