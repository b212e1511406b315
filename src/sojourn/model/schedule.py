"""Environments that take turns of fixed length."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.model import checks, fields, limits
from sojourn.model.chain import Environment
from sojourn.model.checks import Floats, Integers
from sojourn.model.fields import Field
from sojourn.model.grid import Cells
from sojourn.model.notices import Notice


def from_durations(durations: Any, continuous: bool) -> Environment:
    """Build a schedule from the length of each environment's turn."""
    given = fields.read(durations, "durations", [1])
    if not given.shape[0]:
        raise ValueError("durations must hold one length for each environment")
    limits.check_size(2, given.shape[0])
    return _scheduled(given, {}, continuous)


def from_random(random: Environment) -> Environment:
    """Give the schedule whose turns are as long as those of `two_state`, in whole steps."""
    period, delta = random.parameters.values()

    def at(cells: Cells, levels: Integers) -> Floats:
        valid = ~np.isnan(random.matrix.at(cells, levels)[0, 1])
        whole, share = period.at(cells, levels), delta.at(cells, levels)
        lengths = np.where(valid, np.broadcast_arrays(whole * share, whole * (1 - share)), np.nan)
        return lengths if random.continuous else np.rint(lengths)

    given = fields.combined([period, delta], (2,), at)
    return _scheduled(given, random.parameters, random.continuous)


def _scheduled(given: Field, parameters: Mapping[str, Field], continuous: bool) -> Environment:
    if given.by_level:
        raise ValueError("a schedule has no feedback, so its lengths cannot depend on i")
    shortest, longest = limits.REAL_TURN if continuous else (1, limits.WHOLE_TIME)
    size, kind = given.shape[0], "a time" if continuous else "a whole number of steps"

    def at(cells: Cells, levels: Integers) -> Floats:
        lengths = given.at(cells, levels)
        used = lengths if continuous else np.rint(lengths)
        off = np.abs(used - lengths)
        valid = (used >= shortest) & (used <= longest) & (off <= checks.TYPED_ROUNDING)
        cells.refuse(
            ~valid,
            lambda *n: (
                f"a turn must last {kind} from {shortest:g} to {longest:g}, not {lengths[n]:.12g}"
            ),
        )
        if (typed := valid & (off > checks.ROUNDING)).any():
            wording = "a turn of {length:.12g} is taken as {length:.0f}"
            cells.notices.append(Notice("rounded turn", wording, length=lengths[typed][0]))
        return np.where(valid.all(axis=0), used, np.nan)

    def random(lengths: Floats) -> Floats:
        own, leaving = np.eye(size)[..., None, None], (size > 1) / lengths[:, None]
        return np.roll(own, 1, axis=1) * leaving + own * (0 if continuous else 1 - leaving)

    durations = replace(given, at=at).settled()
    return Environment(
        durations.then(random, (size, size)), parameters, given.labels.get(0), continuous, durations
    )
