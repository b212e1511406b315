"""Hashes of all that decides a file's content: settings, inputs and code."""

import ast
import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

from sojourn.pipeline.scratch import remembered

PACKAGE = Path(__file__).parent.parent
# The folders and files behind each kind of file.
_CODE = {
    "numbers": (
        *("simd", "model", "engine", "solvers", "questions", "config"),
        *(f"pipeline/{name}.py" for name in ("job", "solving", "merging", "store", "tables")),
        *(f"pipeline/{name}.py" for name in ("products", "records", "shelf")),
    ),
    "plots": ("plots", "paper", "pipeline/drawing.py", "pipeline/slices.py"),
    "verdicts": ("paper", "pipeline/judging.py", "pipeline/slices.py"),
    "tables": ("pipeline/exporting.py",),
}


def fingerprint(*parts: Any) -> str:
    """Hash JSON values."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:20]


@cache
def code(kind: str) -> str:
    """Hash the code as this process first found it."""
    return code_on_disk(kind)


def files_of(kind: str) -> list[Path]:
    """List the code behind a kind of file."""
    roots = [PACKAGE / name for name in _CODE[kind]]
    return [path for root in roots for path in ([root] if root.suffix else root.rglob("*.py"))]


def code_on_disk(kind: str) -> str:
    """Hash the code without its comments, docstrings and layout."""
    sources = {x.relative_to(PACKAGE).as_posix(): x.read_text("utf-8") for x in files_of(kind)}
    return _hash_of(tuple(sorted(sources.items())))


@cache
def _hash_of(sources: tuple[tuple[str, str], ...]) -> str:
    def parse() -> str:
        return fingerprint([(name, bare(ast.parse(source))) for name, source in sources])

    return str(remembered("code", fingerprint(sources), parse))


def bare(node: Any) -> Any:
    """Give a syntax tree without its docstrings, in a form that no version of Python changes.

    Later versions add fields that are empty, and empty texts within f-strings.
    """
    if isinstance(node, list):
        return [bare(child) for child in node if not _says_nothing(child)]
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if not isinstance(node, ast.AST):
        return node
    if isinstance(node, ast.JoinedStr):
        node.values = [part for part in node.values if getattr(part, "value", None) != ""]
    fields = {name: bare(value) for name, value in sorted(ast.iter_fields(node))}
    return [type(node).__name__, {name: x for name, x in fields.items() if x not in (None, [])}]


def _says_nothing(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
