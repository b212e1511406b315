"""One public function a file. `question` makes it from a function that states a `Request`."""

import inspect
import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, ParamSpec

from sojourn.engine.request import Request
from sojourn.model.checks import NEEDED
from sojourn.solvers.interface import NotOfferedError, Operation, Solver

if TYPE_CHECKING:
    import xarray as xr

Arguments = ParamSpec("Arguments")

DECLARED: dict[str, "Question"] = {}  # by name, as their modules load

# What `help` says of an argument, unless a question's own docstring does.
_USUAL = {
    "process": "The rates, from `moran`, `fermi`, `BirthDeath` or `Events`.",
    "switching": "How the environment changes. One environment needs none.",
    "t": "A time, or a list of them. Steps are rounded down, and inf is the limit.",
    "start": "The number of mutants at time 0, from 0 to N. A list makes the axis `start`. "
    "For `Events`, a mapping with each count. For any model, a distribution: a DataArray over the "
    'counts, or `{"weights": formula}`.',
    "order": '"population_first" steps the population with the current environment\'s rates, and '
    'then the environment. "environment_first" is the reverse.',
}


@dataclass(frozen=True)
class Question:
    """A question as a config sees it. Its keys are the arguments of its function."""

    request: Callable[..., Request]
    caption: str  # for its plot
    needs: Sequence[Operation]

    @property
    def keys(self) -> list[str]:
        """The arguments after the process."""
        return list(inspect.signature(self.request).parameters)[1:]

    @property
    def required(self) -> list[str]:
        """Those of the keys that have no default."""
        parameters = inspect.signature(self.request).parameters
        return [key for key in self.keys if parameters[key].default is NEEDED]


def question(
    caption: str, *needs: Operation
) -> Callable[[Callable[Arguments, Request]], Callable[Arguments, "xr.Dataset"]]:
    """Declare a question, and the operations that it `needs` of a solver.

    Its config keys, rules, shards, plots, tables and refusals all follow.
    """

    def declare(request: Callable[Arguments, Request]) -> Callable[Arguments, "xr.Dataset"]:
        @wraps(request)
        def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Request:
            try:
                return request(*arguments, **keywords)
            except NotOfferedError as error:
                raise ValueError(refusal(request.__name__, type(error.args[0]))) from None

        @wraps(request)
        def answer(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> "xr.Dataset":
            return checked(*arguments, **keywords).answer()

        DECLARED[request.__name__] = Question(checked, caption, needs)
        signature = inspect.signature(request).replace(return_annotation="xarray.Dataset")
        answer.__signature__ = signature  # type: ignore[attr-defined]
        answer.__doc__ = _with_arguments(inspect.getdoc(request) or "", list(signature.parameters))
        return answer

    return declare


def every_question() -> dict[str, Question]:
    """Give them all by name. Each declares itself as it loads."""
    import sojourn  # noqa: PLC0415 (it loads this package)

    for name in sojourn.__all__:
        getattr(sojourn, name)
    return dict(sorted(DECLARED.items()))


def refusal(name: str, solver: type[Solver]) -> str:
    """Say that a question needs more than a solver offers, and name those that do not."""
    others = [other for other, asked in every_question().items() if solver.offers(asked.needs)]
    return (
        f"{name} does not answer {solver.structure}; {solver.model_noun} can be asked for "
        f"{', '.join(others)}"
    )


def _with_arguments(text: str, names: list[str]) -> str:
    """Give a docstring whose Args has every argument, in order."""
    before, _, rest = text.partition("Returns:")
    summary, _, own = before.partition("Args:\n")
    entries = {
        name: textwrap.fill(
            f"{name}: {usual}", 96, initial_indent=" " * 4, subsequent_indent=" " * 8
        )
        for name, usual in _USUAL.items()
    } | {match[1]: match[0] for match in re.finditer(r"^    (\w+): .*(\n {8}.*)*", own, re.M)}
    return "\n".join([f"{summary}Args:", *(entries.get(x, "") for x in names), f"\nReturns:{rest}"])
