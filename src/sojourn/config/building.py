"""From a study to the library's objects. It does no more than a user's own Python would."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache, cached_property
from typing import Any

import numpy as np

from sojourn.config.catalogue import QUESTIONS
from sojourn.config.rate_table import RateTable
from sojourn.config.schema import Study
from sojourn.config.sections import RatesSection
from sojourn.config.values import ByEnvironment, Listed, Range, expand, terms_of
from sojourn.engine.request import Request
from sojourn.model import checks, fields, limits
from sojourn.model.axes import LEVEL, AxisName, check_name
from sojourn.model.birth_death import BirthDeath, from_rates
from sojourn.model.events.process import Events
from sojourn.model.game import Game
from sojourn.model.rules import Selection, process_of
from sojourn.model.scope import Scope
from sojourn.model.switching import Switching
from sojourn.questions import refusal
from sojourn.solvers.periodic.solver import PeriodicSolver

_KEYS_OF_EVENTS = {"counts", "within", "events", "outcomes", "environments", "continuous"}
_DEPTH_OF_ONE = {  # of the lists that a key holds for one environment
    **dict.fromkeys(["rates.up", "rates.down", "game.c0", "switching.durations"], 0),
    **dict.fromkeys(["game.a", "game.b", "game.fixed_points", "switching.matrix"], 1),
    "game.matrix": 2,
}


class ConfigError(Exception):
    """A config that cannot run. The message names the key and the cure."""


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """Put `key` in front of the message of any bad value."""
    try:
        yield
    except (ValueError, ConfigError) as error:
        raise ConfigError(f"{key}: {error}") from None


class Builder:
    """Builds the parts of one study's model as they are needed. `table` reads its rates."""

    def __init__(self, name: str, study: Study, table: Callable[[], RateTable]) -> None:
        self.study, self._name, self.table = study, name, cache(table)

    def at(self, key: str) -> AbstractContextManager[None]:
        """Blame a key of this study."""
        return blaming(f"studies.{self._name}.{key}" if self._name else key)

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """Each parameter, as a formula, an array, or a tuple of one for each environment."""
        result: dict[str, Any] = {}
        ranges = (x for x in self.study.parameters.values() if isinstance(x, Range))
        with self.at("parameters"):
            if (total := sum(x.points for x in ranges)) > limits.PARAMETER_VALUES:
                raise ValueError(
                    f"they have {total:,} values, above the limit of {limits.PARAMETER_VALUES:,}"
                )
        for name, given in self.study.parameters.items():
            with self.at(f"parameters.{name}"):
                if isinstance(given, str | ByEnvironment):
                    result[name] = terms_of(given)
                elif isinstance(given, float):
                    result[name] = given
                else:
                    check_name(name)
                    words = (getattr(given, key, None) for key in ("label", "unit"))
                    values = given.values if isinstance(given, Listed) else given
                    result[AxisName.of(name, *words)] = _sweep(values, False)
        return result

    @cached_property
    def scope(self) -> Scope:
        """What the formulas know."""
        if system := self.study.events and self.process.population.events:
            return Scope(
                self.parameters | {name: range(cap + 1) for name, cap in system.caps.items()}
            )
        N: Any = self.process.N if self.study.table else self.study.N
        with self.at("N"):
            names = self.parameters | {"N": N if isinstance(N, str) else _sweep(N, True)}
            if len(strategies := self.study.strategies) > 2:  # their counts, for feedback
                sizes = fields.sweep(Scope(names).value("N"), "N").whole()
                *free, last = strategies
                names |= dict.fromkeys(free, range(round(sizes.max()) + 1))
                names |= {last: " - ".join(["N", *free])} if len(free) < 10 else {}
            return Scope(names)

    def _as_given(self) -> dict[str, Any]:
        """Give the parameters as the library takes them."""
        own = self.parameters.items()
        return {name: {"by_environment": x} if isinstance(x, tuple) else x for name, x in own}

    def value(self, path: str) -> Any:
        """Give a key that may be swept, such as `switching.period`, as the library takes it."""
        given: Any = self.study
        for key in path.split("."):
            given = getattr(given, key)
        scope = self.scope
        with self.at(path):
            whole = path in ("N", "start") or (path == "t" and not self.study.continuous)
            return scope.value(given) if isinstance(given, str) else _sweep(given, whole)

    def _entries(self, section: str, keys: dict[str, Any]) -> dict[str, Any]:
        """Evaluate keys that hold one entry, or one for each environment."""
        entries, scope, size = {}, self.scope, 0
        for n, key in enumerate(keys):
            with self.at(f"{section}.{key}"):
                size = scope.environments(list(keys.values())[: n + 1])
        for key, given in keys.items():
            with self.at(f"{section}.{key}"):
                if not size:
                    entries[key] = scope.value(given)
                    continue
                each = given if _depth(given) > _DEPTH_OF_ONE[f"{section}.{key}"] else [given]
                if len(each) not in (1, size):
                    raise ValueError(
                        f"it lists {len(each)} environments, but by_environment {size}"
                    )
                entries[key] = [scope.within(k).value(each[k % len(each)]) for k in range(size)]
        return entries

    @cached_property
    def game(self) -> Game:
        """The game."""
        assert self.study.game
        keys = self.study.game.model_dump(exclude_none=True)
        construct: Any = {"a": Game, "matrix": Game.from_matrix, "payoffs": Game.from_formulas}.get(
            next(iter(keys)), Game.from_fixed_points
        )
        if "payoffs" in keys:
            used = self.study.names_used(["game"])
            own = {name: x for name, x in self._as_given().items() if name in used}
            own |= {"N": self.value("N")} if "N" in used and "N" not in keys["payoffs"] else {}
            entries = keys | {"parameters": own}
        else:
            names = {"strategies": keys.pop("strategies")} if "strategies" in keys else {}
            entries = self._entries("game", keys) | names
        with self.at("game"):
            construct(**entries)
        with self.at("environments"):
            return construct(**entries, environments=self.study.environments)  # type: ignore[no-any-return]

    @cached_property
    def selection(self) -> Selection:
        """The game, and how its payoffs act."""
        game, beta = self.game, self.value("beta")
        with self.at("beta"):
            for end in _extremes(beta)[::-1]:
                checked = Selection.checked(game, end, self.study.rule, self.study.fitness)
                if not game.axes:
                    checked.insist()
            return Selection.checked(game, beta, self.study.rule, self.study.fitness)

    @cached_property
    def process(self) -> Any:
        """The rates, or the events."""
        study = self.study
        if study.events:
            keys = study.model_dump(include=_KEYS_OF_EVENTS, exclude_none=True)
            with blaming(f"studies.{self._name}" if self._name else "the study"):
                return Events(**keys, parameters=self._as_given())
        if study.table:
            with self.at(f"rates: {study.table}"):
                process = _tabulated(self.table(), study)
            with self.at("N"):
                if study.N not in (None, process.N):
                    raise ValueError(f"the table of rates is for N = {process.N}; remove the key")
            return process
        N = self.value("N")
        with self.at("N"):
            sizes = fields.sweep(N, "N", whole=True)
            if math.prod(map(len, sizes.axes.values())) > limits.POPULATION_SIZES:
                raise ValueError(f"sweep at most {limits.POPULATION_SIZES:,} values")
            for end in _extremes(N):
                checks.whole_number(end, "N", 2 - study.reflecting, limits.POPULATION)
        if isinstance(study.rates, RatesSection):
            rates = self._entries("rates", {"up": study.rates.up, "down": study.rates.down})
            with self.at("rates"):
                return BirthDeath.of(
                    from_rates(
                        rates["up"],
                        rates["down"],
                        study.environments,
                        study.continuous,
                        study.reflecting,
                        study.absorbing,
                        sizes,
                    )
                )
        selection = self.selection
        with self.at("N"):
            for end in _extremes(N):
                selection.require_players(round(end), study.self_interaction)
        with self.at("beta" if selection.linear else "N"):
            return process_of(selection, N, study.self_interaction, study.continuous)

    @cached_property
    def switching(self) -> Switching | None:
        """The switching. One environment needs none."""
        section, size = self.study.switching, self.process.population.size
        if section is None:
            with self.at("switching"):
                if size > 1:
                    raise ValueError(f"the key is missing, and {size} environments need it; add it")
            return None
        if section.matrix is not None:
            construct: Any = Switching
            given = self._entries("switching", {"matrix": section.matrix})
        elif section.durations is not None:
            construct = Switching.periodic
            given = self._entries("switching", {"durations": section.durations})
        else:
            construct = (
                Switching.two_state if section.period is not None else Switching.from_probabilities
            )
            given = self._two_state_sweeps() | ({"periodic": True} if section.periodic else {})
        with self.at("switching"):
            if self.study.continuous and "p_plus" in given:
                raise ValueError(
                    "p_plus and p_minus are the chances of a step, so they have no meaning in "
                    "continuous time; give the rates as matrix: [[0, a], [b, 0]]"
                )
            switching: Switching = construct(
                **given, **({"continuous": True} if self.study.continuous else {})
            )
            if switching.environment.size != size:
                raise ValueError(
                    f"the {'game has' if self.study.game else 'rates have'} {size} environments, "
                    f"but the switching has {switching.environment.size}; make the counts equal"
                )
        return switching

    def _two_state_sweeps(self) -> dict[str, Any]:
        sweeps = {}
        for key in ("period", "delta", "p_plus", "p_minus"):
            if getattr(self.study.switching, key, None) is not None:
                sweeps[key] = self.value(f"switching.{key}")
                with self.at(f"switching.{key}"):
                    for end in _extremes(sweeps[key]):
                        checks.number(end, key, 0, np.inf if key == "period" else 1)
        return sweeps

    def request(self, compute: str) -> Request:
        """Ask one question of the model."""
        process = self.process
        arguments: dict[str, Any] = {}
        for key in self.study.keys_for(compute):
            if key == "switching":
                arguments[key] = self.switching
            elif key in ("period", "delta"):
                arguments[key] = self._bounds(compute, key)
            elif (given := getattr(self.study, key)) is not None:
                arguments[key] = self._option(key, given)
        with self.at(f"compute: {compute}"):
            return QUESTIONS[compute].request(process, **arguments)

    def _option(self, key: str, given: Any) -> Any:
        if key not in ("start", "mutation", "t", "q"):
            with self.at(key):
                if key in limits.SIMULATION:
                    checks.whole_number(given, key, *limits.SIMULATION[key])
            return given
        if key == "start" and (isinstance(self.process, Events) or isinstance(given, dict)):
            return self._start(given)
        value = self.value(key)
        with self.at(key):
            # What a sweep holds for no N at all is a mistake, not a cell to leave out.
            for end in _extremes(value):
                if key == "start":
                    checks.whole_number(end, key, 0, int(np.nanmax(self.process.N)))
                elif key == "mutation":
                    checks.number(end, key, limits.LEAST_MUTATION, 1)
                elif key == "q":
                    checks.quantile_levels(end)
        return value

    def _start(self, given: Any) -> Any:
        """An event model reads its own formulas."""
        if isinstance(given, dict):
            return {name: self._start(x) for name, x in given.items()}
        with self.at("start"):
            if isinstance(given, str):
                return given if self.study.events else self.scope.value(given)
            return _sweep(given, True).tolist()

    def _bounds(self, compute: str, key: str) -> list[Any]:
        sweeps = self._two_state_sweeps()
        with self.at(f"compute: {compute}"):
            if (section := self.study.switching) and (section.periodic or section.durations):
                raise ValueError(refusal(compute, PeriodicSolver))
            if not _extremes(sweeps.get(key)):
                raise ValueError(
                    "it searches within switching.period and switching.delta; give those as numbers"
                )
        return _extremes(sweeps[key])


def _tabulated(table: RateTable, study: Study) -> BirthDeath:
    levels = {LEVEL: table.first + np.arange(table.rates.shape[1])}
    up, down = (fields.tabulated(rates.T, levels) for rates in table.rates)
    return BirthDeath.of(
        from_rates(up, down, table.names, study.continuous, study.reflecting, study.absorbing)
    )


def _depth(given: Any) -> int:
    return 1 + max(map(_depth, given), default=0) if isinstance(given, list) else 0


def _sweep(given: Any, whole: bool) -> Any:
    values = expand(given, whole)
    if not isinstance(given, Range) and len(np.unique(values)) < values.size:
        raise ValueError("a value comes twice; keep one")
    if isinstance(given, Range) and values.size > 1 and given.first == given.to:
        raise ValueError("a value comes twice; make from and to differ")
    return values


def _extremes(value: Any) -> list[Any]:
    """Give the least and the greatest of typed numbers. A formula is judged cell by cell."""
    return (
        [] if value is None or isinstance(value, fields.Field) else [np.min(value), np.max(value)]
    )
