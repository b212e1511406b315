"""The Datasets that a study's settings describe."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.config.building import Builder
from sojourn.config.rate_table import RateTable
from sojourn.config.schema import Study
from sojourn.config.shards import Region
from sojourn.engine.chunks import Arrays, Chunk, Task, over_grid
from sojourn.engine.costs import eliminations
from sojourn.engine.labels import TIME, Variable, described
from sojourn.engine.request import Request, Work
from sojourn.model.axes import Axes
from sojourn.model.fields import NO_LEVELS
from sojourn.model.grid import Grid
from sojourn.model.model import NO_START, Model
from sojourn.model.switching import unchanging
from sojourn.questions.flow import flow_within

if TYPE_CHECKING:
    import xarray as xr

# The variables of game.nc sample a large grid. Its attribute `parameters` defines all of it.
_MOST_CELLS_SHOWN = 250
_MOST_RATES_SHOWN = 10**7


def study_of(settings: Mapping[str, Any]) -> Study:
    """Give back a study from `Study.settings`. Those of game.nc lack keys that play no part."""
    given = {key: value for key, value in settings.items() if key in Study.model_fields}
    return Study.model_validate(
        {"compute": ["fixation"], **({"N": 2} if "game" in given else {}), **given}
    )


def result(builder: Builder, region: Region) -> "xr.Dataset":
    """Answer the study's one question, within a region of its grid."""
    (compute,) = builder.study.compute
    window = {dim: range(*ends) for dim, ends in region.items()}
    return _with_parameters(builder, builder.request(compute).within(window).answer())


def model_file(builder: Builder) -> "xr.Dataset":
    """Give game.nc: the payoffs and the flow of a game, or else the rates."""
    dataset = _game(builder) if builder.study.game else _rates(builder)
    labelled = dataset.assign_coords(env=dataset["env"].assign_attrs(long_name="environment"))
    return _with_parameters(builder, labelled)


def _with_parameters(builder: Builder, dataset: "xr.Dataset") -> "xr.Dataset":
    """Make each parameter that is one number a coordinate, unless its name is taken."""
    values = {name: builder.scope.value(name) for name in builder.parameters}
    taken = {*dataset.variables, *dataset.dims}
    numbers = {name: x for name, x in values.items() if isinstance(x, float) and name not in taken}
    return dataset.assign_coords(described({}, numbers, {}).coords)


def _game(builder: Builder) -> "xr.Dataset":
    selection = builder.selection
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
