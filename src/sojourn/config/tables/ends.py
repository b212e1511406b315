"""Decides whether the rows of a table run over 1..N-1, 1..N or 0..N, and fills in empty ends."""

import numpy as np

from sojourn.config.tables.arrangement import Arranged
from sojourn.model.checks import Floats


def settled(found: Arranged, N: float | None, reflecting: bool) -> tuple[int, Floats]:
    """Give the first level and the rates from there on. `N` is the study's, if it has one."""
    rates, first = found.rates, found.first
    empty = np.isnan(rates)
    moves = ~empty & (rates != 0)
    starts_still, ends_still = ~moves[:, 0].any(), ~moves[:, -1].any()
    if first is None:
        # An index from pandas or R counts the rows whatever they are, so only the rates can tell.
        first = 0 if starts_still else 1
    last = first + rates.shape[1] - 1

    if first == 0 and starts_still:
        empty[:, 0] = False
    if reflecting:
        empty[0, -1] = False
    elif ends_still and (first == 0 or last == N or not empty[1, -1].any()):
        empty[:, -1] = False
    if empty.any():
        raise ValueError(_empty_cell(found, empty, first))
    rates[np.isnan(rates)] = 0

    size = last if reflecting or ends_still else last + 1
    if found.first is None:
        if first == 1 and not moves[1, 0].any() and size != N:
            raise ValueError(
                "there is no column i, and down is 0 in the first row, which may be i = 0 or "
                f"i = 1; add a column i, or give N: {size} if it is i = 1"
            )
        if N not in (None, size) and (first == 1 or size == last):
            raise ValueError(
                f"there is no column i, so the rows are taken as i = {first}..{last}, with "
                f"N = {size} and not {N:g}; add a column i, with rates of 0 in any row that absorbs"
            )
        if N is None:
            found.notices.append(
                f"there is no column i, so the rows are taken as i = {first}..{last}, "
                f"with N = {size}"
            )
    if first == 0 and not starts_still:
        raise ValueError(
            "i = 0 absorbs, so a table that starts there must have rates of 0 there; if the first "
            "row is for one mutant, count i from 1"
        )
    if first == 0 and size > last:
        if size != N:
            raise ValueError(
                "a table that starts at i = 0 must end at N, with rates of 0 at both. If the last "
                f"row is N - 1, give N: {size}; if it is N and does not absorb, give "
                "rates: {table: ..., reflecting: true}"
            )
        return 1, rates[:, 1:]
    if last == N and size > last:
        raise ValueError(
            f"the rates at i = {last} are not 0, so the table is for N = {size}; remove the key N, "
            "or give rates: {table: ..., reflecting: true} if only 0 absorbs"
        )
    return first, rates


def _empty_cell(found: Arranged, empty: np.ndarray, first: int) -> str:
    level, env, side = np.argwhere(empty.transpose(1, 2, 0))[0]
    place = "" if found.places is None else f"{found.unit} {found.places[side, level, env]}: "
    name = f" in environment {found.names[env]}" if found.names and found.names[1:] else ""
    cure = "write 0 if that is meant"
    if found.unit == "row":
        cure += "; a formula needs a value, so open the workbook and save it"
    return (
        f"{place}{('up', 'down')[side]} must be a number, but is missing at "
        f"i = {first + level}{name}; {cure}"
    )
