"""The names that a study's formulas know, and the fields that the formulas become."""

from collections.abc import Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from sojourn.model import fields, limits
from sojourn.model.axes import LEVEL
from sojourn.model.checks import Floats, Integers
from sojourn.model.fields import Field
from sojourn.model.formulas import CONSTANTS, parse_formula
from sojourn.model.grid import Cells
from sojourn.model.messages import shown, suggestion
from sojourn.model.notation import plain_name

_MUTANTS = Field((), {}, lambda _, levels: levels[:, None].astype(float), by_level=True)
_VALUES_AT_ONCE = 2**15  # of each parameter, however large N is
_CURES = {"e": "for a power of e, write exp(x)", "π": "for the constant, write pi"}


def formulas_in(value: Any) -> Iterator[str]:
    """Yield the formulas among nested numbers."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | tuple | dict):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from formulas_in(entry)


def names_needed(formulas: Iterable[str], definitions: Mapping[str, Any]) -> list[str]:
    """Give the names that formulas rest on, each after those that its own definition uses."""
    known = {plain_name(name): name for name in definitions}
    graph: dict[str, list[str]] = {}

    def used_by(given: Any) -> list[str]:
        texts = [] if isinstance(given, list) else formulas_in(given)  # a list is an axis
        names = sorted({name for text in texts for name in parse_formula(text).names})
        for name in sorted(set(names) - known.keys() - CONSTANTS.keys()):
            raise ValueError(
                f"expected a number or a formula, but {shown(name)} is not one of the study's "
                f"parameters; {_CURES.get(name) or suggestion(name, list(definitions))}"
            )
        return [known[name] for name in names if name in known]

    pending = [name for text in formulas for name in used_by(text)]
    while pending:
        if (name := pending.pop()) not in graph:
            graph[name] = used_by(definitions[name])
            pending += graph[name]
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        raise ValueError(f"{' needs '.join(error.args[1][::-1][:8])}; break the circle") from None


class Scope:
    """A study's parameters, N and i.

    Each is a formula, a number, the values of an axis, or a tuple of one for each environment.
    """

    def __init__(self, definitions: Mapping[str, Any]) -> None:
        self._definitions = {**definitions, LEVEL: _MUTANTS}

    def environments(self, given: Any) -> int:
        """Count those by which the formulas in nested lists differ. If none does, give 0."""
        own = {name: self._definitions[name] for name in self._needs(given)}
        sizes = {len(x): name for name, x in own.items() if isinstance(x, tuple)}
        if len(sizes) > 1:
            counted = " and ".join(f"{size} in {name}" for size, name in sizes.items())
            raise ValueError(f"the count of environments differs: {counted}")
        return next(iter(sizes), 0)

    def within(self, k: int) -> "Scope":
        """Give the names as they are in one environment."""
        own = self._definitions.items()
        return Scope({name: x[k % len(x)] if isinstance(x, tuple) else x for name, x in own})

    def _needs(self, given: Any) -> list[str]:
        return names_needed(formulas_in(given), self._definitions)

    def value(self, given: Any) -> Any:
        """Replace each formula in nested lists by its number, or by a field if it varies."""
        if isinstance(given, list):
            return [self.value(entry) for entry in given]
        if not isinstance(given, str):
            return given
        result = self._field(given)
        return result if result.axes or result.by_level else result.whole().item()

    def _field(self, text: str) -> Field:
        needed = self._needs(text)
        for name in (name for name in needed if isinstance(self._definitions[name], tuple)):
            raise ValueError(f"this is one for all environments, but {name} differs between them")
        leaves = {
            name: given if isinstance(given, Field) else fields.sweep(given, name, name == "N")
            for name, given in self._definitions.items()
            if name in needed and not isinstance(given, str)
        }

        formula = parse_formula(text)
        steps = {x: parse_formula(self._definitions[x]) for x in needed if x not in leaves}
        operations = sum(step.operations for step in (formula, *steps.values()))

        def evaluate(cells: Cells, levels: Integers) -> Floats:
            values: dict[str, Any] = {name: np.float64(x) for name, x in CONSTANTS.items()}
            for name in needed:
                values[plain_name(name)] = (
                    leaves[name].at(cells, levels)
                    if name in leaves
                    else steps[name].evaluate(values)
                )
            return np.atleast_2d(formula.evaluate(values))

        def at(cells: Cells, levels: Integers) -> Floats:
            if LEVEL not in leaves:
                return evaluate(cells, levels)
            if operations * len(levels) > limits.FORMULA_WORK:
                raise ValueError(
                    f"{shown(text)} takes {operations:,} operations at each of {len(levels):,} "
                    f"counts, above the limit of {limits.FORMULA_WORK:.0e} in all"
                )
            step = max(_VALUES_AT_ONCE // cells.count, 1)
            runs = (levels[first : first + step] for first in range(0, len(levels), step))
            return np.concatenate([evaluate(cells, run) for run in runs])

        return fields.combined(list(leaves.values()), (), at)
