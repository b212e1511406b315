"""Where runs begin: at a value of each count, or spread by a distribution."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sojourn.model import checks, fields
from sojourn.model.alignment import Labels, order_by_name
from sojourn.model.axes import LEVEL, Axes, axis_labels
from sojourn.model.checks import Floats
from sojourn.model.events.lattice import inside
from sojourn.model.events.system import EventSystem, Term, drawn_in, read_term
from sojourn.model.events.values import Values
from sojourn.model.fields import Field
from sojourn.model.grid import Cells
from sojourn.model.limits import WORTH_TELLING
from sojourn.model.messages import shown, suggestion
from sojourn.model.notation import plain_name
from sojourn.model.notices import Notice

_RESULTS = ("quasi_stationary", "stationary", "state_probability")


@dataclass(frozen=True)
class Start:
    """Either `point` or `weights`. Those that are `joint` are over the environments too."""

    system: EventSystem  # as it was given. A trial of its caps has a larger one
    axes: Axes
    point: Mapping[str, Term] = field(default_factory=dict)
    weights: "Term | None" = None
    joint: bool = False
    total: Field | None = None  # of a table of weights, all of which must lie within the caps

    @property
    def parameters(self) -> dict[str, Field]:
        """The numbers that a result has as coordinates."""
        return {f"start_{name}": x for name, x in self.point.items() if isinstance(x, Field)}

    def counts(self, system: EventSystem, cell: Cells) -> Any:
        """Give the point, if there is one. It must lie within the caps."""
        if not self.point:
            return None
        values = Values(system, cell, np.zeros((len(system.caps), 1), int))
        caps = dict.fromkeys(system.strategies.values(), max(system.caps.values())) or system.caps
        own = ((values.of(self.point[name]).item(), name, cap) for name, cap in caps.items())
        counts = [checks.whole_number(x, f"the start of {name}", 0, cap) for x, name, cap in own]
        if system.strategies and sum(counts) != (N := round(values.of("N").item())):
            raise ValueError(f"the start must sum to N = {N}, not {sum(counts)}")
        return np.array(counts[: len(system.caps)])

    def on(self, system: EventSystem, cell: Cells, sites: Any) -> Floats:
        """Give the weights over [environment, site]. Each row, or else the whole, sums to 1."""
        shape = (system.size, sites.shape[1])
        if self.weights is None:
            point = self.counts(system, cell)
            if not (here := (sites == point[:, None]).all(axis=0)).any():
                raise ValueError(f"the start {system.name_of(point)} is not within {system.within}")
            return np.broadcast_to(1.0 * here, shape)
        values = Values(system, cell, sites)
        weights = np.broadcast_to(values.of(self.weights), shape)
        weights = np.where(self._within(cell, sites), weights, 0)
        if (wrong := ~(weights >= 0) | np.isinf(weights)).any():
            k, site = np.argwhere(wrong)[0]
            raise ValueError(
                f"the weights of the start must be finite and 0 or more, not {weights[k, site]:g} "
                f"at {system.name_of(sites[:, site])}"
            )
        sums = weights.sum(axis=None if self.joint else 1, keepdims=True)
        if self.total and (sums < values.of(self.total) * (1 - 1e-12)).any():
            raise ValueError("the start has weight on states that are not within the caps")
        if not sums.all():
            raise ValueError("the weights of the start are 0 in every state")
        if (lost := np.max(self._past_the_caps(cell, sites) / sums)) > WORTH_TELLING:
            wording = (
                "the caps cut off {error:.1g} or more of the start's distribution{at}, and the "
                "rest is normalised. Raise them, or make the weights 0 past them"
            )
            cell.notices.append(Notice("start past the caps", wording, error=lost, at=cell.at(0)))
        return weights / sums  # type: ignore[no-any-return]

    def _within(self, cell: Cells, sites: Any) -> Any:
        given = (list(self.system.caps.values()) >= sites.T).all(axis=1)
        return given & inside(self.system, cell, sites)

    def _past_the_caps(self, cell: Cells, sites: Any) -> Any:
        """Give [environment, 1]: the weight one step past, where it is a binomial or a poisson."""
        assert self.weights is not None
        system, lost = self.system, np.zeros((self.system.size, 1))
        if system.strategies:  # a simplex has no caps
            return lost
        drawn = drawn_in(self.weights, system.definitions)
        for name, step in zip(system.caps, np.eye(len(sites), dtype=int), strict=True):
            if plain_name(name) in drawn:
                later = sites + step[:, None]
                later = later[:, ~self._within(cell, later)]
                weights = np.atleast_1d(Values(system, cell, later).of(self.weights))
                lost += np.nansum(weights, axis=-1, keepdims=True)
        return lost

    def over_levels(self, cell: Cells, N: int) -> Floats:
        """Give [row, level, environment] for one count. A cell that has none is refused."""
        try:
            weights = self.on(self.system, cell, np.arange(N + 1)[None]).T
        except ValueError as error:
            cell.refuse_all(str(error))
            weights = np.ones((N + 1, self.system.size))
        return weights[None] if self.joint else weights * np.eye(self.system.size)[:, None]


def is_distribution(given: Any) -> bool:
    """Say whether the start of a single count is one."""
    return isinstance(given, Mapping) or LEVEL in getattr(given, "indexes", ())


def read_start(given: Any, system: EventSystem, environments: Labels) -> Start:
    """Read any form of `start`."""
    if hasattr(given, "data_vars"):
        given = next((given[name] for name in _RESULTS if name in given), None)
    if system.caps.keys() & getattr(given, "indexes", {}).keys():
        return _from_table(given, system, environments)
    if isinstance(given, Mapping) and given.keys() == {"weights"} and "weights" not in system.caps:
        weights = read_term(given["weights"], "start.weights")
        return Start(system, system.axes_of(weights), weights=weights)
    names = system.strategies or {name: name for name in system.caps}
    kind = "strategy" if system.strategies else "count"
    if not isinstance(given, Mapping):
        if len(names) > 1:
            example = ", ".join(f"{name!r}: 1" for name in names)
            raise ValueError(
                f"start must give each {kind}, as in {{{example}}}, not {shown(given)}"
            )
        given = dict.fromkeys(names, given)
    for name in given.keys() - names.keys():
        raise ValueError(f"start: {shown(name)} is no {kind}; {suggestion(name, list(names))}")
    for name in (name for name in names if name not in given):
        raise ValueError(f"start lacks the {kind} {name}; give it, even if it is 0")
    point: dict[str, Term] = {
        names[name]: read_term(x, f"start.{name}")
        if isinstance(x, str)
        else fields.sweep(x, f"start_{names[name]}", True)
        for name, x in given.items()
    }
    for name, term in point.items():
        if system.depends_on_the_state(term):
            raise ValueError(f"the start of {name} cannot depend on a count or the environment")
    return Start(system, system.axes_of(*point.values()), point)


def _from_table(table: Any, system: EventSystem, environments: Labels) -> Start:
    for name in system.caps.keys() - table.indexes.keys():
        raise ValueError(f"a distribution as start needs the dimension {name}, with its labels")
    own = [dim for dim in ("current_env", "env") if dim in table.dims]
    if len(own) > 1:
        raise ValueError("the start has both env and current_env; select one starting env")
    others = [dim for dim in table.dims if dim not in (*own, *system.caps)]
    axes = {str(dim): axis_labels(str(dim), table[dim].values) for dim in others}
    ranges = {name: np.arange(cap + 1) for name, cap in system.caps.items()}
    table = table.astype(float).transpose(*own, *system.caps, *others)
    table = table.fillna(0) if "N" in table.coords and table["N"].ndim else table  # its padding
    total = fields.tabulated(table.sum([*own, *system.caps], skipna=False).values, axes)
    values = table.reindex(ranges, fill_value=0).values
    if own:
        if len(values) != system.size:
            raise ValueError(f"the start has {len(values)} environments, not {system.size}")
        labels = tuple(table[own[0]].values.tolist()) if own[0] in table.indexes else None
        values = values[order_by_name(labels, environments, "the start") or slice(None)]
    weights = fields.tabulated(values, ranges | axes)
    return Start(system, axes, weights=weights, joint=bool(own), total=total)
