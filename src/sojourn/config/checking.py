"""Checks that a study describes a model that can be solved, before any job touches a result."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sojourn.config.computations import COMPUTATIONS, Compute
from sojourn.config.rate_table import read_rates
from sojourn.config.schema import Study
from sojourn.config.shards import Plan, plan
from sojourn.config.values import expand
from sojourn.model import checks, limits
from sojourn.model.birth_death import BirthDeath, checked_mutation
from sojourn.model.rules import checked_population, checked_selection
from sojourn.model.search import SearchArea, checked_objective
from sojourn.model.switching import Switching
from sojourn.model.traps import require_absorption, require_one_long_run


class ConfigError(Exception):
    """A config that cannot run. The message names the key and the cure."""


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """Put `key` in front of the message of any bad value."""
    try:
        yield
    except (ValueError, ConfigError) as error:
        raise ConfigError(f"{key}: {error}") from None


@dataclass(frozen=True)
class CheckedStudy:
    """A study, with what checking it found out."""

    study: Study
    environments: list[str]
    axes: dict[str, Any]  # each parameter that can be swept, as a 0-d or 1-d array
    plans: dict[Compute, Plan]
    rates_digest: str | None


def check_study(name: str, study: Study, shard_seconds: float) -> CheckedStudy:
    """Build as much of the model as is cheap, and plan its jobs."""

    def at(key: str) -> Any:
        return blaming(f"studies.{name}.{key}")

    axes = _axes(study, at)
    process = digest = None
    if study.game:
        with at("environments"):
            game = study.game.build(study.environments)
        with at("beta"):
            for beta in (axes["beta"].min(), axes["beta"].max()):
                checked_selection(game, beta)
        with at("N"):
            for N in (axes["N"].min(), axes["N"].max()):
                checked_population(game, N)
        environments = list(game.environments or map(str, range(len(game.a))))
    else:
        path = Path(str(study.rates))
        with at(f"rates: {path}"):
            process = read_rates(path, study.environments)
        with at("N"):
            if study.N not in (None, process.N):
                raise ValueError(f"the table of rates is for N = {process.N}; remove the key")
        axes["N"], environments = np.array(process.N), list(map(str, process._labels))
        digest = hashlib.sha256(
            process._rates.scaled.tobytes() + repr(environments).encode()
        ).hexdigest()

    with at("switching"):
        only_bounds = "period" in axes and not any(COMPUTATIONS[c].on_grid for c in study.compute)
        # Bounds need not be valid points. A typical point between them stands in for the checks.
        switching = Switching.two_state(4, 0.5) if only_bounds else study.build_switching()
        if switching._size != len(environments):
            raise ValueError(
                f"the {'game' if study.game else 'table of rates'} has {len(environments)} "
                f"environments, but the switching has {switching._size}; make the counts equal"
                if study.switching
                else f"the key is missing, and {len(environments)} environments need it; add it"
            )
    _check_options(study, axes, at)
    plans = {}
    for compute in dict.fromkeys(study.compute):
        with at(f"compute: {compute}"):
            _check_computation(study, compute, axes, switching, process)
            populations = np.atleast_1d(axes["N"]).tolist()
            plans[compute] = plan(study, compute, populations, len(environments), shard_seconds)
    return CheckedStudy(study, environments, axes, plans, digest)


def _axes(study: Study, at: Any) -> dict[str, Any]:
    sweeps = {key: getattr(study, key) for key in ("N", "beta", "t", "q")}
    for key in ("period", "delta", "p_plus", "p_minus"):
        sweeps[f"switching.{key}"] = getattr(study.switching, key, None)
    axes = {}
    for path, sweep in sweeps.items():
        if sweep is None:
            continue
        key = path.removeprefix("switching.")
        with at(path):
            axes[key] = values = expand(sweep, whole=key in ("N", "t"))
            if len(np.unique(values)) < values.size:
                raise ValueError("a value comes twice; keep one")
            if key in ("N", "beta") and values.size > limits.MODEL_POINTS:
                raise ValueError(f"sweep at most {limits.MODEL_POINTS:,} values")
            if key != path:
                for end in (values.min(), values.max()):
                    checks.number(end, key, 0, np.inf if key == "period" else 1)
    return axes


def _check_options(study: Study, axes: dict[str, Any], at: Any) -> None:
    with at("start"):
        checks.whole_number(study.start, "start", 0, int(axes["N"].min()))
    for key, (lowest, highest) in limits.SIMULATION.items():
        if getattr(study, key) is not None:
            with at(key):
                checks.whole_number(getattr(study, key), key, lowest, highest)
    if study.q is not None:
        with at("q"):
            checks.quantile_levels(axes["q"])
    if study.mutation is not None:
        with at("mutation"):
            checked_mutation(study.mutation)


def _check_computation(
    study: Study,
    compute: Compute,
    axes: dict[str, Any],
    switching: Switching,
    process: BirthDeath | None,
) -> None:
    if compute == "optimal_switching":
        if "period" not in axes:
            raise ValueError("it searches within switching.period and switching.delta; give those")
        SearchArea.within(**study.search_bounds())
        t = axes.get("t") if study.objective == "fixed_by" else None
        checked_objective(study.objective, study.goal, t)
    if compute == "stationary":
        require_one_long_run(switching)
    if compute == "simulate" and study.trajectories and swept(axes):
        raise ValueError("trajectories need a single point; remove the key or the sweeps")
    if process and COMPUTATIONS[compute].absorbing:  # the rates of a game are never zero
        if compute == "slow_switching_limit":
            switching = Switching(np.eye(process._size))
        start = study.start if "start" in COMPUTATIONS[compute].keys else None
        require_absorption(process, switching, start, study.order)


def swept(axes: dict[str, Any]) -> list[str]:
    """Name the parameters of the model that are dimensions of its results."""
    return [key for key, values in axes.items() if values.ndim and key not in ("t", "q")]
