"""What a study can compute: every question that the package declares."""

from typing import TYPE_CHECKING, Literal

from sojourn.questions import every_question

QUESTIONS = every_question()

if TYPE_CHECKING:
    Compute = str
else:
    Compute = Literal[tuple(QUESTIONS)]
