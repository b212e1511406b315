"""The public class for models of several counts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from sojourn.model import checks, fields, limits
from sojourn.model.alignment import environment_names
from sojourn.model.axes import AxisName, check_name, spaced
from sojourn.model.chain import Population
from sojourn.model.events.system import (
    EventSystem,
    Term,
    read_caps,
    read_event,
    read_names,
    read_term,
)
from sojourn.model.fields import Field
from sojourn.model.messages import shown


class Events:
    """A population of any number of counts, which change by events.

    A formula knows the counts and the parameters. Only the states that a run can reach matter.

    Args:
        counts: The cap of each count, by its name. A count runs from 0 to its cap. An event that
            would pass a cap does not happen, with a warning where that changes a result.
        events: Each has a `change` to some counts, and a `rate`: a formula, or a list of one for
            each environment. With `each: {"k": [1, 9]}` it is a family, with an event for each k.
        within: A further cap, as a formula that must hold, such as "A + B <= 90".
        parameters: Each is a number, a formula, an axis, a list that makes one, or
            `{"by_environment": [...]}`.
        outcomes: Formulas, by name. The first that holds ends a run.
        environments: Names for the `env` coordinate of results. Default: 0..K-1.
        continuous: Take the rates as rates in continuous time, and not as the chances of a step.

    Returns:
        A process, for `outcomes` and the other questions.

    Example:
        >>> import sojourn as sj
        >>> epidemic = sj.Events(
        ...     counts={"S": 100, "I": 100},
        ...     events=[
        ...         {"change": {"S": -1, "I": 1}, "rate": "2 * S * I / 100"},
        ...         {"change": {"I": -1}, "rate": "I"},
        ...     ],
        ...     outcomes={"major": "I == 0 and S < 50", "minor": "I == 0"},
        ...     continuous=True,
        ... )
        >>> sj.outcomes(epidemic, start={"S": 99, "I": 1}).outcome_probability.values.round(4)
        array([[0.4607, 0.5393]])
    """

    def __init__(
        self,
        counts: Mapping[str, int],
        events: Sequence[Mapping[str, Any]],
        *,
        within: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        outcomes: Mapping[str, str] | None = None,
        environments: Sequence[str] | None = None,
        continuous: bool = False,
    ) -> None:
        counts = read_names(counts, "counts")
        given = read_names({} if parameters is None else parameters, "parameters", counts)
        definitions = {name: read_parameter(x, name) for name, x in given.items()}
        caps = read_caps(counts, definitions)
        if not isinstance(events, list | tuple) or not events:
            raise ValueError(f"events must be a list with at least one, not {shown(events)}")
        if not isinstance(outcomes := {} if outcomes is None else outcomes, Mapping):
            raise ValueError(f"outcomes must be a mapping from names, not {shown(outcomes)}")
        system = EventSystem(
            caps,
            None if within is None else read_term(within, "within"),
            [read_event(event, n, caps, definitions) for n, event in enumerate(events)],
            {str(name): read_term(x, f"outcomes.{name}") for name, x in outcomes.items()},
            definitions,
            size=1,
        )
        size = _environments(system, environments)
        system, names = replace(system, size=size), environment_names(environments, size)
        numbers = {
            name: x
            for name, x in system.definitions.items()
            if isinstance(x, Field) and not (x.by_level or x.axes or x.shape)
        }
        self.population = Population(
            *(size, names, names, numbers, system.axes, no_levels),
            attrs={"counts": " ".join(caps)},
            time_unit="time units" if checks.flag(continuous, "continuous") else "steps",
            events=system,
        )

    @classmethod
    def of(cls, population: Population) -> Self:
        """Wrap what another front end built. This is private."""
        process = cls.__new__(cls)
        process.population = population
        return process

    def __repr__(self) -> str:
        population = self.population
        counts = ", ".join(population.strategies or population.attrs["counts"].split())
        axes = f", over {', '.join(population.axes)}" if population.axes else ""
        return f"<Events: counts {counts}, environments {population.coordinate}{axes}>"


def read_parameter(given: Any, name: str) -> Term:
    """Read one entry of `parameters`."""
    if isinstance(given, Mapping) and "by_environment" not in given:
        keys = given.keys() - {"label", "unit"}
        if keys != {"values"} and keys - {"scale"} != {"from", "to", "points"}:
            raise ValueError(
                f"parameters.{name}: give from, to and points; values; or by_environment"
            )
        name = AxisName.of(name, given.get("label"), given.get("unit"))
        if "values" in given:
            given = given["values"]
        else:
            first, last = (checks.number(given[key], key, -np.inf) for key in ("from", "to"))
            points = checks.whole_number(given["points"], "points", 2, limits.AXIS_POINTS)
            given = spaced(first, last, points, given.get("scale", "linear"))
    if isinstance(given, list | tuple | range | np.ndarray) and np.ndim(given):
        check_name(name)
        return fields.sweep(given, name)
    return read_term(given, f"parameters.{name}")


def _environments(system: EventSystem, names: Sequence[str] | None) -> int:
    fixed: list[tuple[str, Any, Any]] = [("within", system.within, ())]
    fixed += [(f"outcomes.{name}", x, ()) for name, x in system.outcomes.items()]
    varying: list[tuple[str, Any, Any]] = []
    for event in system.events:
        fixed += [
            (f"the change of the event {event.label}", x, event.members)
            for x in event.change.values()
        ]
        varying += [(f"the rate of the event {event.label}", event.rate, event.members)]
    return count_environments(system, fixed, varying, names)


def count_environments(
    system: EventSystem, fixed: list[Any], varying: list[Any], names: Sequence[str] | None
) -> int:
    """Count them over (what, term, the members of its family), and refuse unknown names."""
    family = {name for *_, members in varying for name in members}
    varying = varying + [(f"parameters.{name}", name, family) for name in system.definitions]
    sizes = {} if names is None or isinstance(names, str) else {len(names): "environments"}
    for n, (what, term, members) in enumerate([*fixed, *varying]):
        try:
            lists = [x for x in system.leaves(term, members=members) if isinstance(x, tuple)]
        except ValueError as error:
            raise ValueError(f"{what}: {error}") from None
        if lists and n < len(fixed):
            raise ValueError(f"{what} cannot differ by environment")
        sizes = {len(x): what for x in lists} | sizes
    if len(sizes) > 1:
        counted = " and ".join(f"{size} in {what}" for size, what in sizes.items())
        raise ValueError(f"the count of environments differs: {counted}")
    limits.check_size(2, size := next(iter(sizes), 1))
    return size


def no_levels(*_: Any) -> Any:
    """Stand in for the rates of one count."""
    raise TypeError("an event model has no rates by level")
