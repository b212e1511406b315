"""What each method for sparse chains gives for one cell."""

from collections.abc import Sequence
from typing import NamedTuple

from sojourn.model.checks import Floats

UNSURE = 5e-324  # marks a value that is positive, but too small to know


class Answer(NamedTuple):
    """In `values`, NaN marks what is lost to the range of float64, and inf what is undefined.

    `held_back` is the largest mean number of events that a cap stopped, in a run or up to the last
    time; in the long run, their share of all events. `errors` has any relative bounds, each shaped
    like its value.
    """

    values: Sequence[Floats]
    held_back: float
    errors: Sequence[Floats] | None = None
