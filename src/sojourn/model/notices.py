"""A warning as a record: its kind and its numbers stay apart from its words until it is shown."""

import inspect
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, Self


class Notice:
    """One thing that a user must be told. `wording` is a format string over the `facts`.

    Of several of one `kind`, the one with the largest fact `error` stands for all. A fact that is
    a list takes in the others' entries, and `count` adds up over the parts of one grid.
    """

    def __init__(self, kind: str, wording: str, /, **facts: Any) -> None:
        self.kind, self.wording = kind, wording
        # NumPy's scalars become Python's, which JSON can hold.
        self.facts = {name: x.item() if hasattr(x, "item") else x for name, x in facts.items()}

    def __str__(self) -> str:
        shown = {name: ", ".join(x) if isinstance(x, list) else x for name, x in self.facts.items()}
        return self.wording.format_map(shown)

    def __repr__(self) -> str:
        return f"Notice({self.kind!r}, {self.wording!r}, **{self.facts})"

    def but(self, **facts: Any) -> Self:
        """Give the same notice with other facts."""
        return type(self)(self.kind, self.wording, **self.facts | facts)

    @property
    def record(self) -> dict[str, Any]:
        """The notice as JSON holds it."""
        return {"kind": self.kind, "wording": self.wording, "facts": self.facts}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        """Read a `record` back."""
        return cls(record["kind"], record["wording"], **record["facts"])

    @classmethod
    def of(cls, warning: Warning | str) -> Self:
        """Give the notice that a warning carries. That of another library is its own kind."""
        text = " ".join(str(warning).split())
        return getattr(warning, "notice", None) or cls(text, "{text}", text=text)


def warn(notice: Notice, category: type[Warning] = RuntimeWarning) -> None:
    """Warn at the line of the user's code that called into this package."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("sojourn."):
        frame, depth = frame.f_back, depth + 1
    warning = category(str(notice))
    warning.notice = notice  # type: ignore[attr-defined]
    warnings.warn(warning, stacklevel=depth)


def by_kind(notices: Iterable[Notice]) -> list[list[Notice]]:
    """Group notices, in order of first appearance."""
    groups: dict[str, list[Notice]] = {}
    for notice in notices:
        groups.setdefault(notice.kind, []).append(notice)
    return list(groups.values())


def gravest(alike: Sequence[Notice]) -> Notice:
    """Give the notice that stands for all of one kind."""
    worst = max(alike, key=lambda notice: notice.facts.get("error", 0))
    lists = (name for name, fact in worst.facts.items() if isinstance(fact, list))
    return worst.but(
        **{name: list(dict.fromkeys(x for n in alike for x in n.facts[name])) for name in lists}
    )


def of_parts(notices: Iterable[Notice], cells: int) -> list[Notice]:
    """Give the notices of a grid with this many cells, from those of its parts."""
    merged = []
    for alike in by_kind(notices):
        whole = gravest(alike)
        if "count" in whole.facts:
            whole = whole.but(count=sum(part.facts["count"] for part in alike), cells=cells)
        merged.append(whole)
    return merged
