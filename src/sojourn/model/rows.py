"""Works out which counts of mutants the rows of an array of rates stand for."""

from typing import Any

import numpy as np

from sojourn.model import checks, fields
from sojourn.model.alignment import order_by_number
from sojourn.model.axes import LEVEL
from sojourn.model.checks import Floats, Integers
from sojourn.model.fields import Field
from sojourn.model.grid import Cells, Grid
from sojourn.model.notices import Notice, warn


def with_levels(
    tables: dict[str, Field], given: dict[str, Any], reflecting: bool, absorbing: bool
) -> dict[str, Field]:
    """Turn the rows of [level, environment] into the axis i."""
    for name, table in tables.items():
        checks.require_rank(table.shape, name, [1, 2])
    up, down = tables.values()
    if (*up.shape, 1)[:2] != (*down.shape, 1)[:2]:
        raise ValueError(
            "up and down must have the same shape (N - 1, environments), "
            f"but up has {up.shape} and down has {down.shape}"
        )
    tables = {name: _sorted_rows(table, given[name], name) for name, table in tables.items()}
    count, still = up.shape[0], _still_ends(list(tables.values()))
    still = (still[0], still[0]) if reflecting else still  # only 0 is an end
    closed = absorbing or all(still)
    labelled = {_first_label(table, given[name], closed) for name, table in tables.items()} - {None}
    first = min(labelled, default=0 if count > 2 - reflecting and all(still) else 1)  # type: ignore[type-var]
    assert first is not None
    if not labelled and count > 1 and still[0] != still[1]:
        row, level = ("first", "1") if still[0] else ("last", "N - 1")
        wording = (
            "the {row} row of up and down is 0, and is taken as a trap at i = {level} with "
            "N = {N}; the rows must run over i = 1..N-1, or over 0..N"
        )
        warn(Notice("row of zeros", wording, row=row, level=level, N=count + 1), UserWarning)

    def by_level(table: Field) -> Field:
        def at(cells: Cells, levels: Integers) -> Floats:
            values = table.at(cells, levels)
            return values.reshape(count, -1, values.shape[-1])[levels - first].transpose(1, 0, 2)

        labels = {0: table.labels[1]} if 1 in table.labels else {}
        known = np.arange(first, first + count)
        return Field((*table.shape, 1)[1:2], table.axes, at, True, known, labels)

    return {name: by_level(table) for name, table in tables.items()}


def _sorted_rows(table: Field, given: Any, name: str) -> Field:
    order = order_by_number(table.labels.get(0))
    if order is None or (np.diff(order) == 1).all():
        return table
    index: Any = getattr(given, "index", None)
    if hasattr(index, "name") and index.name is None and 0 in index:
        # After sort_values the rows are right, and after [::-1] the labels are.
        raise ValueError(
            f"the rows of {name} are not in the order of their index; index them by i, or reset it"
        )
    return table.reordered(0, order)


def _first_label(table: Field, given: Any, closed: bool) -> int | None:
    """Give the first level of rows that are labelled by i."""
    names = getattr(given, "dims", None) or [getattr(getattr(given, "index", None), "name", None)]
    if LEVEL not in names or not (labels := table.labels.get(0)):
        return None
    first = min(labels)
    if first not in (0, 1) or sorted(labels) != list(range(int(first), int(first) + len(labels))):
        raise ValueError("i must run over 1..N-1 or 0..N, in steps of 1")
    if first == 0 and not closed:
        raise ValueError(
            "rates that start at i = 0 must end at N, and be 0 where they absorb unless "
            "absorbing=True drops them"
        )
    return int(first)


def _still_ends(tables: list[Field]) -> tuple[bool, bool]:
    """Say of the first and the last row whether it is 0 in a sample of the cells."""
    moving = np.zeros(2, dtype=bool)
    for table in tables:
        grid = Grid(table.axes)
        cells = grid.cells(grid.sample(16))
        moving |= table.at(cells, fields.NO_LEVELS)[[0, -1]].reshape(2, -1).any(axis=1)
    return not moving[0], not moving[1]


def ends_still(functions: list[Field], levels: Integers) -> bool:
    """Say whether functions of i are 0 at the last of their levels, in a sample of the cells."""
    grids = (Grid(function.axes) for function in functions)
    samples = (grid.cells(grid.sample(16)) for grid in grids)
    return not any(
        f.at(cells, levels[-1:]).any() for f, cells in zip(functions, samples, strict=True)
    )


def population_size(levels: Integers, to_the_top: bool) -> int:
    """Give N from the levels of the rates. Those from 0 always run to the top."""
    if levels[0] not in (0, 1):
        raise ValueError(f"i must run over 0..N or 1..N-1, not {levels[0]}..{levels[-1]}")
    return int(levels[-1]) + (levels[0] == 1 and not to_the_top)
