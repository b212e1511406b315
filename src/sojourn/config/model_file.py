"""game.nc: what a study's population looks like."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.config.building import Builder
from sojourn.config.rate_table import RateTable
from sojourn.engine.chunks import Arrays, Chunk, Task, over_grid
from sojourn.engine.costs import eliminations
from sojourn.engine.labels import TIME, Variable, described
from sojourn.engine.request import Request, Work
from sojourn.model.axes import Axes, AxisName
from sojourn.model.coordinates import coordinates
from sojourn.model.events.lattice import inside
from sojourn.model.events.values import total_rates
from sojourn.model.fields import NO_LEVELS
from sojourn.model.grid import Grid
from sojourn.model.model import NO_START, Model
from sojourn.model.payoffs import Payoffs
from sojourn.model.rules import Selection
from sojourn.model.switching import unchanging
from sojourn.questions.flow import flow_within

if TYPE_CHECKING:
    import xarray as xr

# The variables of game.nc sample a large grid. Its attribute `parameters` defines all of it.
_MOST_CELLS_SHOWN = 250
_MOST_RATES_SHOWN = 10**7


def model_file(builder: Builder) -> "xr.Dataset":
    """Give game.nc: the payoffs and the flow of a game, or else the rates."""
    study = builder.study
    dataset = (_game if study.game else _events if study.events else _rates)(builder)
    labelled = dataset.assign_coords(env=dataset["env"].assign_attrs(long_name="environment"))
    return with_parameters(builder, labelled)


def with_parameters(builder: Builder, dataset: "xr.Dataset") -> "xr.Dataset":
    """Make each parameter that is one number a coordinate, unless its name is taken."""
    values = dict(builder.parameters)
    for name in (name for name, given in values.items() if isinstance(given, str)):
        with suppress(ValueError):  # it differs by environment, or by the member of a family
            values[name] = builder.scope.value(name)
    taken = {*dataset.variables, *dataset.dims}
    numbers = {name: x for name, x in values.items() if isinstance(x, float) and name not in taken}
    return dataset.assign_coords(described({}, numbers, {}).coords)


def _game(builder: Builder) -> "xr.Dataset":
    selection = builder.selection
    if selection.game.many:
        return _many_strategies(selection, selection.game.many)
    payoffs = selection.game.payoffs
    window = _thinned(selection.axes, _MOST_CELLS_SHOWN if payoffs.axes else 10**4)
    dataset, grid = flow_within(selection, window), Grid(payoffs.axes, window)
    tables = payoffs.at(grid.cells(), NO_LEVELS)[..., 0, :]
    dims, shape = (*grid.shape, "env", "co_players"), (*grid.shape.values(), *payoffs.shape[1:])
    prefix = "payoff_" if builder.parameters.keys() & {"a", "b"} else ""
    data = {
        prefix + name: (Variable(f"payoff to a {who}", dims), np.moveaxis(x, -1, 0).reshape(shape))
        for name, who, x in zip("ab", ("mutant", "resident"), tables, strict=True)
    }
    return dataset.assign(described(data, {"co_players": np.arange(selection.game.n)}, {}))


def _many_strategies(selection: Selection, game: Payoffs) -> "xr.Dataset":
    count = len(game.strategies)
    window = _thinned(selection.axes, min(_MOST_CELLS_SHOWN // 10, 10**6 // count**2))
    grid = Grid(game.axes, window)
    table = np.moveaxis(game.in_pairs(grid.cells())[:, :, :, 0], (3, 2), (0, 1))
    variable = Variable("payoff among others of one strategy", (*grid.shape, "env", "own", "other"))
    shape = (*grid.shape.values(), *table.shape[1:])
    coords = coordinates({}, grid) | {dim: list(game.strategies) for dim in ("own", "other")}
    coords["env"] = list(selection.game.environments or range(game.size))
    matrix = described({"payoff_matrix": (variable, table.reshape(shape))}, coords, {})
    return flow_within(selection, window).assign(matrix) if count == 3 else matrix


def _rates(builder: Builder) -> "xr.Dataset":
    population = builder.process.population
    model = Model.checked(builder.process, unchanging(population), NO_START, "population_first")
    prefix = "rate_" if builder.parameters.keys() & {"up", "down"} else ""
    kind, units = ("rate", f"1/{TIME}") if population.continuous else ("probability", "1")
    variables = {
        prefix + name: Variable(f"{kind} of {change}", ("i", "env"), units, twin=False)
        for name, change in (("up", "one more mutant"), ("down", "one mutant fewer"))
    }

    def fill(chunk: Chunk) -> None:
        for values, move in zip(chunk.arrays.values(), (2, 0), strict=True):
            values[:] = np.moveaxis(chunk.steps.rates.plain[move, 1:-1], -1, 0)

    def solve(task: Task) -> Arrays:
        return over_grid(task, fill, _MOST_CELLS_SHOWN)

    work = Work(solve, eliminations(1))
    request = Request(model, variables, work, attrs={"order": None}, depends_on_cap=False)
    most = min(_MOST_CELLS_SHOWN, _MOST_RATES_SHOWN // (model.largest_N * population.size))
    dataset = request.within(_thinned(population.axes, most)).answer()
    if builder.study.table:  # as it was given, with any rate that the top drops
        table = builder.table()
        for name, rates in zip(variables, table.rates, strict=True):
            dataset[name].values = rates[dataset["i"].values - table.first]
    return dataset


def _events(builder: Builder) -> "xr.Dataset":
    population = builder.process.population
    system = population.events
    grid = Grid(system.axes, _thinned(system.axes, _MOST_CELLS_SHOWN // 10))
    most = min(10**4, _MOST_RATES_SHOWN // (grid.points * sum(x.size for x in system.events)))
    caps: Any = {name: range(cap + 1) for name, cap in system.caps.items()}
    shown = {name: np.array(x) for name, x in _thinned(caps, most).items()}
    counts = np.reshape(np.meshgrid(*shown.values(), indexing="ij"), (len(shown), -1))
    rates = np.empty((grid.points, len(system.events), system.size, counts.shape[1]))
    for point, own in enumerate(rates):
        cell = grid.cells(slice(point, point + 1))
        with np.errstate(all="ignore"):
            own[:] = total_rates(system, cell, counts)
        own[~(np.isfinite(own) & inside(system, cell, counts))] = np.nan
    kind, units = ("rate", f"1/{TIME}") if population.continuous else ("probability", "1")
    rate = Variable(f"{kind} of the event", (*grid.shape, "event", "env", *shown), units)
    rates = rates.reshape(*grid.shape.values(), *rates.shape[1:3], *map(len, shown.values()))
    labels = [event.label for event in system.events]
    labels = [x if labels.count(x) == 1 else f"{x} (event {n})" for n, x in enumerate(labels)]
    coords = coordinates({}, grid) | {"event": labels, "env": population.coordinate}
    coords |= {AxisName.of(name, label=name): x for name, x in shown.items()}
    name = "event_rate" if "rate" in builder.parameters else "rate"
    return described({name: (rate, rates)}, coords, population.attrs, population.time_unit)


def table_in(game: "xr.Dataset", reflecting: bool) -> RateTable:
    """Give the table of rates that a game.nc holds, with its absorbing ends."""
    rates = np.pad([game["up"].values, game["down"].values], [(0, 0), (1, 1 - reflecting), (0, 0)])
    names = game["env"].values
    return RateTable(0, None if names.dtype.kind == "i" else names.tolist(), rates)


def _thinned(axes: Axes, most: int) -> dict[str, range]:
    """Take every n-th value along the longest axes, until at most `most` cells are left."""
    window = {name: range(len(labels)) for name, labels in axes.items()}
    while math.prod(map(len, window.values())) > max(most, 1):
        name = max(window, key=lambda name: len(window[name]))
        own = window[name]
        window[name] = range(0, own.stop, own.step + max(own.step // 8, 1))
    return window
