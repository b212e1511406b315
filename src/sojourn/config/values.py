"""The kinds of value in a config: numbers, names, sweeps, and sections with fixed keys."""

import math
import re
import unicodedata
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    WithJsonSchema,
    model_validator,
)

from sojourn.config.text import looks_like_a_number, parse_number
from sojourn.model import limits
from sojourn.model.axes import spaced
from sojourn.model.formulas import QUOTE_IT, parse_formula
from sojourn.model.messages import shown, suggestion
from sojourn.model.notation import NAME, plain_name

_RESERVED_NAMES = ("figures", "validation", "logs")
# Further functions may share a name with a parameter, since only they are called.
_RESERVED_WORDS = ("i", "where", "min", "max", "abs", "round", "exp", "log", "sqrt")
_LONGEST_LABEL = 60


def _whole(value: Any) -> int:
    number = parse_number(value)
    if number != number.to_integral_value() or not 0 <= number <= limits.WHOLE_TIME:
        raise ValueError(f"expected a whole number from 0 to 1e18, not {shown(value)}")
    return int(number)


def _time(value: Any) -> int | float:
    if str(value).lower() in ("inf", ".inf"):
        return math.inf
    number = parse_number(value)
    if number < 0:
        raise ValueError(f"a time must be at least 0, not {shown(value)}")
    whole = number == number.to_integral_value() and number <= limits.WHOLE_TIME
    return int(number) if whole else float(number)


