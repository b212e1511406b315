"""The scale on which some values show their features, for a y axis or for colours."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import FuncNorm, LogNorm, Normalize
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator

from sojourn.model.checks import Floats
from sojourn.plots.layout import FEW

_VISIBLE = 0.06  # the share of an axis that a feature needs
TAIL = 1e-5  # of a distribution's peak, below which nothing is shown


class Kind(NamedTuple):
    """What is known of a variable beforehand."""

    logarithm: bool  # it is a log10 already
    distribution: bool  # its tails matter less than its bulk
    smooth: bool  # a shallow minimum is a finding: not noise, nor the shape of a profile
    shares: bool = False  # its values sum to 1, and are read against each other


class Scale(NamedTuple):
    """A range, spaced evenly or by the logarithm of the excess over `origin`."""

    low: float
    high: float
    origin: float | None = None  # 0 is a plain logarithm; above it, a minimum is stretched
    cut: Literal["neither", "min", "max", "both"] = "neither"  # the ends that values pass

    def forward(self, values: Any) -> Any:
        """Give coordinates in which the scale is even."""
        if self.origin is None:
            return np.asarray(values)
        return np.log(np.maximum(np.asarray(values) - self.origin, 1e-300))

    def inverse(self, even: Any) -> Any:
        """Undo `forward`."""
        return even if self.origin is None else np.exp(np.minimum(even, 700)) + self.origin

    def place(self, values: Any) -> Any:
        """Give positions, from 0 at the bottom to 1 at the top."""
        low, high = self.forward([self.low, self.high])
        return (self.forward(values) - low) / ((high - low) or 1)

    def span(self, values: Floats) -> float:
        """Give the share of the scale that values cover."""
        return float(np.ptp(self.place(finite([values])).clip(0, 1)))

    def norm(self) -> Normalize:
        """Give it as colours."""
        if self.origin:
            return FuncNorm((self.forward, self.inverse), self.low, self.high)
        return (Normalize if self.origin is None else LogNorm)(self.low, self.high)

    def apply(self, ax: Axes, margin: float) -> None:
        """Give it to a y axis, with a share of it to spare at each end."""
        if self.origin:
            ax.set_yscale("function", functions=(self.forward, self.inverse))
        elif self.origin == 0:
            ax.set_yscale("log", nonpositive="mask")
        low, high = self.forward([self.low, self.high])
        ax.set_ylim(*self.inverse(np.array([low, high]) + (high - low) * margin * np.r_[-1, 1]))
        self.mark(ax.yaxis)

    def mark(self, axis: Any) -> None:
        """Give an axis enough ticks, where Matplotlib would not."""
        if self.origin:
            low, high = self.forward([self.low, self.high])
            spaced = self.inverse(np.linspace(low, high, 13)[1::2])
            ticks = {round(v, -int(np.floor(np.log10(v - self.origin)))) for v in spaced.tolist()}
            ticks = {tick for tick in ticks if self.low <= tick <= self.high}
            axis.set_ticks(sorted(ticks), [f"{tick:.7g}" for tick in sorted(ticks)])
            axis.set_minor_locator(NullLocator())
        elif self.origin == 0 and self.high < 100 * self.low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: _brief(value)))
            axis.set_minor_formatter(NullFormatter())
        elif self.origin == 0 and self.high > 1e3 * self.low:
            axis.set_minor_locator(NullLocator())


def _brief(value: float) -> str:
    if 1e-3 <= value < 1e4:
        return f"{value:g}"
    digit, power = f"{value:.0e}".split("e")
    return rf"${digit}{{\times}}10^{{{int(power)}}}$".replace(r"$1{\times}", "$")


def finite(arrays: Sequence[Floats]) -> Floats:
    """Give all the finite values."""
    values: Floats = np.concatenate([np.empty(0), *map(np.ravel, arrays)])
    return values[np.isfinite(values)]


def scales_for(panels: Sequence[Sequence[Floats]], kind: Kind) -> list[Scale]:
    """Give panels one scale, unless that would flatten one. Each holds curves, or one map."""
    shared = _scale([values for panel in panels for values in panel], kind)
    own = [_scale(panel, kind) for panel in panels]
    for scale, panel in zip(own, panels, strict=True):
        values = finite(panel)
        bulk = np.quantile(values, [0.1, 0.9]) if panel[0].ndim == 2 else values
        if shared.span(bulk) < 0.25 * scale.span(bulk) or (shared.origin == 0 and not values.any()):
            return own
    return [shared] * len(panels)


def _scale(arrays: Sequence[Floats], kind: Kind) -> Scale:
    arrays = [array for array in arrays if np.isfinite(array).any()]
    values = finite(arrays)
    low, high = float(values.min()), float(values.max())
    if high - low <= 1e-9 * abs(high):
        margin = 0.1 * abs(high) or 1
        return Scale(low - margin if low else 0, high + margin)
    if kind.shares and not kind.logarithm and arrays[0].ndim == 1:
        return Scale(0, high)
    scale = linear = Scale(low, high)
    if low >= 0 and not kind.logarithm:
        peaks = [peak for array in arrays if (peak := float(finite([array]).max())) > 0]
        least = float(values[values > 0].min())
        bottom = max(least, TAIL * min(peaks) if kind.distribution else 1e-200)
        if high > 10 * bottom and _is_flattened(arrays, values, peaks, kind):
            scale = Scale(bottom, high, 0, "min" if low < bottom else "neither")
    if kind.smooth:
        scale = _showing_extremes(scale, linear, arrays)
    if arrays[0].ndim < 2 or kind.distribution:
        return scale
    return _without_corners(scale, values, keep_least=kind.smooth and bool(_dip(arrays, max)))


def _is_flattened(arrays: Sequence[Floats], values: Floats, peaks: list[float], kind: Kind) -> bool:
    """Say whether a linear scale would press a whole curve, or most of the values, against 0."""
    high = max(peaks)
    if min(peaks) < 0.1 * high:
        return True
    if kind.distribution and arrays[0].ndim == 1:
        return any(np.sum(array > 0.1 * high) <= min(3, array.size / 5) for array in arrays)
    share = 0.5 if kind.distribution or not kind.smooth else 0.3
    return bool(np.quantile(values[values > 0], share) < 0.1 * high)


def _showing_extremes(scale: Scale, linear: Scale, arrays: Sequence[Floats]) -> Scale:
    """Change a scale on which the lowest dip, or the highest peak, would not show."""
    if dip := _dip(arrays, min):
        low, rim = dip
        if scale.span(np.array(dip)) < _VISIBLE and low > 0:
            if (logarithmic := linear._replace(origin=0)).span(np.array(dip)) >= _VISIBLE:
                return logarithmic if linear.high > 10 * low else scale
            return linear._replace(origin=max(low - (rim - low) / 2, 0))
    elif peak := _dip([-array for array in arrays], min):
        top = -np.array(peak)
        return linear if scale.span(top) < _VISIBLE <= linear.span(top) else scale
    return scale


def _dip(arrays: Sequence[Floats], choose: Callable[..., Any]) -> tuple[float, float] | None:
    """Give the least value and the lower rim around it, if it lies in a dip of at least 1 %.

    On a map, `min` asks for a dip along both axes, and `max` along either.
    """
    array = min(arrays, key=lambda own: finite([own]).min())
    where: Any = np.unravel_index(np.where(np.isfinite(array), array, np.inf).argmin(), array.shape)
    rims = []
    for axis, n in enumerate(where):
        line = np.moveaxis(array, axis, -1)[where[:axis] + where[axis + 1 :]]
        if len(line) > FEW:
            rims.append(min(finite([side]).max() for side in (line[: n + 1], line[n:])))
    low = float(array[where])
    rim = float(choose(rims, default=low))
    return (low, rim) if rim - low > 0.01 * abs(low) else None


def _without_corners(scale: Scale, values: Floats, keep_least: bool) -> Scale:
    """End the colours early where a few cells, or a tail of vanishing ones, would take most."""
    if scale.origin == 0:
        values = values[values > 0]
    low, high = np.quantile(values, [0.05, 0.95]).tolist()
    if scale.origin == 0 and np.median(values) > TAIL * scale.high:
        low = max(low, TAIL * scale.high)
    below, above = scale.place(low) > 1 / 4 and not keep_least, scale.place(high) < 2 / 3
    if values.size < 40 or high - low <= 1e-6 * abs(high) or not (below or above):
        return scale
    low, high = low if below else scale.low, high if above else scale.high
    origin = None if scale.origin == 0 and high < 10 * low else scale.origin
    below |= scale.cut == "min"
    return Scale(low, high, origin, "both" if below and above else "min" if below else "max")
