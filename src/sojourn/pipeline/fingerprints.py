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
    "numbers": ("kernels", "model", "engine", "questions", "config"),
    "plots": ("plots", "paper", "pipeline/drawing.py", "pipeline/slices.py"),
    "claims": ("paper", "pipeline/claims.py", "pipeline/markdown.py", "pipeline/slices.py"),
    "tables": ("pipeline/exporting.py",),
    "validation": ("pipeline/validation.py", "pipeline/markdown.py"),
}


def fingerprint(*parts: Any) -> str:
    """Hash JSON values."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:20]


@cache
def code(kind: str) -> str:
    """Hash the code as this process first found it."""
    return code_on_disk(kind)


def code_on_disk(kind: str) -> str:
    """Hash the code without its comments, docstrings and layout."""
    roots = [PACKAGE / name for name in _CODE[kind]]
    paths = [path for root in roots for path in ([root] if root.suffix else root.rglob("*.py"))]
    sources = {path.relative_to(PACKAGE).as_posix(): path.read_text("utf-8") for path in paths}
    return _hash_of(tuple(sorted(sources.items())))


@cache
def _hash_of(sources: tuple[tuple[str, str], ...]) -> str:
    def parse() -> str:
        return fingerprint([(name, _bare(source)) for name, source in sources])

    return str(remembered("code", fingerprint(sources), parse))


def _bare(source: str) -> str:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [line for line in node.body if not _is_text(line)] or [ast.Pass()]
    return ast.unparse(tree)


def _is_text(line: ast.stmt) -> bool:
    return isinstance(line, ast.Expr) and isinstance(line.value, ast.Constant)
