"""The keys of a study that hold keys of their own."""

from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, model_validator

from sojourn.config.values import (
    Label,
    Matrices,
    OneOrEach,
    Quantity,
    Row,
    Section,
    Sweep,
    Table,
    Whole,
)
from sojourn.plots.choices import TimeUnit


def _require_one_form(
    section: Section, *forms: tuple[str, ...], optional: Iterable[str] = ()
) -> None:
    if section.model_fields_set.difference(optional) not in map(set, forms):
        wanted = ", or ".join(" and ".join(form) for form in forms)
        raise ValueError(
            f"give {wanted}; found {', '.join(sorted(section.model_fields_set)) or 'none'}"
        )


class GameSection(Section):
    """Payoff tables, a payoff matrix, or the fixed points to build a game from."""

    a: Table | None = None
    """Payoffs to a mutant, as [environment][mutant co-players]."""
    b: Table | None = None
    """Payoffs to a resident, likewise."""
    fixed_points: Table | None = None
    """Interior fixed points, in (0, 1): one list, or one for each environment."""
    c0: Row | None = None
    """The advantage of a lone mutant, one for each environment."""
    matrix: Matrices | None = None
    """[own][other], as [[R, S], [T, P]] with the mutant first; or one for each environment."""
    strategies: list[Label] | None = None
    """The name of each row of the matrix. Three or more need them."""
    payoffs: dict[str, OneOrEach] | None = None
    """A formula for each strategy, in which a strategy's name counts the co-players who use it."""
    players: Whole | None = None
    """With payoffs: the size of a group."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        _require_one_form(
            self,
            ("a", "b"),
            ("fixed_points", "c0"),
            ("matrix",),
            ("matrix", "strategies"),
            ("payoffs", "players"),
        )
        return self


class RatesSection(Section):
    """Rates as formulas in i, or a table of them."""

    up: OneOrEach | None = None
    """The chance, or the rate, of one more mutant: one formula, or one for each environment."""
    down: OneOrEach | None = None
    """That of one mutant fewer, likewise."""
    table: str | None = None
    """In place of up and down, a file with a table of them, relative to the config."""
    reflecting: bool = False
    """Let only 0 absorb, with no step up from N."""
    absorbing: bool = False
    """Rates out of an end that absorbs are dropped on purpose, so give no warning."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        _require_one_form(self, ("up", "down"), ("table",), optional=("reflecting", "absorbing"))
        return self


Rates = Annotated[
    Annotated[str, Tag("[one]")] | Annotated[RatesSection, Tag("[section]")],
    Discriminator(lambda value: "[one]" if isinstance(value, str) else "[section]"),
]


class EventSection(Section):
    """One event, or a family of them."""

    change: dict[str, Quantity]
    """What it adds to each count that it changes."""
    rate: OneOrEach
    """Its chance, or its rate: one formula, or one for each environment."""
    each: dict[str, Row] | None = None
    """A name and its first and last value, as in {k: [1, 9]}. Each value makes an event."""


class SwitchingSection(Section):
    """A period and a share, two probabilities, a matrix, or the lengths of turns."""

    period: Sweep | None = None
    """The mean cycle time T."""
    delta: Sweep | None = None
    """The share of time in the first environment."""
    p_plus: Sweep | None = None
    """The probability of leaving the first environment in one step."""
    p_minus: Sweep | None = None
    """The probability of leaving the second."""
    matrix: list[Row] | None = None
    """The probabilities of a step, as [from][to]. Each row sums to 1. Or rates, if continuous."""
    periodic: bool | None = None
    """With period and delta: switch by a strict clock, not at random."""
    durations: Row | None = None
    """The length of each environment's turn, in a strict cycle."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        forms = ("period", "delta"), ("p_plus", "p_minus"), ("matrix",), ("durations",)
        _require_one_form(self, *forms, optional=("periodic",))
        if self.periodic and self.period is None and self.durations is None:
            raise ValueError("periodic needs period and delta, or durations")
        if self.periodic is False and self.durations is not None:
            raise ValueError("durations are always periodic; for random turns give a matrix")
        return self


class PlotSection(Section):
    """How the results are drawn. Each key applies to those that have what it names."""

    x: Label | None = None
    """The axis to draw along."""
    y: Label | None = None
    """A second axis, which makes maps. Or a variable, to draw alone and as curves."""
    select: dict[str, Any] = Field({})
    """A value, or a list of values, of any dimensions."""
    time: TimeUnit | None = None
    """generations divides steps by N."""
