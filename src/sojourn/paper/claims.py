"""Checks the paper's statements on the results behind its figures."""

from collections.abc import Callable
from typing import Any

from sojourn.paper.evidence import Results
from sojourn.paper.markdown import table
from sojourn.paper.statements import STATEMENTS, Statement
from sojourn.paper.verdicts import RULES, Verdict

HEADER = ["where", "statement", "test", "computed", "verdict", "departure"]
_NOT_CHECKED = "not checked"  # no verdict: an edited config has left the statement's range out


def verdicts(result: Callable[[int, str], Any]) -> list[list[str]]:
    """Give a row for each statement. `result` gives what a figure shows, by its number and name."""
    results = Results(
        flow=result(1, "game"),
        time=result(2, "fixation")["conditional_time"],
        optimum=result(2, "optimal_switching"),
        conditional_by_delta=result(3, "sojourn_times")["conditional_sojourn"],
        conditional_by_period=result(4, "sojourn_times")["conditional_sojourn"],
        probability=result(5, "fixation")["fixation_probability"],
        unconditional_by_delta=result(6, "sojourn_times")["unconditional_sojourn"],
        unconditional_by_period=result(7, "sojourn_times")["unconditional_sojourn"],
        strong=result(8, "fixation").isel(env=0),
        strong_optimum=result(8, "optimal_switching").isel(env=0),
        fixed_by=result(9, "fixed_by")["fixed_by"].isel(env=0),
        curves=result(9, "curves_fixed_by")["fixed_by"].isel(env=0),
        eventually=result(9, "curves_fixation")["fixation_probability"].isel(env=0),
    )
    return [_row(statement, results) for statement in STATEMENTS]


def _row(statement: Statement, results: Results) -> list[str]:
    try:
        computed, departure, verdict = statement.check(results)
        outcome = [computed, verdict.words, departure]
    except (IndexError, ValueError):
        outcome = ["the config's grids do not cover this", _NOT_CHECKED, ""]
    return [statement.where, statement.text, statement.test, *outcome]


def page(rows: list[list[str]]) -> str:
    """Give the rows as Markdown, under the rules."""
    given = [row[HEADER.index("verdict")] for row in rows]
    kinds = [verdict.words for verdict in Verdict] + [_NOT_CHECKED] * (_NOT_CHECKED in given)
    counts = "; ".join(f"{kind}: {given.count(kind)}" for kind in kinds)
    return (
        "# The statements of Baron & Galla (arXiv:1612.05530), checked\n\n"
        f"{len(rows)} statements. {counts.capitalize()}.\n\n"
        "Statements are paraphrased with their hedges, and no sentence counts twice. The paper "
        "gives no tolerances and no axis ranges, so the rules below and the grids are ours. A "
        "hedge moves no bar, and a statement in parts gets the verdict of its weakest.\n\n"
        f"{table(['word', 'rule'], RULES.items())}\n"
        "Every number comes from the NetCDF files behind the figures. Pairs of numbers are for the "
        "starts +1 and −1.\n\n"
        f"{table(HEADER, rows)}"
    )
