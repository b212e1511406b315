"""Finds the config among the words of `sojourn run`, and has Snakemake parse the others."""

import io
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

from sojourn.config.building import ConfigError
from sojourn.model.messages import shown
from sojourn.paper.schema import Config
from sojourn.pipeline import internals

_NO_EFFECT = "--nolock"  # it is passed anyway


def split_off_config(words: list[str]) -> tuple[Path | None, list[str]]:
    """Give the config, wherever it stands, and the words that are for Snakemake."""
    parser, config, rest = None, None, []
    for word in words:
        path = Path(word)
        by_name = path.suffix.lower() in (".yaml", ".yml", ".json")
        if word.startswith("-") or not (by_name or _is_an_own_file(path)):
            rest.append(word)
            continue
        alone = True
        if any(earlier.startswith("-") for earlier in rest):
            parser = parser or internals.argument_parser()
            alone = word in (_free_words(parser, [*rest, word]) or ())
            # A flag may have taken it as one more value, which it can do without.
            spare = by_name and "=" not in word and _free_words(parser, rest) is not None
            if not (alone or spare):
                rest.append(word)
                continue
        if config:
            raise ConfigError(f"run one config at a time, not both {config} and {word}")
        config = path
        rest += [] if alone else [_NO_EFFECT]  # to end that flag's values
    return config, rest


def _is_an_own_file(path: Path) -> bool:
    try:
        return path.is_file() and not path.resolve().is_relative_to(Path("results").resolve())
    except OSError:  # a long value is no file name
        return False


def _free_words(parser: ArgumentParser, words: list[str]) -> list[str] | None:
    """Give the words that belong to no flag, or None if they do not parse."""
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            known, unknown = parser.parse_known_args(words)
    except (Exception, SystemExit):
        return None
    return [*known.targets, *unknown]


def parsed(words: list[str]) -> tuple[ArgumentParser, Namespace]:
    """Parse as Snakemake does, profiles included."""
    with _in_one_line():
        parser, options = internals.parse_flags(words)
        for entry in options.config or ():
            if (key := entry.partition("=")[0]) not in Config.model_fields or "=" not in entry:
                raise ConfigError(
                    f"--config cannot set {shown(key)}; it takes KEY=VALUE for a top-level key, as "
                    "in shard_seconds=30 or 'studies={mine: {N: 50}}'"
                )
    if options.configfile:
        raise ConfigError("name the config without a flag, as in: sojourn run mine.yaml")
    return parser, options


@contextmanager
def _in_one_line() -> Iterator[None]:
    """Drop the notice of profiles, the pages of usage before a refusal, and any traceback."""
    said = io.StringIO()
    try:
        with redirect_stderr(said):
            yield
    except SystemExit as stop:
        if not stop.code:  # --help or --version
            raise
        last = said.getvalue().strip().rpartition("\n")[2]
        raise ConfigError(last.partition("error: ")[2] or last) from None
    except Exception as error:
        raise ConfigError(" ".join(str(error).split())) from None
