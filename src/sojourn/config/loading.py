"""Reads and merges config files, and turns whatever is wrong with them into one short message."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from sojourn.config.building import ConfigError, blaming
from sojourn.config.schema import Studies
from sojourn.config.text import decode, read_bytes
from sojourn.config.yaml_text import parse_yaml
from sojourn.model import limits
from sojourn.model.messages import shown, suggestion

Schema = TypeVar("Schema", bound=Studies)

_LONGEST_MESSAGE = 700


def read_config(
    schema: type[Schema], paths: Sequence[Path], overrides: Mapping[str, Any], shared: bool
) -> Schema:
    """Later files win, and `overrides` win over all. A `shared` config may have other keys too."""
    given: dict[str, Any] = {}
    for path in paths:
        with blaming_config(path):
            given = merged(given, _read(path))
    given = merged(given, overrides)
    given = {key: x for key, x in given.items() if not shared or key in schema.model_fields}
    with blaming_config(paths[-1] if paths else None):
        try:
            config = schema.model_validate(given)
        except ValidationError as error:
            raise ConfigError(_explain(error.errors()[0])) from None
        if len({name.casefold() for name in config.studies}) < len(config.studies):
            raise ValueError("studies: two names differ only in case, and would share a folder")
    return config


@contextmanager
def blaming_config(path: Path | None) -> Iterator[None]:
    """Put a config's name in front of any refusal, and keep that to one short line."""
    try:
        with blaming(_short(path) if path else "the config"):
            yield
    except ConfigError as error:
        raise ConfigError(_abridged(str(error))) from None


def _abridged(message: str) -> str:
    """Keep the key at the start and the advice at the end, however much a message quotes."""
    line = " ".join(message.splitlines())
    line = re.sub(r"([^\s/]{80})[^\s/]{20,}", r"\1...", line)
    return line if len(line) <= _LONGEST_MESSAGE else f"{line[:300]} ... {line[-120:]}"


def _short(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _read(path: Path) -> dict[str, Any]:
    given = parse_yaml(decode(read_bytes(path, limits.CONFIG_BYTES), path))
    if not isinstance(given, dict):
        problem = "the file is empty" if given is None else "the file has no keys"
        raise ValueError(f"{problem}; it needs `studies:`, and `sojourn init` writes a starter")
    studies = given.get("studies")
    for study in studies.values() if isinstance(studies, dict) else ():
        rates = study.get("rates") if isinstance(study, dict) else None
        holder, key = (rates, "table") if isinstance(rates, dict) else (study, "rates")
        if rates and isinstance(holder.get(key), str):
            holder[key] = str(path.absolute().parent / Path(holder[key]).expanduser())
    return given


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Update nested mappings, as Snakemake does."""
    result = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if nested else value
    return result


def _explain(error: ErrorDetails) -> str:
    # Parts in brackets are pydantic's names for the form of a value, not keys.
    parts = [part for part in error["loc"] if not str(part).startswith("[")]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts)[1:]
    given = error["input"]
    match error["type"]:
        case "value_error":
            problem = str(error["ctx"]["error"])
        case "missing":
            problem = "this key is missing; add it"
        case "literal_error":
            choices = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            problem = f"{shown(given)} is not known; {suggestion(given, choices)}"
        case "list_type":
            problem = f"expected a list in brackets, as in [a, b], not {shown(given)}"
        case "too_short":
            problem = "this is empty; give at least one entry"
        case "too_long":
            most = error["ctx"]["max_length"]
            problem = f"there are {len(given):,} entries, above the limit of {most:,}"
        case _:
            problem = f"{error['msg'][0].lower()}{error['msg'][1:]}, not {shown(given)}"
    return f"{key[:200]}: {problem}" if key else problem
