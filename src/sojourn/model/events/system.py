"""An event model as it was typed, checked: its counts, events, outcomes and parameters."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sojourn.model import checks, fields, limits
from sojourn.model.axes import LEVEL, Axes, merged
from sojourn.model.checks import Floats
from sojourn.model.fields import Field
from sojourn.model.formulas import parse_formula
from sojourn.model.messages import shown, suggestion
from sojourn.model.notation import NAME, plain_name
from sojourn.model.scope import Scope, formulas_in, names_needed

# A formula, a number or function of axes, or one of those for each environment.
Term: TypeAlias = "str | Field | tuple[str | Field, ...]"

_TAKEN = ("t", "q", "outcome", "count", "event", "rate", "state", "trajectory", "turn_length")


class Event(NamedTuple):
    """One event, or a family with one for each of the values in `members`."""

    label: str
    change: Mapping[str, Term]
    rate: Term
    members: Mapping[str, Floats]
    tail: Mapping[str, Floats] = {}  # the next members, where the rate is a distribution over them

    @property
    def size(self) -> int:
        """The number of events."""
        return len(next(iter(self.members.values()), [0]))

    def with_tail(self) -> "Event":
        """Give the longer family."""
        longer = {name: np.r_[x, self.tail.get(name, [])] for name, x in self.members.items()}
        return self._replace(members=longer, tail={})

    def named(self, member: int) -> str:
        """Name one of them in a message."""
        values = "".join(f", {name} = {x[member]:g}" for name, x in self.members.items())
        return f"the event {self.label}{values}"


@dataclass(frozen=True, eq=False)
class EventSystem:
    """All of an event model but its switching and its start."""

    caps: Mapping[str, int]
    within: "Term | None"
    events: Sequence[Event]
    outcomes: Mapping[str, Term]
    definitions: Mapping[str, Term]
    size: int  # the number of environments
    stretch: float = 1  # by which `within` is widened, to try whether it matters
    # Of a game: the count of each strategy. The last is no count, but N less the others.
    strategies: Mapping[str, str] = field(default_factory=dict)
    cure: str = "lower the caps"  # for a model that is too large

    def leaves(self, *terms: "Term | None", members: Any = ()) -> Iterator[Field | tuple[Any, ...]]:
        """Yield the fields that terms rest on, and any list of one for each environment."""
        known = {**self.definitions, **dict.fromkeys([*self.caps, *members])}
        for term in terms:
            if isinstance(term, tuple):
                yield term
                yield from self.leaves(*term, members=members)
            elif isinstance(term, Field):
                yield term
            elif term is not None:
                needed = (known[name] for name in names_needed([term], known))
                yield from self.leaves(
                    *(x for x in needed if not isinstance(x, str)), members=members
                )

    def depends_on_the_state(self, term: Term) -> bool:
        """Say whether a term varies with a count, or with the environment."""
        known = {**self.definitions, **dict.fromkeys(self.caps)}
        named = isinstance(term, str) and self.caps.keys() & names_needed([term], known)
        return bool(named) or any(
            isinstance(x, tuple) or x.by_level or self.caps.keys() & x.axes
            for x in self.leaves(term)
        )

    def axes_of(self, *terms: "Term | None", members: Any = ()) -> Axes:
        """Give the axes of the grid along which terms vary."""
        own = (x for x in self.leaves(*terms, members=members) if isinstance(x, Field))
        return merged(self.without_counts(x) for x in own)

    def without_counts(self, given: Field) -> Axes:
        """Give a field's axes, less those that are named as counts and so stand for them."""
        over = {**given.axes, **({LEVEL: given.levels} if given.by_level else {})}
        for name, labels in over.items():
            if name == LEVEL and (LEVEL not in self.caps or self.caps.keys() & given.axes.keys()):
                raise ValueError(
                    "the axis i stands for a count named i, and for no other beside it"
                )
            if name in self.strategies.values() and name not in self.caps:
                raise ValueError(f"write the count {name} as N less those of the other strategies")
            if name in self.caps and labels is not None:
                whole = np.arange(self.caps[name] + 1)
                if not np.array_equal(labels, whole):
                    raise ValueError(
                        f"the axis {name} is a count, so it must run over 0..{whole[-1]}"
                    )
        return {name: labels for name, labels in given.axes.items() if name not in self.caps}

    @cached_property
    def shape_axes(self) -> Axes:
        """Those along which the states and their neighbours vary."""
        changes = (self.axes_of(*x.change.values(), members=x.members) for x in self.events)
        return merged([self.axes_of(self.within, *self.outcomes.values()), *changes])

    @cached_property
    def axes(self) -> Axes:
        """All of them, in the order of the parameters."""
        rates = (self.axes_of(x.rate, members=x.members) for x in self.events)
        used = merged([self.shape_axes, *rates])
        return dict(sorted(used.items(), key=lambda x: [*self.definitions, x[0]].index(x[0])))

    def name_of(self, counts: Any, environment: Any = None) -> str:
        """Name a state."""
        parts = [f"{name}={count}" for name, count in zip(self.caps, counts, strict=True)]
        return f"({', '.join(parts + [f'env={environment}'] * (environment is not None))})"


