"""The verdicts on the paper's model, and on models for which each statement is false."""

from functools import cache

import numpy as np
import pytest
from helpers import PAPER_GAME

import sojourn as sj
from sojourn.paper.evidence import Results
from sojourn.paper.statements import STATEMENTS
from sojourn.paper.verdicts import Verdict

S = sj.Switching
CHECKS = {statement.check.__name__.lstrip("_"): statement.check for statement in STATEMENTS}
PERIODS, DELTAS = np.geomspace(10, 1e6, 41), np.linspace(0.01, 0.99, 21)
MODELS = {  # the game, N and beta; the strong selection is twice that
    "paper": (PAPER_GAME, 50, 0.5),
    "neutral": (PAPER_GAME, 20, 0),
    "swapped": (sj.Game.from_fixed_points([0.3, 0.7], [-1, 1]), 20, 1),
    "small": (PAPER_GAME, 8, 3),
    "strong": (PAPER_GAME, 30, 5),
    "peaked": (sj.Game([[0, -3, 3], [2, -1, -3]], np.zeros((2, 3))), 12, 1),  # φ has a maximum
}


@cache
def results(model):
    game, N, beta = MODELS[model]
    weak, strong = sj.moran(game, N, beta), sj.moran(game, N, 2 * beta)
    grid, crosses = S.two_state(PERIODS, DELTAS), S.two_state([50, 500, 5000], 0.7)
    fixation = sj.fixation(weak, grid)
    by_delta = sj.sojourn_times(weak, S.two_state(100, DELTAS))
    by_period = sj.sojourn_times(weak, S.two_state(PERIODS, 0.5))
    return Results(
        flow=sj.flow(game, beta),
        time=fixation.conditional_time,
        optimum=sj.optimal_switching(weak),
        conditional_by_delta=by_delta.conditional_sojourn,
        conditional_by_period=by_period.conditional_sojourn,
        probability=fixation.fixation_probability,
        unconditional_by_delta=by_delta.unconditional_sojourn,
        unconditional_by_period=by_period.unconditional_sojourn,
        strong=sj.fixation(strong, grid).isel(env=0),
        strong_optimum=sj.optimal_switching(strong).isel(env=0),
        fixed_by=sj.fixed_by(strong, grid, 2000).fixed_by.isel(env=0),
        curves=sj.fixed_by(strong, crosses, range(0, 6000, 500)).fixed_by.isel(env=0),
        eventually=sj.fixation(strong, crosses).fixation_probability.isel(env=0),
    )


HOLDS, ROUGHLY, FAILS = Verdict
CASES = {  # the verdict on the paper's model, and a model for which the statement is false
    "fixed_points": (HOLDS, "swapped"),
    "time_has_a_minimum": (HOLDS, "small"),
    "order_of_the_minimum": (ROUGHLY, "swapped"),
    "lingering": (HOLDS, "swapped"),
    "even_at_the_optimum": (HOLDS, "strong"),
    "fast_switching": (HOLDS, "strong"),
    "two_peaks": (HOLDS, "neutral"),
    "slow_switching": (ROUGHLY, "swapped"),
    "frozen": (ROUGHLY, "small"),
    "probability_has_no_extremum": (HOLDS, "peaked"),
    "rises_with_delta": (HOLDS, "swapped"),
    "follows_the_period": (ROUGHLY, "swapped"),
    "leaves_the_start": (HOLDS, "swapped"),
    "start_and_period": (HOLDS, "swapped"),
    "best_chance": (HOLDS, "swapped"),
    "strong_selection": (HOLDS, "peaked"),
    "finite_time_maximum": (HOLDS, "swapped"),
    "crossing_curves": (FAILS, "swapped"),
    "monotone": (FAILS, "peaked"),
}


@pytest.mark.parametrize("name", CHECKS)
def test_the_verdict_on_the_model_of_the_paper(name):
    assert CHECKS[name](results("paper")).verdict == CASES[name][0]


@pytest.mark.parametrize("name", CHECKS)
def test_a_statement_fails_on_a_model_for_which_it_is_false(name):
    finding = CHECKS[name](results(CASES[name][1]))
    assert finding.verdict == FAILS
    assert finding.departure != "none"


def test_neutral_drift_bears_out_only_what_denies_an_effect():
    held = {name for name, check in CHECKS.items() if check(results("neutral")).verdict == HOLDS}
    assert held == {"fast_switching", "frozen", "probability_has_no_extremum"}


def test_the_two_statements_that_fail_are_able_to_hold():
    paper = results("paper")
    # With the curves turned upside down, figure 9 is as the text says, until they cross.
    reversed_ = paper._replace(
        eventually=1 - paper.eventually, curves=1 - paper.curves.sel(t=slice(0, 4000))
    )
    assert CHECKS["crossing_curves"](reversed_).verdict == HOLDS
    constant = sj.moran(sj.Game([[1, 1], [-1, -1]], np.zeros((2, 2))), 3, 0.1)
    chances = sj.fixation(constant, S.two_state(PERIODS, DELTAS))
    simple = paper._replace(probability=chances.fixation_probability, strong=chances.isel(env=0))
    assert CHECKS["monotone"](simple).verdict == HOLDS


def test_a_grid_that_stops_short_gets_no_verdict():
    paper = results("paper")
    with pytest.raises(ValueError, match="both sides"):
        CHECKS["frozen"](paper._replace(time=paper.time.sel(period=slice(0, 1e4))))
