"""Markdown tables."""

import re
from collections.abc import Iterable, Sequence
from typing import Any


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Lay out a table in which every cell stays plain text."""
    lines = [header, ["---"] * len(header), *([_as_text(cell) for cell in row] for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _as_text(cell: Any) -> str:
    return re.sub(r"([\\`*<>\[\]|$&~]|(?<!\w)_|_(?!\w))", r"\\\1", str(cell))