def read_term(given: Any, name: str) -> Term:
    """Read a formula, a number, a function of axes, or a list of one for each environment."""
    if isinstance(given, Mapping) and given.keys() == {"by_environment"}:
        given = given["by_environment"]
        if not isinstance(given, list | tuple):
            raise ValueError(f"{name}: by_environment takes a list, with an entry for each")
    if isinstance(
        given := given.tolist() if isinstance(given, np.ndarray) else given, list | tuple
    ):
        if not given:
            raise ValueError(f"{name} is empty")
        entries = tuple(read_term(entry, name) for entry in given)
        if any(isinstance(entry, tuple) for entry in entries):
            raise ValueError(f"{name} must be a flat list, with an entry for each environment")
        return entries  # type: ignore[return-value]
    if isinstance(given, str):
        try:
            parse_formula(given)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        return given
    return fields.read(given, name, [0])


def read_names(given: Any, what: str, taken: Any = ()) -> dict[str, Any]:
    """Read a mapping whose keys formulas can use."""
    if not isinstance(given, Mapping):
        raise ValueError(f"{what} must be a mapping from names, not {shown(given)}")
    used = set(map(plain_name, taken))
    for name in given:
        if not isinstance(name, str) or not re.fullmatch(NAME, name) or name.startswith("_"):
            raise ValueError(
                f"{what}: {shown(name)} must be letters, digits and _, from a letter on"
            )
        if plain_name(name) in used:
            raise ValueError(f"{what}: the name {name} is in use already; rename it")
        used.add(plain_name(name))
    return dict(given)


def read_caps(given: Mapping[str, Any], definitions: Mapping[str, Term]) -> dict[str, int]:
    """Read the cap of each count."""
    for name in given:
        if name in _TAKEN or name.endswith("env"):
            raise ValueError(f"counts: results use the name {name} for something else; rename it")
    caps = {name: _constant(x, f"the cap of {name}", 1, definitions) for name, x in given.items()}
    if not caps or (box := math.prod(cap + 1 for cap in caps.values())) >= 2**62:
        raise ValueError(
            f"the counts span {box:.1e} states, too many" if caps else "counts is empty"
        )
    return caps


def read_event(
    given: Any, number: int, caps: Mapping[str, int], definitions: Mapping[str, Term]
) -> Event:
    """Read one entry of `events`."""
    where, keys = f"events[{number}]", ["change", "rate", "each"]
    if not isinstance(given, Mapping) or not given.keys() >= {"change", "rate"}:
        raise ValueError(f"{where} needs the keys change and rate, but is {shown(given)}")
    for key in given.keys() - keys:
        raise ValueError(f"{where}: unknown key {shown(key)}; {suggestion(key, keys)}")
    change = read_names(given["change"], f"{where}.change")
    for name in change.keys() - caps.keys():
        raise ValueError(
            f"{where}.change: {shown(name)} is no count; {suggestion(name, list(caps))}"
        )
    each = read_names(given.get("each", {}), f"{where}.each", [*caps, *definitions])
    ranges = [_range(ends, f"{where}.each.{name}", definitions) for name, ends in each.items()]
    if math.prod(map(len, ranges)) > limits.EVENTS:
        raise ValueError(f"{where} has more than the limit of {limits.EVENTS:,} events")
    members = np.array(list(itertools.product(*ranges)), dtype=float).T
    rate = read_term(given["rate"], f"{where}.rate")
    label = " ".join(_signed(name, x) for name, x in change.items()) or "no change"
    return Event(
        label,
        {name: read_term(x, f"{where}.change.{name}") for name, x in change.items()},
        rate,
        dict(zip(each, members, strict=True)),
        _tail(dict(zip(each, ranges, strict=True)), drawn_in(rate, definitions)),
    )


def drawn_in(term: Term, definitions: Mapping[str, Term]) -> set[str]:
    """Give the names over which a term, or a parameter that it uses, is a distribution."""
    unread = {plain_name(name): term for name, term in definitions.items()}
    pending, drawn = [*formulas_in(term)], set[str]()
    while pending:
        formula = parse_formula(pending.pop())
        drawn |= formula.drawn
        pending += formulas_in([unread.pop(name) for name in formula.names & unread.keys()])
    return drawn


def _tail(ranges: Mapping[str, range], drawn: set[str]) -> dict[str, Floats]:
    """Give an eighth more members past each last one that is drawn, the others as they are."""
    members = [
        member
        for name, own in ranges.items()
        if plain_name(name) in drawn
        for member in itertools.product(
            *{**ranges, name: range(own.stop, own.stop + len(own) // 8 + 2)}.values()
        )
    ]
    return dict(zip(ranges, np.array(members, dtype=float).T, strict=False))


def _range(ends: Any, name: str, definitions: Mapping[str, Term]) -> range:
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise ValueError(f"{name} must be [first, last], not {shown(ends)}")
    first = _constant(ends[0], name, -(10**9), definitions)
    return range(first, _constant(ends[1], name, first, definitions) + 1)


def _constant(given: Any, name: str, lowest: int, definitions: Mapping[str, Term]) -> int:
    """Read a whole number, or a formula that gives one."""
    try:
        value = Scope(definitions).value(given)
    except ValueError as error:
        raise ValueError(f"{name} must be one number, known before any run: {error}") from None
    if fields.has_axes(value):
        raise ValueError(f"{name} cannot be swept; give its largest value, and narrow it by within")
    return checks.whole_number(value, name, lowest, 10**9)


def _signed(name: str, change: Any) -> str:
    text = f"{change:+g}" if isinstance(change, int | float) else change
    if not isinstance(text, str) or not re.fullmatch(r"[-+]?[\w.]+", text):
        text = f"+({text if isinstance(text, str) else '…'})"
    return name + (text if text[0] in "+-" else f"+{text}").replace("-", "−")
