"""The public function. Matplotlib loads only when it is called."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sojourn.plots.choices import Choices, TimeUnit

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


def plot(
    result: xr.Dataset | xr.DataArray,
    *others: xr.Dataset | xr.DataArray,
    x: str | None = None,
    y: str | None = None,
    select: Mapping[str, Any] | None = None,
    time: TimeUnit | None = None,
) -> Figure:
    """Draw a result as the workflow does: as dots, curves or maps, to suit its shape.

    Axes, scales and slices are chosen to show what varies. The heading says what is left out.
    A distribution over two counts is a map, over three strategies a triangle, and over more the
    marginal of each. Counts that are named as x or y are kept, and the others summed over.

    Args:
        result: What a question returned, a slice of it, or one of its variables.
        others: Results to draw over its curves, such as `fast_switching_limit`,
            `slow_switching_limit` or `simulate` of the same model.
        x: The axis to draw along, or a coordinate that follows one.
        y: A second axis, which makes maps. Or a variable, to draw alone and as curves.
        select: A value, or a list of values, of any dimensions, in the result's own units.
        time: "generations" divides steps by N, on the axes too.

    Returns:
        A Figure, which a notebook displays and `savefig` saves. pyplot does not know of it.

    Example:
        >>> import sojourn as sj
        >>> process = sj.moran(sj.Game.from_matrix([[3, 0], [5, 1]]), N=20, beta=[0, 0.1, 1])
        >>> figure = sj.plot(sj.fixation(process), y="fixation_probability")
        >>> figure.axes[0].get_xlabel()
        'intensity of selection β'
    """
    from sojourn.plots.automatic import draw  # noqa: PLC0415

    return draw(result, others, Choices(x, y, {} if select is None else select, time))
