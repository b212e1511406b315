"""Checks a study's `plot:` against what its results will hold, before any is solved."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.config.building import Builder, ConfigError
from sojourn.config.text import looks_like_a_number, parse_number
from sojourn.engine.request import Request
from sojourn.model.messages import shown
from sojourn.plots.choices import Choices, Contents


def contents_of(request: Request, found: Mapping[str, Any], builder: Builder) -> Contents:
    """Foresee a result. `found` holds the (dims, values) of the model's parameters."""
    population = request.model.population
    coords = {name: values for name, (dims, values) in found.items() if dims in ((), (name,))}
    follows = {name: dims[0] for name, (dims, x) in found.items() if len(dims) == 1 and x.size > 1}
    own = dict(request.coords)
    for dim, labels in request.along.items():
        if isinstance(labels, list):
            own[dim] = labels
        elif isinstance(labels, range) and builder.study.plot:
            own[dim] = np.arange(labels.start, labels.stop)
            follows |= {"x": dim} if len(labels) > 1 and not population.events else {}
    follows |= {name: name for name, values in own.items() if np.size(values) > 1}
    arrays = {name: np.asarray(values) for name, values in (coords | own).items()}
    return Contents(arrays, follows, list(request.all_variables), population.time_unit)


def plots_of(builder: Builder, results: Mapping[str, Contents]) -> dict[str, Choices]:
    """Give the choices that apply to each result. Each must apply to at least one."""
    section = builder.study.plot
    if section is None:
        return dict.fromkeys(("game", *results), Choices())
    every = Contents(
        ChainMap(*(dict(own.coords) for own in results.values())),
        ChainMap(*(dict(own.follows) for own in results.values())),
        list(dict.fromkeys(name for own in results.values() for name in own.variables)),
        builder.process.population.time_unit,
    )
    try:
        select = {
            name: _values(name, given, every.coords.get(name))
            for name, given in section.select.items()
        }
        choices = Choices(section.x, section.y, select, section.time)
        choices.checked(every)
        plots = {name: choices.applicable(own) for name, own in results.items()}
        for name, own in results.items():
            plots[name].checked(own)
    except ValueError as error:
        key, _, problem = str(error).partition(": ")
        with builder.at(f"plot.{key}"):
            raise ConfigError(problem) from None
    return plots | {"game": replace(choices, time=None)}


def _values(name: str, given: Any, known: Any) -> list[Any]:
    """Read 1e3 and 1/4 as numbers, unless the dimension has names."""
    values = given if isinstance(given, list) else [given]
    if not all(isinstance(value, str | int | float) for value in values):
        raise ValueError(f"select.{name}: expected a value or a list of values, not {shown(given)}")
    if known is None or known.dtype.kind not in "iuf":
        return list(map(str, values))
    try:
        return [_number(str(value)) for value in values]
    except ValueError as error:
        raise ValueError(f"select.{name}: {error}") from None


def _number(text: str) -> str:
    if not looks_like_a_number(text):
        return text.lower().replace(".inf", "inf")
    return f"{parse_number(text).normalize():f}"
