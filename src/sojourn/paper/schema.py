"""The keys of a config for the paper's figures, and for validation."""

from typing import Literal, TypeAlias

from pydantic import Field

from sojourn.config.schema import Studies
from sojourn.config.values import Label, Number, Section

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
    "periodic_fig2",
    "periodic_fig5",
    "periodic_fig9",
    "periodic_gain",
]


class FigureSection(Section):
    """What one of the shipped figures shows."""

    study: str
    """The study whose results it draws."""
    curves: str | None = None
    """For figure 9, the study with the curves over t."""
    periodic: str | None = None
    """For the periodic figures, the same study under a strict clock."""
    select: dict[str, Label] = Field({})
    """One value of each dimension to slice at."""


class ValidationSection(Section):
    """The studies in which `validation` holds simulation against theory."""

    studies: list[str] = Field(min_length=1)
    """Each computes simulate, fixation, sojourn_times and fixed_by, at a single point."""
    false_alarm: Number = Field(default=0.001, gt=0, lt=1)
    """The chance that a correct program fails, over all comparisons together."""


class Config(Studies):
    """A sojourn config."""

    figures: dict[FigureName, FigureSection] = Field({})
    """Which study and slice each shipped figure shows."""
    validation: ValidationSection | None = None
    """The studies of the validation target."""
