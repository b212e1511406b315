"""Turns a function that states a `Request` into a public one that answers it."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, ParamSpec

from sojourn.engine.request import Request
from sojourn.model.checks import NEEDED

if TYPE_CHECKING:
    import xarray as xr

Arguments = ParamSpec("Arguments")

DECLARED: dict[str, "Question"] = {}  # by name, as their modules load


@dataclass(frozen=True)
class Question:
    """A question as a config sees it. Its keys are the arguments of its function."""

    request: Callable[..., Request]
    caption: str  # for its plot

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
    caption: str,
    schedules: bool = False,
) -> Callable[[Callable[Arguments, Request]], Callable[Arguments, "xr.Dataset"]]:
    """Declare a question. Its config keys, rules, shards, plots and tables all follow.

    `schedules` says whether it answers periodic switching.
    """

    def declare(request: Callable[Arguments, Request]) -> Callable[Arguments, "xr.Dataset"]:
        @wraps(request)
        def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Request:
            asked = request(*arguments, **keywords)
            if asked.model.environment.durations and not schedules:
                raise ValueError(no_schedules(request.__name__))
            return asked

        @wraps(request)
        def answer(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> "xr.Dataset":
            return checked(*arguments, **keywords).answer()

        DECLARED[request.__name__] = Question(checked, caption)
        signature = inspect.signature(request).replace(return_annotation="xarray.Dataset")
        answer.__signature__ = signature  # type: ignore[attr-defined]
        return answer

    return declare


def no_schedules(name: str) -> str:
    """Say that a question needs random switching."""
    return (
        f"{name} does not answer periodic switching; a schedule can be asked for fixation, "
        "extinction, sojourn_times, fixed_by, extinct_by and simulate"
    )
