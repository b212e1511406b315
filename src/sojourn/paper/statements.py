"""What the paper says of its results, each with a check that gives numbers and a verdict."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

Finding: TypeAlias = tuple[str, Any]

_STABLE_POINTS = np.array([0.3, 0.7])  # as the paper states them, for the starts +1 and -1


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


class Statement(NamedTuple):
    """One statement, and how it is put to the test."""

    where: str
    text: str
    test: str
    check: Callable[[Results], Finding]


STATEMENTS: list[Statement] = []


def _states(where: str, text: str, test: str) -> Callable[[Callable[[Results], Finding]], None]:
    return lambda check: STATEMENTS.append(Statement(where, text, test, check))


def _listed(values: Any, form: str = ".3g") -> str:
    return ", ".join(format(value, form) for value in np.ravel(values))


def _near(values: xr.DataArray, **point: float) -> xr.DataArray:
    """Select the closest grid value, unless it is too far off to speak for the point."""
    for dim, wanted in point.items():
        values = values.isel({dim: int(np.abs(values[dim].values - wanted).argmin())})
        if abs(values[dim] - wanted) > (0.05 if dim == "delta" else 0.3 * wanted):
            raise ValueError(dim)
    return values


def _peak(sojourn: xr.DataArray) -> Any:
    return sojourn["x"].values[sojourn.transpose(..., "j").values.argmax(axis=-1)]


def _unevenness(sojourn: xr.DataArray) -> xr.DataArray:
    return sojourn.max("j") / sojourn.min("j")


def _difference_between_starts(sojourn: xr.DataArray) -> xr.DataArray:
    shares = sojourn / sojourn.sum("j")
    return abs(shares.isel(env=0) - shares.isel(env=1)).sum("j") / 2


def _share_rising(values: xr.DataArray, dim: str) -> xr.DataArray:
    steps = values.sortby(dim).diff(dim)
    others = [name for name in steps.dims if name != "env"]
    return (steps > 0).sum(others) / steps.count(others)


def _interior_extrema(values: xr.DataArray) -> int:
    """Count the cells that lie above, or below, all eight of their neighbours."""
    cells = values.transpose(..., "period", "delta").values
    windows = np.lib.stride_tricks.sliding_window_view(cells, (3, 3), axis=(-2, -1))
    centres = windows[..., 1:2, 1:2]
    above, below = (compare(centres, windows).sum((-2, -1)) for compare in (np.greater, np.less))
    return int(((above == 8) | (below == 8)).sum())


def _ends(values: xr.DataArray, dim: str) -> str:
    paths = values.sortby(dim).dropna(dim).transpose("env", dim).values
    return ", ".join(f"{path[0]:.3g} → {path[-1]:.3g}" for path in paths)


def _optimum(optimum: xr.Dataset) -> Finding:
    text = (
        f"T = {_listed(optimum['optimal_period'], '.1f')}; "
        f"δ⁺ = {_listed(optimum['optimal_delta'], '.4f')}; "
        f"{_listed(optimum[optimum.attrs['objective']], '.3f')} steps"
    )
    return text, not (optimum["on_boundary"] | optimum["flat"]).any()


@_states(
    "Fig. 1",
    "The interior fixed points are 0.3 and 0.7, and swap stability between the environments.",
    "the roots of the flow, to 1e-9",
)
def _fixed_points(r: Results) -> Finding:
    inner = r.flow.isel(root=[1, 2])
    points, kinds = inner["fixed_point"].values, inner["stability"].values
    text = "; ".join(
        ", ".join(f"{x:.3g} {kind}" for x, kind in zip(*row, strict=True))
        for row in zip(points, kinds, strict=True)
    )
    swapped = kinds.tolist() == [["stable", "unstable"], ["unstable", "stable"]]
    return text, swapped and np.allclose(points, _STABLE_POINTS, rtol=0, atol=1e-9)


@_states(
    "§4.2, Fig. 2",
    "The conditional fixation time has a minimum in both T and δ⁺.",
    "the optimum is interior",
)
def _time_has_a_minimum(r: Results) -> Finding:
    return _optimum(r.optimum)


@_states("§4.2", "That minimum lies at T of order 1000.", "within a factor of 10")
def _order_of_the_minimum(r: Results) -> Finding:
    periods = r.optimum["optimal_period"]
    return f"T = {_listed(periods, '.0f')}", (abs(np.log10(periods) - 3) < 1).all()


@_states(
    "§4.2, Fig. 3",
    "When one environment dominates, runs that fix linger at its stable point.",
    "the longest sojourn is within 0.1 of that point",
)
def _lingering(r: Results) -> Finding:
    high, low = (_peak(_near(r.conditional_by_delta, delta=delta)) for delta in (0.99, 0.01))
    text = f"δ⁺ = 0.99: x = {_listed(high)}; δ⁺ = 0.01: x = {_listed(low)}"
    return text, (abs(np.c_[high, low] - _STABLE_POINTS) <= 0.1).all()


@_states(
    "§4.2, Fig. 3",
    "At the optimal δ⁺ the conditional sojourns are fairly even.",
    "longest over shortest is under 2",
)
def _even_at_the_optimum(r: Results) -> Finding:
    delta = float(r.optimum["optimal_delta"].mean())
    ratios = _unevenness(_near(r.conditional_by_delta, delta=delta))
    return _listed(ratios), (ratios < 2).all()


@_states(
    "§4.2, Fig. 4",
    "Up to T of about 1000 the start hardly matters, and the sojourns are even.",
    "the starts place under 5% of the time differently; longest over shortest is under 2",
)
def _fast_switching(r: Results) -> Finding:
    fast = r.conditional_by_period.sortby("period").sel(period=slice(None, 1000))
    difference, ratio = _difference_between_starts(fast).max(), _unevenness(fast).max()
    return f"at most {difference:.1%} and {ratio:.3g}", difference < 0.05 and ratio < 2


@_states(
    "§4.2, Fig. 4",
    "Beyond T of about 1000 the sojourns peak at both fixed points.",
    "at T = 3000 there is a local maximum within 0.1 of each",
)
def _two_peaks(r: Results) -> Finding:
    sojourn = _near(r.conditional_by_period, period=3000)
    is_peak = (sojourn > sojourn.shift(j=1)) & (sojourn > sojourn.shift(j=-1))
    peaks = [sojourn["x"].values[row] for row in is_peak.transpose("env", "j").values]
    near = [(abs(x[:, None] - _STABLE_POINTS) <= 0.1).any(axis=0).all() for x in peaks]
    return "; ".join(f"x = {_listed(x)}" for x in peaks), all(near)


@_states(
    "§4.2, Fig. 4",
    "Beyond T of about 10⁴ runs linger at the stable point of the starting environment.",
    "for every T from 10⁴ the longest sojourn is within 0.1 of that point",
)
def _slow_switching(r: Results) -> Finding:
    sojourn = r.conditional_by_period.sortby("period").transpose("env", "period", "j")
    elsewhere = abs(_peak(sojourn) - _STABLE_POINTS[:, None]) > 0.1
    onsets = np.array([sojourn["period"].values[np.flatnonzero(row)[-1] + 1] for row in elsewhere])
    return f"it is from T = {_listed(onsets, '.0f')}", (onsets <= 1e4).all()


@_states(
    "§4.2, Fig. 2",
    "Beyond T of about 10⁵ the conditional time no longer depends on δ⁺.",
    "at T = 10⁶ it varies by under 5% for δ⁺ from 0.1 to 0.9",
)
def _frozen(r: Results) -> Finding:
    times = _near(r.time, period=1e6).sortby("delta").sel(delta=slice(0.1, 0.9))
    variation = times.max("delta") / times.min("delta") - 1
    return _listed(variation, ".1%"), (variation < 0.05).all()


@_states(
    "§4.3, Fig. 5",
    "The fixation probability has no extremum in T and δ⁺.",
    "no cell lies above or below all its neighbours",
)
def _no_extremum(r: Results) -> Finding:
    count = _interior_extrema(r.probability)
    return f"{count} such cells", count == 0


@_states("§4.3, Fig. 5", "The fixation probability rises with δ⁺.", "at every step of the grid")
def _rises_with_delta(r: Results) -> Finding:
    rising = _share_rising(r.probability, "delta")
    return f"it rises at {_listed(rising, '.1%')} of the steps", (rising == 1).all()


@_states(
    "§4.3, Fig. 5",
    "The fixation probability rises with T from +1, and falls with T from −1.",
    "at every step of the grid",
)
def _follows_the_period(r: Results) -> Finding:
    rising = _share_rising(r.probability, "period").values
    return f"it rises at {_listed(rising, '.1%')} of the steps", rising.tolist() == [1, 0]


@_states(
    "§4.3, Fig. 6",
    "Less time is spent at the start as δ⁺ rises.",
    "the sojourn at i = 1 is lower at the last δ⁺ than at the first",
)
def _leaves_the_start(r: Results) -> Finding:
    first = r.unconditional_by_delta.isel(j=0).sortby("delta").dropna("delta")
    return f"{_ends(first, 'delta')} steps", (first.isel(delta=-1) < first.isel(delta=0)).all()


@_states(
    "§4.3, Fig. 7",
    "As T rises the start is left more easily from +1, and less easily from −1.",
    "from the first T to the last, the sojourn at i = 1 falls from +1 and rises from −1",
)
def _start_and_period(r: Results) -> Finding:
    first = r.unconditional_by_period.isel(j=0).sortby("period").dropna("period")
    change = (first.isel(period=-1) - first.isel(period=0)).values
    return f"{_ends(first, 'period')} steps", change[0] < 0 < change[1]


@_states(
    "§4.4",
    "The best chance is at large T and large δ⁺, from +1.",
    "the greatest probability is from +1, at T of 10⁴ or more and δ⁺ of 0.9 or more",
)
def _best_chance(r: Results) -> Finding:
    index = r.probability.argmax(...)
    assert isinstance(index, dict)
    best = r.probability.isel(index)
    text = f"{best:.3g}, at T = {best['period']:.3g} and δ⁺ = {best['delta']:.3g}"
    return text, index["env"] == 0 and best["period"] >= 1e4 and best["delta"] >= 0.9


@_states("§4.4, Fig. 8", "At β = 1 the conditional time still has a minimum.", "it is interior")
def _strong_minimum(r: Results) -> Finding:
    return _optimum(r.strong_optimum)


@_states(
    "§4.4, Fig. 8",
    "At β = 1 the fixation probability still has no extremum.",
    "no cell lies above or below all its neighbours",
)
def _strong_extremum(r: Results) -> Finding:
    count = _interior_extrema(r.strong["fixation_probability"])
    return f"{count} such cells", count == 0


@_states(
    "§4.4, Fig. 9",
    "Q(2000) has a maximum near δ⁺ = 0.7, a little below T = 1000.",
    "the greatest cell has δ⁺ within 0.1 of that, and T from 300 to 1000",
)
def _finite_time_maximum(r: Results) -> Finding:
    best = r.fixed_by.isel(r.fixed_by.argmax(...))
    text = f"{best:.4f}, at T = {best['period']:.0f} and δ⁺ = {best['delta']:.3g}"
    return text, abs(best["delta"] - 0.7) <= 0.1 and 300 <= best["period"] <= 1000


@_states(
    "§4.4, Fig. 9",
    "Of T = 50, 500 and 5000, it is T = 500 that fixes most often in the end.",
    "the fixation probabilities",
)
def _leads_in_the_end(r: Results) -> Finding:
    chances = np.array([_near(r.eventually, period=period) for period in (50, 500, 5000)])
    return _listed(chances, ".3f"), chances.argmax() == 1


@_states(
    "§4.4, Fig. 9",
    "For t from about 1000 to 5000, T = 50 and T = 5000 are both ahead of T = 500.",
    "Q(2000) for T = 50, 500 and 5000",
)
def _trails_early(r: Results) -> Finding:
    chances = np.array([_near(r.curves, period=period, t=2000) for period in (50, 500, 5000)])
    return _listed(chances, ".4f"), chances.argmin() == 1


@_states(
    "§5",
    "The fixation probability is monotone in T.",
    "at β = 1 and δ⁺ = 0.9, over the whole grid; shown at T = 20, 3000 and 10⁵",
)
def _monotone(r: Results) -> Finding:
    chances = _near(r.strong["fixation_probability"], delta=0.9)
    shown = [_near(chances, period=period) for period in (20, 3000, 1e5)]
    return _listed(shown, ".3f"), float(_share_rising(chances, "period")) in (0, 1)
