"""What a user may choose of a plot. A config is checked by the same rules, so this stays light."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any, Literal, NamedTuple, Self, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

TimeUnit: TypeAlias = Literal["steps", "generations"]

_THREE_DIGITS = 5e-3


class Contents(NamedTuple):
    """What a result has to choose from."""

    coords: Mapping[str, NDArray[Any]]  # the values of each dimension, and of each scalar
    follows: Mapping[str, str]  # the dimension that a coordinate runs along; its own, if it is one
    variables: Collection[str]
    time_unit: str


@dataclass(frozen=True)
class Choices:
    """The arguments of `plot`, and the keys under `plot:`."""

    x: str | None = None
    y: str | None = None
    select: Mapping[str, Any] = field(default_factory=dict)
    time: TimeUnit | None = None

    def applicable(self, contents: Contents) -> Self:
        """Leave out what names something that this result does not have."""
        return replace(
            self,
            x=self.x if self.x in contents.follows else None,
            y=self.y if self.y in (*contents.follows, *contents.variables) else None,
            select={name: x for name, x in self.select.items() if name in contents.coords},
        )

    def leniently(self, contents: Contents) -> Self:
        """Leave out, too, values that this result does not have, and the unit of time."""
        own = self.applicable(contents)
        select: dict[str, list[Any]] = {}
        for name, wanted in own.select.items():
            for value in np.ravel(np.array(wanted, dtype=object)):
                with suppress(ValueError):
                    positions(name, value, contents.coords[name])
                    select[name] = [*select.get(name, ()), value]
        axes = {contents.follows.get(name or "") for name in (own.x, own.y)}
        select = {name: x for name, x in select.items() if len(x) > 1 or name not in axes}
        return replace(own, select=select, time=None)

    def checked(self, contents: Contents) -> dict[str, list[int]]:
        """Give the indices that `select` picks. An error begins with the key at fault."""
        if not isinstance(self.select, Mapping):
            raise ValueError(f"select: expected a dict such as {{'start': 1}}, not {self.select!r}")
        picks = {}
        for name, wanted in self.select.items():
            _require_known("select", name, contents.coords, "dimension")
            picks[name] = positions(name, wanted, contents.coords[name])
        if self.x is not None:
            _require_known("x", self.x, contents.follows, "swept axis")
        if self.y is not None:
            known = [*contents.follows, *contents.variables]
            _require_known("y", self.y, known, "swept axis or variable")
        across, up = (contents.follows.get(name or "") for name in (self.x, self.y))
        if up and up == across:
            raise ValueError(f"y: x runs along {up} already; choose another axis")
        for key, dim in (("x", across), ("y", up)):
            if dim in picks and len(picks[dim]) == 1:
                raise ValueError(f"{key}: select leaves one value of {dim}; remove one of the two")
        self._check_time(contents.time_unit)
        return picks

    def _check_time(self, unit: str) -> None:
        if self.time is None:
            return
        if not isinstance(self.time, str) or self.time not in get_args(TimeUnit):
            raise ValueError(f"time: expected 'steps' or 'generations', not {self.time!r}")
        if self.time == "steps" and unit != "steps":
            raise ValueError("time: continuous time has no steps; leave time out")
        if unit == "time units":
            raise ValueError(
                "time: rates in continuous time have their own unit of time, and no generations; "
                "leave time out"
            )


def positions(name: str, wanted: Any, values: NDArray[Any]) -> list[int]:
    """Find one value, or a list of them. A fraction need only be typed to three digits."""
    several = np.ravel(np.array(wanted, dtype=object)).tolist()
    if not several:
        raise ValueError(f"select.{name}: the list is empty; give at least one value")
    return list(dict.fromkeys(_position(name, one, np.ravel(values)) for one in several))


def _position(name: str, wanted: Any, values: NDArray[Any]) -> int:
    if (same := values.astype(str) == str(wanted)).any():
        return int(same.argmax())
    cure = f"use one of {_listed(values.tolist())}"
    if values.dtype.kind in "iuf" and not np.isnan(number := _number(wanted)):
        with np.errstate(invalid="ignore"):
            gaps = np.nan_to_num(np.where(values == number, 0, abs(values - number)), nan=np.inf)
        nearest = values[index := int(gaps.argmin())]
        if gaps[index] <= (0 if nearest == np.round(nearest) else _THREE_DIGITS * abs(nearest)):
            return index
        cure = f"the nearest is {nearest:.10g}"
    raise ValueError(f"select.{name}: there is no {name} = {str(wanted)[:60]}; {cure}")


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def _require_known(key: str, name: Any, known: Collection[str], kind: str) -> None:
    if isinstance(name, str) and name in known:
        return
    if not isinstance(name, str):
        raise ValueError(f"{key}: expected a name, not a value of type {type(name).__name__}")
    close = get_close_matches(name[:100], list(known), n=1)
    cure = f"did you mean {close[0]!r}?" if close else f"there are: {_listed(known) or 'none'}"
    raise ValueError(f"{key}: there is no {kind} {name[:60]!r}; {cure}")


def _listed(names: Collection[Any]) -> str:
    return ", ".join(map(str, list(names)[:12])) + ", ..." * (len(names) > 12)
