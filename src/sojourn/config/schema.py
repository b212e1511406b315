"""The keys of a config. docs/config.md is the reference, and the JSON schema comes from here."""

from typing import Any, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from sojourn.config.computations import COMPUTATIONS, Compute
from sojourn.config.values import (
    Label,
    Number,
    Row,
    Section,
    StudyName,
    Sweep,
    Table,
    Whole,
    WholeSweep,
    expand,
)
from sojourn.model.checks import Order
from sojourn.model.game import Game
from sojourn.model.rules import Rule
from sojourn.model.search import Goal, Objective
from sojourn.model.switching import Switching

FigureName: TypeAlias = Literal[
    "fig1_flow",
    "fig2_conditional_time",
    "fig3_conditional_sojourn_by_delta",
    "fig4_conditional_sojourn_by_period",
    "fig5_fixation_probability",
    "fig6_unconditional_sojourn_by_delta",
    "fig7_unconditional_sojourn_by_period",
    "fig8_strong_selection",
    "fig9_finite_time",
    "survival",
]


def _require_one_form(section: Section, *forms: tuple[str, ...]) -> None:
    if section.model_fields_set not in map(set, forms):
        wanted = ", or ".join(" and ".join(form) for form in forms)
        raise ValueError(
            f"give {wanted}; found {', '.join(sorted(section.model_fields_set)) or 'none'}"
        )


class GameSection(Section):
    """Payoff tables, or the fixed points to build them from."""

    a: Table | None = None
    """Payoffs to a mutant, as [environment][mutant co-players]."""
    b: Table | None = None
    """Payoffs to a resident, likewise."""
    fixed_points: Table | None = None
    """Interior fixed points, in (0, 1): one list, or one for each environment."""
    c0: Row | None = None
    """The advantage of a lone mutant, one for each environment."""

    @model_validator(mode="after")
    def _is_a_game(self) -> Self:
        _require_one_form(self, ("a", "b"), ("fixed_points", "c0"))
        self.build(None)
        return self

    def build(self, environments: list[str] | None) -> Game:
        """Give the game."""
        construct = Game if self.a else Game.from_fixed_points
        return construct(**self.model_dump(exclude_none=True), environments=environments)


class SwitchingSection(Section):
    """A period and a share, two probabilities, or a matrix."""

    period: Sweep | None = None
    """The mean cycle time T, in steps."""
    delta: Sweep | None = None
    """The share of time in the first environment."""
    p_plus: Sweep | None = None
    """The probability of leaving the first environment in one step."""
    p_minus: Sweep | None = None
    """The probability of leaving the second."""
    matrix: list[Row] | None = None
    """The probabilities of a step, as [from][to]. Each row sums to 1."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        _require_one_form(self, ("period", "delta"), ("p_plus", "p_minus"), ("matrix",))
        return self

    def build(self) -> Switching:
        """Give the switching."""
        if self.matrix is not None:
            return Switching(self.matrix)
        axes = {key: expand(getattr(self, key)) for key in self.model_fields_set}
        return (Switching.two_state if "period" in axes else Switching.from_probabilities)(**axes)


class Study(Section):
    """One model, and what to compute for it."""

    game: GameSection | None = None
    """The game. Give this or rates."""
    rates: str | None = None
    """A CSV or NetCDF file of birth-death rates, relative to the config."""
    environments: list[Label] | None = None
    """Names for the environments, in order."""
    rule: Rule = "moran"
    """How payoffs become rates."""
    N: WholeSweep | None = None
    """The population size."""
    beta: Sweep | None = None
    """The intensity of selection."""
    switching: SwitchingSection | None = None
    """How the environment changes. Not needed for one environment."""
    start: Whole = 1
    """The number of mutants at time 0."""
    order: Order = "population_first"
    """Which of the two steps first."""
    compute: list[Compute] = Field(min_length=1)
    """The library functions to run."""
    t: WholeSweep | None = None
    """Times, in steps."""
    q: Sweep | None = None
    """Levels for time_quantiles. Default: 0.05, 0.5 and 0.95."""
    mutation: Number | None = None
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

    @model_validator(mode="after")
    def _has_the_keys_it_needs(self) -> Self:
        if (self.game is None) == (self.rates is None):
            raise ValueError("give either game or rates")
        if self.rates and (unused := {"beta", "rule"} & self.model_fields_set):
            raise ValueError(f"{unused.pop()} has no effect on a table of rates; remove the key")
        needs = dict.fromkeys(("N", "beta") if self.game else (), "a game")
        needs |= {key: name for name in self.compute for key in COMPUTATIONS[name].required}
        for key, reason in needs.items():
            if getattr(self, key) is None:
                raise ValueError(f"{reason} needs the key {key}; add it")
        return self

    def build_switching(self) -> Switching:
        """Give the switching. Without the key, there is one environment."""
        return self.switching.build() if self.switching else Switching([[1]])

    def search_bounds(self) -> dict[str, tuple[float, float]]:
        """Give the extremes of period and delta, between which optimal_switching searches."""
        axes = {key: expand(getattr(self.switching, key)) for key in ("period", "delta")}
        return {key: (values.min(), values.max()) for key, values in axes.items()}

    def keys_for(self, compute: Compute) -> tuple[str, ...]:
        """Name the keys that are passed on to a function."""
        timed = compute == "optimal_switching" and self.objective == "fixed_by"
        return COMPUTATIONS[compute].keys + ("t",) * timed

    def settings(self, compute: Compute | None) -> dict[str, Any]:
        """Give all that a result (None: game.nc) depends on and no more, defaults included."""
        keys = {"environments", *(("game", "beta", "rule") if self.game else ("rates",))}
        if compute is None:
            return self.model_dump(include=keys, exclude_none=True)
        keys |= {"N", "switching", *self.keys_for(compute)}
        return self.model_dump(include=keys, exclude_none=True) | {"compute": [compute]}


class FigureSection(Section):
    """What one of the shipped figures shows."""

    study: str
    """The study whose results it draws."""
    curves: str | None = None
    """For figure 9, the study with the curves over t."""
    select: dict[Literal["env", "N", "beta", "period", "delta", "t"], Label] = Field({})
    """One value of each dimension to slice at."""


class ValidationSection(Section):
    """The studies in which `validation` holds simulation against theory."""

    studies: list[str] = Field(min_length=1)
    """Each computes simulate, fixation, sojourn_times and fixed_by, at a single point."""
    false_alarm: Number = Field(default=0.001, gt=0, lt=1)
    """The chance that a correct program fails, over all comparisons together."""


class Config(Section):
    """A sojourn config."""

    studies: dict[StudyName, Study] = Field(min_length=1, max_length=1000)
    """Each study by its name, which becomes its folder in results/."""
    figures: dict[FigureName, FigureSection] = Field({})
    """Which study and slice each shipped figure shows."""
    validation: ValidationSection | None = None
    """The studies of the validation target."""
    shard_seconds: Number = Field(default=60, gt=0)
    """The estimated time on one core above which a result is cut into shards."""
