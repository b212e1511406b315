"""game.nc: the payoffs and flow of a study's game, or its table of rates. Solves start here."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pydantic import TypeAdapter

from sojourn.config.rate_table import read_rates
from sojourn.config.schema import GameSection
from sojourn.config.values import Sweep, expand
from sojourn.engine.labels import described
from sojourn.model.birth_death import BirthDeath
from sojourn.model.game import Game
from sojourn.pipeline.store import open_result, write_result
from sojourn.questions.flow import flow


def write_game(settings: Mapping[str, Any], target: str) -> None:
    """Build the game or read the rates that `Study.settings(None)` describes."""
    names = settings.get("environments")
    if "rates" in settings:
        process = read_rates(Path(settings["rates"]), names)
        rates = {"up": (("i", "env"), process.up), "down": (("i", "env"), process.down)}
        dataset = described(rates, {"i": np.arange(1, process.N), "env": process._labels}, {})
    else:
        game = GameSection.model_validate(settings["game"]).build(names)
        betas = expand(TypeAdapter(Sweep).validate_python(settings["beta"]))
        flows = [flow(game, beta, rule=settings["rule"]) for beta in np.atleast_1d(betas)]
        dataset = _over_beta(flows) if betas.ndim else flows[0]
        payoffs = {name: (("env", "co_players"), getattr(game, name)) for name in "ab"}
        dataset.update(described(payoffs, {"co_players": np.arange(game.n)}, {}))
    dataset["env"].attrs["long_name"] = "environment"
    write_result(dataset, settings, target)


def _over_beta(flows: list[xr.Dataset]) -> xr.Dataset:
    roots = max(dataset.sizes["root"] for dataset in flows)  # beta = 0 has no interior ones
    indexed = [dataset.assign_coords(root=range(dataset.sizes["root"])) for dataset in flows]
    padded = [d.reindex(root=range(roots), fill_value={"stability": ""}) for d in indexed]
    return xr.concat(padded, "beta", data_vars="all").drop_vars("root")


def read_game(path: str) -> Game | BirthDeath:
    """Give back what `write_game` stored."""
    with open_result(path) as dataset:
        labels = dataset["env"].values
        names = None if labels.dtype.kind == "i" else labels.tolist()
        if "up" in dataset:
            return BirthDeath(dataset["up"].values, dataset["down"].values, environments=names)
        return Game(dataset["a"].values, dataset["b"].values, environments=names)
