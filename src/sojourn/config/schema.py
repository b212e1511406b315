"""The keys of a config. docs/config.md is the reference, and the JSON schema comes from here."""

from collections.abc import Container, Iterator
from typing import Any, Self

from pydantic import Field, model_validator

from sojourn.config.catalogue import QUESTIONS, Compute
from sojourn.config.sections import (
    EventSection,
    GameSection,
    PlotSection,
    Rates,
    RatesSection,
    SwitchingSection,
)
from sojourn.config.values import (
    Formula,
    Label,
    Number,
    Parameter,
    ParameterName,
    PlainSweep,
    Section,
    Start,
    StudyName,
    Sweep,
    TimeSweep,
    Whole,
    WholeQuantity,
    WholeSweep,
    terms_of,
)
from sojourn.model import limits
from sojourn.model.checks import Order
from sojourn.model.notation import plain_name
from sojourn.model.rules import Fitness, Rule
from sojourn.model.scope import formulas_in, names_needed
from sojourn.model.search import Goal, Objective
from sojourn.model.simplex import count_names

_OF_A_GAME = ("beta", "rule", "fitness", "self_interaction")
_OF_EVENTS = ("counts", "within", "events", "outcomes")
_WITH_FORMULAS = ("game", "rates", *_OF_EVENTS, "N", "beta", "switching", "start", "mutation")
_KINDS = {  # what a message calls each kind of model, the keys that it may have, and those it must
    "game": ("a game", ("N", "mutation", *_OF_A_GAME), ("N", "beta")),
    "rates": ("a formula for rates", ("N", "mutation"), ("N",)),
    "events": ("an event model", _OF_EVENTS, ("counts",)),
}
_COORDINATES = {"beta", "start", "mutation", "period", "delta", "p_plus", "p_minus"}


