"""What a study can compute: every question that the package declares."""

from typing import TYPE_CHECKING, Literal

import sojourn
from sojourn.engine.question import DECLARED, Question

for _name in sojourn.__all__:
    getattr(sojourn, _name)  # a question declares itself as it loads

QUESTIONS: dict[str, Question] = dict(sorted(DECLARED.items()))

if TYPE_CHECKING:
    Compute = str
else:
    Compute = Literal[tuple(QUESTIONS)]
