"""The kinds of value in a config: numbers, names, sweeps, and sections with fixed keys."""

import re
import unicodedata
from typing import Annotated, Any, Literal, Self, TypeAlias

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

from sojourn.config.text import parse_number, shown, suggestion
from sojourn.model import limits

_RESERVED_NAMES = ("figures", "validation", "logs")
_LONGEST_LABEL = 60


def _whole(value: Any) -> int:
    number = parse_number(value)
    if number != number.to_integral_value() or not 0 <= number <= limits.TIME:
        raise ValueError(f"expected a whole number from 0 to 1e18, not {shown(value)}")
    return int(number)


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
Number = Annotated[float, BeforeValidator(lambda x: float(parse_number(x))), _TYPED_NUMBER]
Whole = Annotated[int, BeforeValidator(_whole), _TYPED_NUMBER]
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
        """Round away the last bits, so that `.sel(delta=0.3)` finds its value."""
        space = np.geomspace if self.scale == "log" else np.linspace
        inner = space(self.first, self.to, self.points)[1:-1].tolist()
        return np.array([self.first, *(float(f"{x:.14g}") for x in inner), self.to])


def _form(value: Any) -> str:
    if isinstance(value, dict | Range):
        return "[range]"
    return "[list]" if isinstance(value, list) else "[one]"


def _depth(value: Any) -> str:
    nested = isinstance(value, list) and any(isinstance(row, list) for row in value)
    return "[table]" if nested else "[list]"


Row = Annotated[list[Number], Field(min_length=1)]
Table = Annotated[
    Annotated[Row, Tag("[list]")] | Annotated[list[Row], Tag("[table]")], Discriminator(_depth)
]
Sweep: TypeAlias = Annotated[
    Annotated[Number, Tag("[one]")]
    | Annotated[Row, Tag("[list]")]
    | Annotated[Range, Tag("[range]")],
    Discriminator(_form),
]
WholeSweep: TypeAlias = Annotated[
    Annotated[Whole, Tag("[one]")]
    | Annotated[list[Whole], Field(min_length=1), Tag("[list]")]
    | Annotated[Range, Tag("[range]")],
    Discriminator(_form),
]


def expand(sweep: float | list[float] | list[int] | Range, whole: bool = False) -> NDArray[Any]:
    """Give a 0-d array for one value, else a 1-d one. A whole range is rounded, without repeats."""
    if not isinstance(sweep, Range):
        return np.array(sweep)
    if not whole:
        return sweep.values()
    for end in (sweep.first, sweep.to):
        _whole(end)
    return np.array(list(dict.fromkeys(np.rint(sweep.values()).astype(np.int64).tolist())))
