"""Checks that a study describes a model that can be solved, before any job touches a result."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from sojourn.config.building import Builder
from sojourn.config.plotting import contents_of, plots_of
from sojourn.config.rate_table import Hints, RateTable
from sojourn.config.schema import Study
from sojourn.config.shards import Plan, plan
from sojourn.model.coordinates import coordinates
from sojourn.plots.choices import Choices


@dataclass(frozen=True)
class CheckedStudy:
    """A study, with what checking it found out."""

    study: Study
    environments: list[str]
    plans: dict[str, Plan]
    coords: dict[str, dict[str, Any]]  # of each result: its axes, and its scalar parameters
    rates_digest: str | None
    plots: dict[str, Choices]  # for each result, and game.nc

    def settings(self, compute: str | None) -> dict[str, Any]:
        """Give all that a result (None: game.nc) depends on. Of a table, that is its content."""
        settings = self.study.settings(compute)
        if not self.rates_digest:
            return settings
        rates = settings["rates"]
        nameless = "table" if isinstance(rates, str) else {**rates, "table": "table"}
        return settings | {"rates": nameless, "rates_sha256": self.rates_digest}


def check_study(
    name: str, study: Study, shard_seconds: float, read: Callable[..., RateTable]
) -> CheckedStudy:
    """Build as much of the model as is cheap, and plan its jobs."""
    table = cache(lambda: read(Path(str(study.table)), study.environments, Hints.of(study)))
    builder = Builder(name, study, table)
    scope = builder.scope
    for parameter in () if study.events else builder.parameters:  # events check their own
        with builder.at(f"parameters.{parameter}"):
            for k in range(scope.environments(parameter) or 1):
                scope.within(k).value(parameter)
    process = builder.process
    environments = list(map(str, process.population.coordinate))
    plans, coords, contents = {}, {}, {}
    for compute in dict.fromkeys(study.compute):
        request = builder.request(compute)
        with builder.at(f"compute: {compute}"):
            request.screen()
            plans[compute] = plan(request, shard_seconds)
            found = coordinates(request.model.parameters, request.model.grid, flat=True)
        own = {key: values for key, (dims, values) in found.items() if dims in ((), (key,))}
        coords[compute] = own | dict(request.coords)
        contents[compute] = contents_of(request, found, builder)
    used = study.names_used()
    for parameter, given in builder.parameters.items():
        with builder.at(f"parameters.{parameter}"):
            if isinstance(given, np.ndarray | tuple) and parameter not in used:
                how = "differs by environment" if isinstance(given, tuple) else "is swept"
                raise ValueError(f"it {how}, but no formula uses it; use it or remove it")
    digest = table().digest if study.table else None
    return CheckedStudy(study, environments, plans, coords, digest, plots_of(builder, contents))