def _or_formula(read: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Keep as text what is not a number, once it has passed as a formula."""

    def either(value: Any) -> Any:
        if not isinstance(value, str) or looks_like_a_number(value):
            return read(value)
        parse_formula(value)
        return value

    return either


def _formula(text: str) -> str:
    parse_formula(text)
    return text


def _number(value: Any) -> float:
    return float(parse_number(value))


def _parameter_name(name: str) -> str:
    if not re.fullmatch(NAME, name) or name.startswith("_") or len(name) > _LONGEST_LABEL:
        raise ValueError(f"{shown(name)} must be letters, digits and _, and start with a letter")
    if plain_name(name) in _RESERVED_WORDS:
        raise ValueError(f"formulas use {name} for something else; rename the parameter")
    return name


def _label(value: Any) -> str:
    if not isinstance(value, str | int) or not str(value).strip():
        raise ValueError(f"expected a name, not {shown(value)}")
    label = str(value)
    if len(label) > _LONGEST_LABEL or any(unicodedata.category(c) == "Cc" for c in label):
        raise ValueError(f"{shown(label)} must be one line of at most {_LONGEST_LABEL} characters")
    return label


def _study_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w-]{0,59}", name):
        raise ValueError(
            f"{shown(name)} becomes a folder, so it must be a plain name: up to 60 letters, "
            "digits, _ and -"
        )
    if name.lower() in _RESERVED_NAMES:
        raise ValueError(f"results/{name.lower()} has another use; rename the study")
    return name


_TYPED_NUMBER = WithJsonSchema(
    {"anyOf": [{"type": "number"}, {"type": "string", "pattern": r"^[-+0-9._eE/ ]+$"}]}
)
Number = Annotated[float, BeforeValidator(_number), _TYPED_NUMBER]
Whole = Annotated[int, BeforeValidator(_whole), _TYPED_NUMBER]
_TEXT_OR_NUMBER = WithJsonSchema({"type": ["number", "string"]})
Time = Annotated[int | float, BeforeValidator(_time), _TEXT_OR_NUMBER]
Quantity = Annotated[float | str, BeforeValidator(_or_formula(_number)), _TEXT_OR_NUMBER]
WholeQuantity = Annotated[int | str, BeforeValidator(_or_formula(_whole)), _TEXT_OR_NUMBER]
Formula = Annotated[str, AfterValidator(_formula)]
ParameterName = Annotated[str, AfterValidator(_parameter_name)]
Label = Annotated[
    str, BeforeValidator(_label), WithJsonSchema({"type": ["string", "number", "boolean"]})
]
StudyName = Annotated[str, AfterValidator(_study_name)]


class Section(BaseModel):
    """A mapping that takes only its own keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, serialize_by_alias=True, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        if not isinstance(given, dict):
            raise ValueError(f"expected keys such as {', '.join(keys[:4])}, not {shown(given)}")
        for key, value in given.items():
            if (
                isinstance(value, str)
                and value.count("(") > value.count(")")
                and None in given.values()
            ):
                raise ValueError(f"{key}: the brackets in {shown(value)} do not match; {QUOTE_IT}")
            if value is None and str(key).isdigit():
                raise ValueError(f"stray {shown(key)} after a comma; write a decimal point (0.5)")
            if key not in keys:
                raise ValueError(f"unknown key {shown(key)}; {suggestion(key, keys)}")
            if value is None:
                raise ValueError(f"{key} has no value; give it one, or remove the key")
        return given


class Range(Section):
    """Evenly spaced values, both ends included."""

    first: Number = Field(alias="from")
    to: Number
    points: Whole
    scale: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _can_be_spaced(self) -> Self:
        if not 2 <= self.points <= limits.AXIS_POINTS:
            raise ValueError(f"points must be from 2 to the limit of {limits.AXIS_POINTS:,}")
        if self.scale == "log" and min(self.first, self.to) <= 0:
            raise ValueError("a log scale needs from and to above 0")
        return self

    def values(self) -> NDArray[np.float64]:
        """Give them."""
        return spaced(self.first, self.to, self.points, self.scale)


class Axis(Range):
    """Evenly spaced values of a parameter."""

    label: Label | None = None
    """What results and plots call it."""
    unit: Label | None = None


class Listed(Section):
    """The values of a parameter, one by one."""

    values: list[Number] = Field(min_length=1)
    label: Label | None = None
    """What results and plots call it."""
    unit: Label | None = None


class ByEnvironment(Section):
    """A parameter that switches with the environment."""

    by_environment: list[Quantity] = Field(min_length=1, max_length=limits.ENVIRONMENTS)
    """A number or a formula for each."""


def terms_of(value: Any) -> Any:
    """Give the numbers and formulas of a key as plain data, less the axes."""
    if isinstance(value, ByEnvironment):
        return tuple(value.by_environment)
    if isinstance(value, Range | Listed):
        return None
    if isinstance(value, Section | dict):
        return {key: terms_of(x) for key, x in dict(value).items()}
    return [terms_of(x) for x in value] if isinstance(value, list) else value


def _parameter_form(value: Any) -> str:
    keys = dict(value) if isinstance(value, dict | Section) else ()
    return next((f"[{key}]" for key in ("by_environment", "values") if key in keys), _form(value))


def _start_form(value: Any) -> str:
    by_name = isinstance(value, dict) and value and not value.keys() & {"from", "points"}
    return "[counts]" if by_name else "[sweep]"


def _form(value: Any) -> str:
    if isinstance(value, dict | Range):
        return "[range]"
    return "[list]" if isinstance(value, list) else "[one]"


def _depth(value: Any) -> str:
    depth = 0
    while isinstance(value, list) and depth < 3:
        value, depth = next((row for row in value if isinstance(row, list)), None), depth + 1
    return ("[one]", "[list]", "[table]", "[tables]")[depth]


def _flat_or_nested(value: Any) -> str:
    return "[table]" if _depth(value).startswith("[table") else "[list]"


def _sweep_of(one: Any, listed: Any) -> Any:
    return Annotated[
        Annotated[one, Tag("[one]")]
        | Annotated[list[listed], Field(min_length=1), Tag("[list]")]
        | Annotated[Range, Tag("[range]")],
        Discriminator(_form),
    ]


Row = Annotated[list[Quantity], Field(min_length=1)]
Table = Annotated[
    Annotated[Row, Tag("[list]")] | Annotated[list[Row], Tag("[table]")],
    Discriminator(_flat_or_nested),
]
Matrices = Annotated[
    Annotated[list[Row], Tag("[table]")] | Annotated[list[list[Row]], Tag("[tables]")],
    Discriminator(lambda value: "[tables]" if _depth(value) == "[tables]" else "[table]"),
]
OneOrEach = Annotated[
    Annotated[Quantity, Tag("[one]")] | Annotated[Row, Tag("[list]")],
    Discriminator(lambda value: "[list]" if isinstance(value, list) else "[one]"),
]
if TYPE_CHECKING:
    Sweep: TypeAlias = Any
    WholeSweep: TypeAlias = Any
    PlainSweep: TypeAlias = Any
    TimeSweep: TypeAlias = Any
    Parameter: TypeAlias = Any
    Start: TypeAlias = Any
else:
    Sweep, WholeSweep = _sweep_of(Quantity, Number), _sweep_of(WholeQuantity, Whole)
    PlainSweep, TimeSweep = _sweep_of(Number, Number), _sweep_of(Time, Time)
    Parameter = Annotated[
        Annotated[Quantity, Tag("[one]")]
        | Annotated[list[Number], Field(min_length=1), Tag("[list]")]
        | Annotated[Axis, Tag("[range]")]
        | Annotated[Listed, Tag("[values]")]
        | Annotated[ByEnvironment, Tag("[by_environment]")],
        Discriminator(_parameter_form),
    ]
    Start = Annotated[
        Annotated[WholeSweep, Tag("[sweep]")] | Annotated[dict[Label, WholeSweep], Tag("[counts]")],
        Discriminator(_start_form),
    ]


def expand(sweep: float | list[float] | list[int] | Range, whole: bool = False) -> NDArray[Any]:
    """Give a 0-d array for one value, else a 1-d one. A whole range is rounded, without repeats."""
    if not isinstance(sweep, Range):
        return np.array(sweep)
    if not whole:
        return sweep.values()
    values = np.array(list(dict.fromkeys(np.rint(sweep.values()).tolist())))
    if values.min() < 0 or sweep.first % 1 or sweep.to % 1:
        raise ValueError("from and to must be whole numbers, 0 or more")
    return values.astype(np.int64) if values.max() <= limits.WHOLE_TIME else values
