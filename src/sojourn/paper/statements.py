"""What the paper says of its results, each with a check. No sentence is behind two statements."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sojourn.paper import evidence, verdicts
from sojourn.paper.evidence import STABLE_POINTS, Results, between, near
from sojourn.paper.verdicts import Finding, Verdict, about, exactly, of_order, percent, rises

_DOMINANT = 10 / 11  # "much more" time in one environment is ten times as much
_PERIODS = (50, 500, 5000)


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


def _percents(shares: Any) -> str:
    return ", ".join(map(percent, np.ravel(shares)))


def _ends(values: xr.DataArray, dim: str) -> str:
    paths = values.sortby(dim).dropna(dim).transpose(..., dim).values
    return ", ".join(f"{path[0]:.3g} → {path[-1]:.3g}" for path in np.atleast_2d(paths))


def _period(period: float) -> str:
    return "no T on the grid" if math.isnan(period) else f"T = {float(f'{period:.3g}'):,.0f}"


def _off_by(periods: Any, stated: float) -> str:
    factor = verdicts.factor(periods, stated)
    if math.isnan(factor):
        return "it never sets in"
    return f"a factor of {factor:.1f} in T" if factor > 1 + verdicts.ROUNDING else "none in T"


def _minimum(optimum: xr.Dataset) -> Finding:
    text = (
        f"T = {_listed(optimum['optimal_period'], '.1f')}; "
        f"δ⁺ = {_listed(optimum['optimal_delta'], '.4f')}; "
        f"{_listed(optimum[optimum.attrs['objective']], '.3f')} steps"
    )
    interior = not (optimum["on_boundary"] | optimum["flat"]).any()
    return Finding(text, "none" if interior else "no interior minimum", exactly(interior))


def _no_extremum(probability: xr.DataArray) -> Finding:
    count = evidence.interior_extrema(probability)
    return Finding(
        f"{count} such cells", f"{count} extrema" if count else "none", exactly(not count)
    )


def _trends(values: xr.DataArray, dim: str, directions: tuple[int, int]) -> tuple[str, Verdict]:
    first, second = (rises(values.isel(env=k), dim, way) for k, way in enumerate(directions))
    return f"from +1: {first}; from −1: {second}", max(first.verdict, second.verdict)


@_states(
    "Fig. 1",
    "The interior fixed points are 0.3 and 0.7, and swap stability between the environments.",
    "the roots of the flow, to 1e-9",
)
def _fixed_points(r: Results) -> Finding:
    rows = zip(r.flow["fixed_point"].values, r.flow["stability"].values, strict=True)
    inner = [[(x, kind) for x, kind in zip(*row, strict=True) if 0 < x < 1] for row in rows]
    text = "; ".join(", ".join(f"{x:.3g} {kind}" for x, kind in row) or "none" for row in inner)
    kinds = [[kind for _, kind in row] for row in inner]
    if kinds != [["stable", "unstable"], ["unstable", "stable"]]:
        return Finding(text, "another number or kind of point", Verdict.DOES_NOT_HOLD)
    gap = np.abs(np.array([[x for x, _ in row] for row in inner]) - STABLE_POINTS).max()
    exact = gap <= verdicts.ROUNDING
    return Finding(text, "none" if exact else f"{gap:.2g} in x", exactly(exact))


@_states(
    "§4.2, Fig. 2",
    "The conditional fixation time has a minimum in both T and δ⁺.",
    "the optimum is interior",
)
def _time_has_a_minimum(r: Results) -> Finding:
    return _minimum(r.optimum)


@_states("§4.2", "That minimum lies at T of order 10³.", "of order")
def _order_of_the_minimum(r: Results) -> Finding:
    periods = r.optimum["optimal_period"]
    if r.optimum["flat"].any():
        return Finding("the time does not vary", "no minimum", Verdict.DOES_NOT_HOLD)
    return Finding(f"T = {_listed(periods, '.0f')}", _off_by(periods, 1e3), of_order(periods, 1e3))


@_states(
    "§4.2, Fig. 3",
    "When one environment dominates, runs that fix mostly stay near its stable point.",
    "wherever one has ten times the other's share or more, most time is on that point's side, and "
    "the longest sojourn is about there",
)
def _lingering(r: Results) -> Finding:
    ranges = {"+1": (_DOMINANT, 1), "−1": (0, 1 - _DOMINANT)}
    texts, gaps = [], []
    for (name, limits), point in zip(ranges.items(), STABLE_POINTS, strict=True):
        sojourn = between(r.conditional_by_delta, "delta", *limits)
        share = float(evidence.share_nearer(sojourn, point).min())
        peaks = _listed(np.unique(evidence.peak(sojourn)))
        texts.append(f"{name} dominant: x = {peaks}, with at least {percent(share)} on that side")
        gaps.append(float(evidence.straying(sojourn, point).max()))
    departure = "most time is elsewhere" if math.isinf(max(gaps)) else f"{max(gaps):.2g} in x"
    return Finding("; ".join(texts), departure, about(gaps))


@_states(
    "§4.2, Fig. 3",
    "At the optimal δ⁺ the conditional sojourns are fairly even.",
    "about even, by the share of the time that would have to move",
)
def _even_at_the_optimum(r: Results) -> Finding:
    if r.optimum["flat"].any():
        return Finding("the time does not vary", "no optimal δ⁺", Verdict.DOES_NOT_HOLD)
    uneven = evidence.unevenness(r.conditional_by_delta)
    deltas = r.optimum["optimal_delta"].values
    shares = [float(near(uneven.isel(env=k), delta=delta)) for k, delta in enumerate(deltas)]
    return Finding(_percents(shares), f"{percent(max(shares))} of the time", about(shares))


@_states(
    "§4.2, Fig. 4",
    "Up to T of order 10³ the two starts give similar sojourns, which are fairly even.",
    "about equal and about even, by the share of the time that would have to move",
)
def _fast_switching(r: Results) -> Finding:
    similar, even = (
        verdicts.regime(measure(r.conditional_by_period), 1e3, longer=False)
        for measure in (evidence.difference_between_starts, evidence.unevenness)
    )
    return Finding(
        f"similar up to {_period(similar.onset)}; even up to {_period(even.onset)}",
        f"up to T = 10³, {percent(similar.worst)} and {percent(even.worst)} of the time",
        max(similar.verdict, even.verdict),
    )


@_states(
    "§4.2, Fig. 4",
    "Peaks of the sojourns near the fixed points set in at T of order 10³.",
    "the first T at which a peak near each stands over 10 % above the dip between them",
)
def _two_peaks(r: Results) -> Finding:
    heights = evidence.height_of_peaks(r.conditional_by_period.sortby("period"))
    for limits in ((0, 1e2), (1e4, np.inf)):  # a shorter grid could not place the beginning
        between(heights, "period", *limits)
    onsets = heights["period"].where(heights > verdicts.ABOUT[0]).min("period").values
    if np.isnan(onsets).any():
        return Finding("no such T", "it never sets in", Verdict.DOES_NOT_HOLD)
    return Finding(
        f"from {', '.join(map(_period, onsets))}", _off_by(onsets, 1e3), of_order(onsets, 1e3)
    )


@_states(
    "§4.2, Fig. 4",
    "Beyond T of order 10⁴, runs that fix mostly stay near their first environment's stable point.",
    "most time is on that point's side, and the longest sojourn is about there",
)
def _slow_switching(r: Results) -> Finding:
    starts = [(r.conditional_by_period.isel(env=k), x) for k, x in enumerate(STABLE_POINTS)]
    found = [verdicts.regime(evidence.straying(*start), 1e4, longer=True) for start in starts]
    shares = [near(evidence.share_nearer(*start), period=1e4) for start in starts]
    onsets = [start.onset for start in found]
    return Finding(
        f"from {', '.join(map(_period, onsets))}; at T = 10⁴, {_percents(shares)} on that side",
        _off_by(np.maximum(onsets, 1e4), 1e4),
        max(start.verdict for start in found),
    )


@_states(
    "§4.2, Fig. 2",
    "Beyond T of order 10⁵ the conditional time is independent of δ⁺.",
    "its greatest and least values over all δ⁺ of the grid are about equal",
)
def _frozen(r: Results) -> Finding:
    variation = r.time.max("delta") / r.time.min("delta") - 1
    found, last = verdicts.regime(variation, 1e5, longer=True), variation.sortby("period")
    last = last.isel(period=-1)
    return Finding(
        f"they differ by {_percents(near(variation, period=1e5))} at T = 10⁵, and by "
        f"{_percents(last)} at {_period(float(last['period']))}",
        f"up to {percent(found.worst)}",
        found.verdict,
    )


@_states(
    "§4.3, Fig. 5",
    "The fixation probability has no extremum in T and δ⁺ like that of the conditional time.",
    "no cell lies above or below all its neighbours",
)
def _probability_has_no_extremum(r: Results) -> Finding:
    return _no_extremum(r.probability)


@_states(
    "§4.3, Fig. 5",
    "Broadly speaking, the fixation probability rises with δ⁺, from either start.",
    "rises, at every T",
)
def _rises_with_delta(r: Results) -> Finding:
    shown = f"at T = 1000, {_ends(near(r.probability, period=1e3), 'delta')}"
    return Finding(shown, *_trends(r.probability, "delta", (1, 1)))


@_states(
    "§4.3, Fig. 5",
    "The fixation probability rises with T from +1, and falls with T from −1.",
    "rises and falls, at every δ⁺",
)
def _follows_the_period(r: Results) -> Finding:
    shown = f"at δ⁺ = 0.5, {_ends(near(r.probability, delta=0.5), 'period')}"
    return Finding(shown, *_trends(r.probability, "period", (1, -1)))


@_states(
    "§4.3, Fig. 6",
    "Less time is spent around the start as δ⁺ rises.",
    "the sojourn at i = 1 falls",
)
def _leaves_the_start(r: Results) -> Finding:
    first = r.unconditional_by_delta.isel(j=0)
    return Finding(f"{_ends(first, 'delta')} steps", *_trends(first, "delta", (-1, -1)))


@_states(
    "§4.3, Fig. 7",
    "As T rises the start is left more easily from +1, and less easily from −1.",
    "the sojourn at i = 1 falls from +1, and rises from −1",
)
def _start_and_period(r: Results) -> Finding:
    first = r.unconditional_by_period.isel(j=0)
    return Finding(f"{_ends(first, 'period')} steps", *_trends(first, "period", (-1, 1)))


@_states(
    "§4.4",
    "The best chance is at large T and large δ⁺, from +1.",
    "the greatest cell is from +1, with T of the order of the grid's longest and δ⁺ about 1",
)
def _best_chance(r: Results) -> Finding:
    best, index = evidence.greatest(r.probability)
    period, delta, longest = (
        best["period"],
        float(best["delta"]),
        float(r.probability["period"].max()),
    )
    start = ("+1", "−1")[int(index["env"])]
    return Finding(
        f"{best:.3g}, from {start} at {_period(float(period))} and δ⁺ = {delta:.3g}",
        f"{_off_by(period, longest)}; {1 - delta:.2g} in δ⁺"
        if start == "+1"
        else "the other start",
        max(exactly(start == "+1"), of_order(period, longest), about(1 - delta)),
    )


@_states(
    "§4.4, Fig. 8",
    "At β = 1 the conditional time still has a minimum, and the fixation probability no extremum.",
    "the optimum is interior; no cell lies above or below all its neighbours",
)
def _strong_selection(r: Results) -> Finding:
    time, chance = _minimum(r.strong_optimum), _no_extremum(r.strong["fixation_probability"])
    departures = [part.departure for part in (time, chance) if part.verdict != Verdict.HOLDS]
    return Finding(
        f"{time.computed}; {chance.computed}",
        "; ".join(departures) or "none",
        max(time.verdict, chance.verdict),
    )


@_states(
    "§4.4, Fig. 9",
    "Q(2000) has a maximum near δ⁺ = 0.7, just below T of order 10³.",
    "the greatest cell is about at that δ⁺, and at T of that order and below it",
)
def _finite_time_maximum(r: Results) -> Finding:
    near(r.fixed_by, period=1e3, delta=0.7)  # a grid without that place cannot speak of it
    best, _ = evidence.greatest(r.fixed_by)
    period, delta = float(best["period"]), float(best["delta"])
    return Finding(
        f"Q({best['t']:g}) = {best:.4f}, at T = {period:.0f} and δ⁺ = {delta:.3g}",
        f"{_off_by(period, 1e3)}; {abs(delta - 0.7):.2g} in δ⁺",
        max(about(delta - 0.7), of_order(period, 1e3), verdicts.exceeds(1e3, period)),
    )


@_states(
    "§4.4, Fig. 9",
    "Of T = 50, 500 and 5000, it is T = 500 that fixes most often in the end, while the other two "
    "are ahead for t from about 1000 to 5000.",
    "the order of the fixation probabilities, and of Q(t) at every such t",
)
def _crossing_curves(r: Results) -> Finding:
    final = np.array([near(r.eventually, period=period) for period in _PERIODS])
    window = between(r.curves, "t", 1000, 5000)
    early = np.array([near(window, period=period) for period in _PERIODS])
    others, behind = final[::2].max(), early[::2].min(axis=0)
    leads = np.count_nonzero(early.argmax(axis=0) == 1)
    return Finding(
        f"in the end {_listed(final, '.3f')}; T = 500 leads at {leads} of {early.shape[1]} times",
        f"T = 500 ends {percent(max(1 - final[1] / others, 0))} below the best, and is up to "
        f"{percent(max((early[1] / behind).max() - 1, 0))} ahead of another early on",
        max(verdicts.exceeds(final[1], others), verdicts.exceeds(behind, early[1])),
    )


@_states(
    "§5",
    "The fixation probability appears to be monotone in T and in δ⁺.",
    "rises or falls on every line of figures 5 and 8",
)
def _monotone(r: Results) -> Finding:
    strong = r.strong["fixation_probability"]
    trends = {
        f"{figure}, in {symbol}": rises(chances, dim, 0)
        for figure, chances in (("Fig. 5", r.probability), ("Fig. 8", strong))
        for symbol, dim in (("T", "period"), ("δ⁺", "delta"))
    }
    shown = [near(strong, delta=0.9, period=period) for period in (20, 3000, 1e5)]
    return Finding(
        f"in Fig. 8 at δ⁺ = 0.9 and T = 20, 3000 and 10⁵: {_listed(shown, '.3f')}",
        "; ".join(f"{place}: {trend}" for place, trend in trends.items()),
        max(trend.verdict for trend in trends.values()),
    )
