"""The rules by which words such as "about" and "rises" become verdicts. None knows a statement."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

ROUNDING = 1e-9  # a smaller relative difference is none
ABOUT = (0.1, 0.2)
_ORDER = (math.sqrt(10), 10)
_SETBACK = (0.1, 1)

RULES = {
    "about": "Also near, similar, even and independent of. It holds within 10 %, and roughly "
    "within 20 %. A share, such as x, δ⁺ or a part of the time, is measured against the whole, "
    "so its bars are 0.1 and 0.2. An ordering that is wrong by under 10 % holds roughly.",
    "of order": "Any period that the paper gives as a bare power of ten. It holds within a factor "
    "of √10 = 3.16, so that it rounds to that power, and roughly within a factor of 10. A "
    "statement about all periods beyond one, or up to one, is judged over that whole range, and by "
    "the period at which it begins to hold; the better verdict counts.",
    "rises": "Also falls and monotone. On every line of the grid the end must lie beyond the "
    "start. It holds if the largest move the other way is within 10 % of that net change, and "
    "roughly if it is within the net change.",
}


class Verdict(IntEnum):
    """From best to worst, so that `max` judges a statement by its weakest part."""

    HOLDS = 0
    HOLDS_ROUGHLY = 1
    DOES_NOT_HOLD = 2

    @property
    def words(self) -> str:
        """The verdict as it is printed."""
        return self.name.lower().replace("_", " ")


class Finding(NamedTuple):
    """What was computed, how far that is from the statement, and the verdict."""

    computed: str
    departure: str
    verdict: Verdict


def _graded(departures: Any, bars: Sequence[float]) -> Verdict:
    worst = np.max(np.asarray(departures))
    if np.isnan(worst):
        raise ValueError("there is no number to judge")
    return Verdict(sum(int(worst > bar * (1 + ROUNDING)) for bar in bars))


def exactly(true: Any) -> Verdict:
    """Judge a statement that has no degrees."""
    return Verdict.HOLDS if true else Verdict.DOES_NOT_HOLD


def about(departures: Any) -> Verdict:
    """Judge the largest of some relative differences, or differences of shares."""
    return _graded(np.abs(departures), ABOUT)


def exceeds(larger: Any, smaller: Any) -> Verdict:
    """Judge an ordering, at every point. A tie holds roughly."""
    return _graded(smaller / larger, (1 - 2 * ROUNDING, 1 + ABOUT[0]))


def factor(values: Any, stated: float) -> float:
    """Give the largest factor by which values lie above or below the stated one."""
    ratios = np.asarray(values) / stated
    return float(np.maximum(ratios, 1 / ratios).max())


def of_order(values: Any, stated: float) -> Verdict:
    """Judge values against a power of ten."""
    return _graded(factor(values, stated), _ORDER)


def onset(holds: xr.DataArray) -> float:
    """Give the period from which something holds to the end of the array; NaN if it never does."""
    lasting = np.logical_and.accumulate(holds.values[::-1])[::-1]
    return float(holds["period"][lasting.argmax()]) if lasting.any() else math.nan


class Regime(NamedTuple):
    """How a statement about all periods on one side of a power of ten fares."""

    worst: float  # the largest departure within the stated range
    onset: float
    verdict: Verdict


def regime(departures: xr.DataArray, stated: float, *, longer: bool) -> Regime:
    """Judge departures from "about", along the period, beyond a stated period or up to it."""
    departures = departures.max([dim for dim in departures.dims if dim != "period"])
    departures = departures.dropna("period").sortby("period", ascending=longer)
    past = np.log(departures["period"].values / stated) * (1 if longer else -1)
    if not past.min() <= ROUNDING < past.max():
        raise ValueError("the periods do not lie on both sides of the stated one")
    worst = float(departures[past >= -ROUNDING].max())
    begins = onset(departures <= ABOUT[0] * (1 + ROUNDING))
    by_onset = Verdict.DOES_NOT_HOLD if math.isnan(begins) else of_order(begins, stated)
    return Regime(worst, begins, min(about(worst), by_onset))


class Trend(NamedTuple):
    """The largest moves against a direction, over all lines of a grid."""

    of_value: float  # relative to the value before the move
    of_net_change: float  # inf if some line ends no further on than it began

    @property
    def verdict(self) -> Verdict:
        """The verdict on "rises"."""
        return _graded(self.of_net_change, _SETBACK)

    def __str__(self) -> str:
        if math.isinf(self.of_net_change):
            return "no net change that way on some line"
        if self.of_value <= ROUNDING:
            return "no move the other way"
        return (
            f"moves the other way by up to {percent(self.of_value)} of the value and "
            f"{percent(self.of_net_change)} of the net change"
        )


def rises(values: xr.DataArray, dim: str, direction: int = 1) -> Trend:
    """Measure a rise (1) or a fall (-1) of positive values. With 0, each line may do either."""
    trends = []
    for whole in values.sortby(dim).transpose(..., dim).values.reshape(-1, values.sizes[dim]):
        if len(line := whole[np.isfinite(whole)]) > 1:
            line = line * (direction or (1 if line[-1] >= line[0] else -1))
            reached, net = np.maximum.accumulate(line), line[-1] - line[0]
            back, moved = reached - line, net > ROUNDING * abs(line[0])
            with np.errstate(all="ignore"):
                relative = np.nan_to_num(back / abs(reached), posinf=np.inf).max()
            trends.append((relative, back.max() / net if moved else math.inf))
    return Trend(*np.max(trends, axis=0).tolist())


def percent(share: float) -> str:
    """Give two digits, or a whole number."""
    return f"{100 * share:{'.0f' if share >= 0.1 else '.2g'}} %"