class Study(Section):
    """One model, and what to compute for it."""

    parameters: dict[ParameterName, Parameter] = Field({}, max_length=limits.PARAMETERS)
    """Names for formulas to use. Each is a number, a sweep, a formula, or by_environment."""
    game: GameSection | None = None
    """The game. Give this, rates or events."""
    rates: Rates | None = None
    """Formulas for up and down, or a file with a table of them, relative to the config."""
    counts: dict[str, WholeQuantity] | None = None
    """For events: the cap of each count, by its name."""
    within: Formula | None = None
    """A further cap, as a formula that must hold."""
    events: list[EventSection] | None = Field(None, min_length=1)
    """The events that change the counts."""
    outcomes: dict[Label, Formula] | None = None
    """Formulas, by name. The first that holds ends a run."""
    environments: list[Label] | None = None
    """Names for the environments, in order."""
    rule: Rule = "moran"
    """How payoffs become rates."""
    fitness: Fitness = "exponential"
    """For the Moran rule: exp(beta * payoff), or linear, 1 - beta + beta * payoff."""
    self_interaction: bool = False
    """Draw co-players with replacement from all N."""
    continuous: bool = False
    """Run in continuous time: up, down and the switching are then rates."""
    N: WholeSweep | None = None
    """The population size."""
    beta: Sweep | None = None
    """The intensity of selection."""
    switching: SwitchingSection | None = None
    """How the environment changes. Not needed for one environment."""
    start: Start = 1
    """The number of mutants at time 0; or each count by its name; or {weights: formula}."""
    order: Order = "population_first"
    """Which of the two steps first."""
    compute: list[Compute] = Field(min_length=1)
    """The library functions to run."""
    t: TimeSweep | None = None
    """Times: in steps, or real ones if time is continuous."""
    q: PlainSweep | None = None
    """Levels for time_quantiles. Default: 0.05, 0.5 and 0.95."""
    mutation: Sweep | None = None
    """The mutation probability, for stationary."""
    objective: Objective = "conditional_time"
    """What optimal_switching optimises, between the extremes of period and delta."""
    goal: Goal | None = None
    """Default: min for a time, max for a probability."""
    runs: Whole | None = None
    """Runs of simulate from each environment. Default: 10000."""
    seed: Whole | None = None
    """The seed of simulate. Default: 0."""
    max_steps: Whole | None = None
    """Changes of state after which simulate cuts a run off. Default: 200000."""
    trajectories: Whole | None = None
    """Runs of each outcome that simulate keeps. Default: 0."""
    csv: bool = False
    """Also write each result as CSV."""
    plot: PlotSection | None = None
    """The axes, the slice and the unit of time of the plots. It changes no number."""

    @model_validator(mode="after")
    def _has_the_keys_it_needs(self) -> Self:
        kinds = [key for key in _KINDS if getattr(self, key) is not None]
        if len(kinds) != 1:
            raise ValueError("give either game or rates, or events")
        noun, own, required = _KINDS[kinds[0]]
        for key in sorted({*_OF_A_GAME, *_OF_EVENTS, "N", "mutation"} - set(own)):
            if key in self.model_fields_set:
                cure = "put it under parameters" if key == "N" else "remove the key"
                raise ValueError(f"{key} has no effect on {kinds[0]}; {cure}")
        needs = dict.fromkeys(() if self.table else required, noun)
        needs |= {key: name for name in self.compute for key in QUESTIONS[name].required}
        if self.events:
            needs.pop("mutation", None)
        for name in (x for x in self.parameters if plain_name(x) == "N" and not self.events):
            raise ValueError(f"formulas use {name} for something else; rename the parameter")
        for key, reason in needs.items():
            if getattr(self, key) is None:
                raise ValueError(f"{reason} needs the key {key}; add it")
        for name in self.parameters.keys() & self.strategies:
            raise ValueError(f"{name} is both a parameter and a strategy; rename one")
        spelt: dict[str, str] = {}
        for name in self.parameters:
            if (other := spelt.setdefault(plain_name(name), name)) != name:
                raise ValueError(f"to a formula, {other} and {name} are one name; rename one")
        for holder in (self, self.switching):
            for key in self.parameters.keys() & _COORDINATES:
                if getattr(holder, key, None) not in (None, key):
                    raise ValueError(
                        f"{key} is both a parameter and a key with another value; write "
                        f"`{key}: {key}`, or rename the parameter"
                    )
        return self

    @property
    def table(self) -> str | None:
        """The path of the table of rates, if there is one."""
        return self.rates.table if isinstance(self.rates, RatesSection) else self.rates

    @property
    def reflecting(self) -> bool:
        """Whether the top reflects."""
        return isinstance(self.rates, RatesSection) and self.rates.reflecting

    @property
    def absorbing(self) -> bool:
        """Whether rates out of an absorbing end are dropped on purpose."""
        return isinstance(self.rates, RatesSection) and self.rates.absorbing

    @property
    def strategies(self) -> list[str]:
        """Those of the game, as formulas name them."""
        names = self.game and (self.game.strategies or self.game.payoffs)
        return list(count_names(list(names or ())).values())

    def keys_for(self, compute: str) -> list[str]:
        """Name the keys that are passed on to a function."""
        keys = QUESTIONS[compute].keys
        untimed = "objective" in keys and self.objective != "fixed_by"
        return [key for key in keys if not (key == "t" and untimed)]

    def formulas(self, keys: Container[str] = _WITH_FORMULAS) -> Iterator[str]:
        """Yield the formulas under some of the keys."""
        chosen = {key for key in _WITH_FORMULAS if key in keys} - (
            {"rates"} if self.table else set()
        )
        terms = {key: terms_of(getattr(self, key)) for key in sorted(chosen)}
        (terms.get("game") or {}).pop("strategies", None)
        return formulas_in(terms)

    def names_used(self, keys: Container[str] = _WITH_FORMULAS) -> list[str]:
        """Give the names on which the formulas under some of the keys rest."""
        families = (name for event in self.events or () for name in event.each or ())
        given = dict.fromkeys(["i", *families, *(self.counts or ()), *self.strategies])
        given |= {} if self.events else {"N": terms_of(self.N)}
        return names_needed(self.formulas(keys), given | terms_of(self.parameters))

    def settings(self, compute: str | None) -> dict[str, Any]:
        """Give all that a result (None: game.nc) depends on and no more, defaults included."""
        keys = {
            "environments",
            "N",
            "continuous",
            *(("game", *_OF_A_GAME) if self.game else ("rates", *_OF_EVENTS)),
        }
        if compute is not None:
            keys |= {"switching" if key == "period" else key for key in self.keys_for(compute)}
        flow_only = compute is None and self.game is not None
        used = self.names_used(keys - {"N"} if flow_only else keys)
        if flow_only and "N" not in used:
            keys -= {"N", "self_interaction", "continuous"}
        settings = self.model_dump(include=keys, exclude_none=True)
        if parameters := [name for name in self.parameters if name in used]:
            settings |= self.model_dump(include={"parameters": set(parameters)}, exclude_none=True)
        return settings | ({} if compute is None else {"compute": [compute]})


class Studies(Section):
    """The keys of a config that any model has."""

    studies: dict[StudyName, Study] = Field(min_length=1, max_length=1000)
    """Each study by its name, which becomes its folder in results/."""
    shard_seconds: Number = Field(default=60, gt=0)
    """The estimated time on one core above which a result is cut into shards."""
