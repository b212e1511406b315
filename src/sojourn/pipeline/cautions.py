"""Collects warnings, and makes one of those that differ only in their numbers."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

_NUMBER = re.compile(r"(?<!\w)[-+]?\d[\d,.]*(e[-+]?\d+)?")
_COUNT = re.compile(r"([\d,]+)( of [\d,]+ cells| runs)")
_ERROR = re.compile(r"off by (?:a relative )?(\de[-+]\d+)|not one digit")
_SATURATED = re.compile(r"some of (.*)( lies outside float64.*: use )")
_MOST, _LONGEST = 20, 500  # so that they fit in a seal


@contextmanager
def collected(category: type[Warning], shown: bool) -> Iterator[list[str]]:
    """Give a list that fills with the warnings of a category, which may be shown as well."""
    heard: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def hear(message: Any, found: type[Warning], *where: Any, **more: Any) -> None:
            if issubclass(found, category):
                heard.append(" ".join(str(message).split()))
            if shown:
                show(message, found, *where, **more)

        warnings.showwarning = hear  # type: ignore[assignment]
        yield heard


def kind(text: str) -> str:
    """Give what a warning has in common with its like from other cells."""
    return "saturated" if _SATURATED.match(text) else _NUMBER.sub("", re.split("[;:] ", text)[0])


def by_kind(texts: Iterable[str]) -> list[list[str]]:
    """Group warnings, in order of first appearance."""
    groups: dict[str, list[str]] = {}
    for text in texts:
        groups.setdefault(kind(text), []).append(text)
    return list(groups.values())


def gravest(alike: Sequence[str]) -> str:
    """Give the warning that stands for all of a kind: it has every name, or the largest error."""
    if found := [match for text in alike if (match := _SATURATED.match(text))]:
        names = list(dict.fromkeys(name for match in found for name in match[1].split(", ")))
        return f"some of {', '.join(names)}{found[0][2]}log10_{', log10_'.join(names)}"
    return max(alike, key=lambda text: float(m[1] or "inf") if (m := _ERROR.search(text)) else 0)


def of_file(texts: Iterable[str]) -> list[str]:
    """Give the warnings of one job, as its file keeps them."""
    return [text[:_LONGEST] for text in dict.fromkeys(texts)][:_MOST]


def of_shards(texts: Iterable[str], cells: int) -> list[str]:
    """Give the warnings of a result with this many cells, from those of its shards."""
    merged = []
    for alike in by_kind(texts):
        text = gravest(alike)
        if first := _COUNT.match(text):
            total = sum(int(m[1].replace(",", "")) for x in alike if (m := _COUNT.match(x)))
            unit = " runs" if first[2] == " runs" else f" of {cells:,} cells"
            text = f"{total:,}{unit}{text[first.end() :]}"
        merged.append(text)
    return of_file(merged)
