"""The function behind each name under `figures:` in a config."""

from collections.abc import Callable

from matplotlib.figure import Figure

from sojourn.paper import figures as paper
from sojourn.paper import periodic
from sojourn.paper.survival import plot_survival
from sojourn.plots.flow import plot_flow

FIGURES: dict[str, Callable[..., Figure]] = {
    "fig1_flow": plot_flow,
    "fig2_conditional_time": paper.conditional_time,
    "fig3_conditional_sojourn_by_delta": paper.conditional_sojourn,
    "fig4_conditional_sojourn_by_period": paper.conditional_sojourn,
    "fig5_fixation_probability": paper.fixation_probability,
    "fig6_unconditional_sojourn_by_delta": paper.unconditional_sojourn,
    "fig7_unconditional_sojourn_by_period": paper.unconditional_sojourn,
    "fig8_strong_selection": paper.strong_selection,
    "fig9_finite_time": paper.finite_time,
    "survival": plot_survival,
    "periodic_fig2": periodic.conditional_time,
    "periodic_fig5": periodic.fixation_probability,
    "periodic_fig9": periodic.finite_time,
    "periodic_gain": periodic.gain,
}
