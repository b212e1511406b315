"""The results that the paper's statements are held against, and measures of their shapes."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sojourn.paper.verdicts import ABOUT, ROUNDING

STABLE_POINTS = (0.3, 0.7)  # as the paper states them, in the environments +1 and -1


class Results(NamedTuple):
    """The data behind the figures. From `strong` on, they are for the start +1 alone."""

    flow: xr.Dataset
    time: xr.DataArray
    optimum: xr.Dataset
    conditional_by_delta: xr.DataArray
    conditional_by_period: xr.DataArray
    probability: xr.DataArray
    unconditional_by_delta: xr.DataArray
    unconditional_by_period: xr.DataArray
    strong: xr.Dataset
    strong_optimum: xr.Dataset
    fixed_by: xr.DataArray
    curves: xr.DataArray
    eventually: xr.DataArray


def near(values: xr.DataArray, **point: float) -> xr.DataArray:
    """Select the closest grid value, unless it is too far off to speak for the point."""
    for dim, wanted in point.items():
        values = values.isel({dim: int(np.abs(values[dim].values - wanted).argmin())})
        if abs(values[dim] - wanted) > (0.05 if dim == "delta" else 0.3 * wanted):
            raise ValueError(f"the grid has no {dim} near {wanted}")
    return values


def between(values: xr.DataArray, dim: str, low: float, high: float) -> xr.DataArray:
    """Select a closed range, in order, without the places where nothing is valid."""
    part = values.sortby(dim).sel({dim: slice(low * (1 - ROUNDING), high * (1 + ROUNDING))})
    if not (part := part.dropna(dim, how="all")).size:
        raise ValueError(f"the grid has no {dim} from {low} to {high}")
    return part


def greatest(values: xr.DataArray) -> tuple[xr.DataArray, Any]:
    """Give the greatest cell, and its index along each dimension."""
    index = values.argmax(...)
    return values.isel(index), index


def peak(sojourn: xr.DataArray) -> xr.DataArray:
    """Give the share of mutants at which the sojourn is longest."""
    return sojourn.swap_dims(j="x").idxmax("x")


def share_nearer(sojourn: xr.DataArray, point: float) -> xr.DataArray:
    """Give the share of the time spent nearer to one fixed point than to the other."""
    middle = np.mean(STABLE_POINTS)
    weights = (1 + np.sign((sojourn["x"] - middle) * (point - middle))) / 2
    return (_shares(sojourn) * weights).sum("j", skipna=False)  # type: ignore[no-any-return]


def straying(sojourn: xr.DataArray, point: float) -> xr.DataArray:
    """Give the distance of the peak from a fixed point; inf unless most time is on its side."""
    return abs(peak(sojourn) - point).where(~(share_nearer(sojourn, point) <= 0.5), np.inf)


def unevenness(sojourn: xr.DataArray) -> xr.DataArray:
    """Give the share of the time that would have to move to make the sojourns equal."""
    return abs(_shares(sojourn) - 1 / sojourn.sizes["j"]).sum("j", skipna=False) / 2


def difference_between_starts(sojourn: xr.DataArray) -> xr.DataArray:
    """Give the share of the time that the two starts spend in different places."""
    shares = _shares(sojourn)
    return abs(shares.isel(env=0) - shares.isel(env=1)).sum("j", skipna=False) / 2


def height_of_peaks(sojourn: xr.DataArray) -> xr.DataArray:
    """Give how far the lower of two peaks, about at the fixed points, is above the dip between."""
    x, (low, high) = sojourn["x"], STABLE_POINTS
    peaks = sojourn.where((sojourn >= sojourn.shift(j=1)) & (sojourn >= sojourn.shift(j=-1)), 0)
    first, second = (
        peaks.where(abs(x - point) <= ABOUT[0] + ROUNDING, 0).max("j") for point in (low, high)
    )
    dip = sojourn.where((low <= x) & (x <= high)).min("j")
    return first.where(first < second, second) / dip - 1


def interior_extrema(values: xr.DataArray) -> int:
    """Count the cells that lie above, or below, all eight of their neighbours."""
    cells = values.sortby(["period", "delta"]).transpose(..., "period", "delta").values
    windows = np.lib.stride_tricks.sliding_window_view(cells, (3, 3), axis=(-2, -1))
    centres = windows[..., 1:2, 1:2]
    above, below = centres > windows * (1 + ROUNDING), centres < windows * (1 - ROUNDING)
    return int(((above.sum((-2, -1)) == 8) | (below.sum((-2, -1)) == 8)).sum())


def _shares(sojourn: xr.DataArray) -> xr.DataArray:
    return sojourn / sojourn.sum("j", skipna=False)
