"""The Laplace transform F(s) = E[exp(-s τ); fate] of the time to absorption, at one cell."""

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from sojourn.model.chain import Steps
from sojourn.model.checks import Floats
from sojourn.solvers import levels

Fate: TypeAlias = Literal["extinct", "fixed", "either"]
Complexes: TypeAlias = Any

CHANNELS = ("extinct", "fixed", "either", "killed")
_ALMOST_ZERO = -1e15  # the exponent of a killing that only runs in a trap live to feel
_STRAIN = 2.0**-40  # well above a rounding, so it diverges before any rounding can mislead
_SECONDS_A_CALL = 3e-4
_SECONDS_A_LEVEL = 7e-9  # a node, times K³
_NODES_A_CALL = 2**27  # times the levels; returning this often keeps Ctrl-C alive
_LANE_LEVELS = 10**6  # N K², past which the tables of a derivative leave no room for lanes


class Values(NamedTuple):
    """`mantissas * 2**exponents`, as [channel, starting environment, node]."""

    mantissas: Complexes
    exponents: Floats


def seconds(levels: int, size: int, nodes: float, order: int = 0) -> float:
    """Estimate the time for some nodes."""
    sweeps = 1 + order * 2 / size
    if order and levels * size**2 > _LANE_LEVELS / 3:
        sweeps *= 5
    return _SECONDS_A_CALL + nodes * levels * max(size, 1.5) ** 3 * _SECONDS_A_LEVEL * sweeps


class Transform:
    """Evaluates F with the nodes in the vector lanes, as a share of F(0), the fate's chance."""

    def __init__(self, steps: Steps, start: int, alive: Callable[[], None]) -> None:
        self.steps, self.start, self._alive = steps, start, alive
        self.spent = 0.0  # estimated, so that no result depends on the machine's speed
        self._solvers = [
            levels.runner.KernelRunner(kernel, True)
            for kernel in (levels.resolvent.transform, levels.resolvent.derivative)
        ]
        mantissas, exponents = self._raw(np.zeros(1, complex), 0, 0, None)
        # A fate that needs the help of that killing is out of reach.
        mantissas = np.where(exponents > _ALMOST_ZERO / 2, mantissas.real, 0)
        mantissas[3], exponents[3] = mantissas[2], exponents[2]
        self._whole = Values(mantissas, exponents)

    def step(self, unit: int) -> float:
        """Give the length of a step in units of 2**unit; 0 in continuous time."""
        return 0.0 if self.steps.continuous else math.ldexp(1.0, -unit)

    def cost(self, nodes: float, order: int) -> float:
        """Estimate the seconds for some nodes."""
        return seconds(self.steps.top, self.steps.size, nodes, order)

    def chance(self, fate: Fate) -> tuple[Floats, Floats]:
        """Give F(0) by starting environment, as mantissas and exponents."""
        mantissas, exponents = (x[CHANNELS.index(fate), :, 0] for x in self._whole)
        return mantissas, exponents

    def at(self, nodes: Complexes, unit: Any, order: int = 0, arrival: Any = None) -> Values:
        """Give the derivative (-d/ds)^order F / order! at s = `nodes / 2**unit`, in those units.

        In discrete time the derivative is by exp(s). Real nodes past the first pole give NaN.
        `arrival[end, environment]` weights the runs. Up to 16 nodes may each have their own unit.
        """
        most = max(_NODES_A_CALL // (self.steps.top * (1 + order)) // self.steps.size**2, 16)
        parts = [
            self._raw(nodes[n : n + most], unit, order, arrival) for n in range(0, len(nodes), most)
        ]
        joined = (np.concatenate(x, axis=-1) for x in zip(*parts, strict=True))
        return self._shares(Values(*joined), unit, order)

    def logarithms(self, nodes: Floats, unit: Any, order: int = 0) -> Floats:
        """Give the natural logarithms at real nodes, and inf past the first pole."""
        return _logarithms(self.at(nodes + 0j, unit, order))

    def conditions(self, nodes: Floats, unit: int, order: int, logarithms: Floats) -> Floats:
        """Give the factors by which cancelling pivots magnify a rounding, at nodes below 0.

        They are inf where the `logarithms` at those nodes cannot be trusted at all.
        """
        strained = self._shares(self._raw(nodes + 0j, unit, order, None, 1 + _STRAIN), unit, order)
        with np.errstate(all="ignore"):
            change = np.abs(_logarithms(strained) - logarithms)
        return np.where(np.isfinite(change), change / _STRAIN, np.inf)

    def _shares(self, found: Values, unit: Any, order: int) -> Values:
        mantissas, exponents = self._whole
        with np.errstate(all="ignore"):
            return Values(found.mantissas / mantissas, found.exponents - exponents - unit * order)

    def _raw(
        self, nodes: Complexes, unit: Any, order: int, arrival: Any, strain: float = 1.0
    ) -> Values:
        self._alive()
        count, size = len(nodes), self.steps.size
        self.spent += self.cost(count, order)
        killing = np.repeat(self._killing(nodes, unit)[:, :, None, None, None], size, axis=2)
        weights = np.ones((2, size), complex) if arrival is None else arrival
        ends = np.stack([weights.real.T, weights.imag.T, np.zeros((size, 2))])[:, None, ..., None]
        found = np.full((3, count, size, 3, 1), np.nan)  # a derivative has no killed mass
        self._solvers[order > 0].in_parts(
            self.steps._replace(cells=count),
            [found],
            *(tuple(killing), tuple(np.ascontiguousarray(ends)), self.start, strain),
            *([order] if order else []),
        )
        real, imaginary, exponents = found[..., 0].transpose(0, 3, 2, 1)
        mantissas, larger = real + 1j * imaginary, exponents[:2].max(axis=0)
        either = (mantissas[:2] * 2 ** np.maximum(exponents[:2] - larger, -200)).sum(axis=0)
        return Values(
            np.stack([*mantissas[:2], either, mantissas[2]]),
            np.stack([*exponents[:2], larger, exponents[2]]),
        )

    def _killing(self, nodes: Complexes, unit: Any) -> Floats:
        """Give s, or exp(s) - 1 in discrete time, as the parts of complex numbers."""
        step = 2.0 ** -np.clip(unit, -1000, 1000) * (not self.steps.continuous)
        excess = np.where(nodes.real * step > 500, nodes.real * step // math.log(2), 0)
        stepped = np.expm1(nodes * step - excess * math.log(2)) + (excess > 0)
        values = np.where(step > 1e-100, stepped, nodes)
        exponents = np.where(step > 1e-100, excess, -unit)
        powers = np.frexp(np.maximum(np.abs(values.real), np.abs(values.imag)))[1]
        parts = np.stack([*np.ldexp([values.real, values.imag], -powers), exponents + powers])
        parts[:, values == 0] = [[0.5], [0], [_ALMOST_ZERO]]
        return parts


def _logarithms(values: Values) -> Floats:
    sizes = np.abs(values.mantissas.real)
    sizes[:-1] = values.mantissas.real[:-1]  # only the killed mass may be negative
    with np.errstate(all="ignore"):
        return np.where(sizes > 0, np.log(sizes) + values.exponents * math.log(2), np.inf)
