"""Parses YAML and leaves every scalar as text, so that `no` stays a name and `1e6` is not lost."""

from typing import Any

import yaml

from sojourn.model.messages import shown

_MOST_VALUES = 10**6  # aliases can make a small file expand without bound
_DEEPEST = 20


def parse_yaml(text: str) -> Any:
    """Give nested dicts, lists and strings; None where a value is missing."""
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    try:
        _refuse_deep_nesting(yaml.parse(text, loader))
        root = yaml.compose(text, loader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise ValueError(
            f"{line}not valid YAML ({error.problem}); check the brackets and quotes, and indent "
            "with spaces"
        ) from None
    except yaml.YAMLError:
        raise ValueError("it holds control characters; save it as UTF-8 text") from None
    return None if root is None else _Converter().convert(root, ())


def _refuse_deep_nesting(events: Any) -> None:
    """Stop before the composer, which recurses, runs out of stack."""
    depth = 0
    for event in events:
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > _DEEPEST:
            raise ValueError(f"it nests more than {_DEEPEST} levels deep; check the brackets")


class _Converter:
    def __init__(self) -> None:
        self._values = 0

    def convert(self, node: yaml.Node, path: tuple[str, ...]) -> Any:
        self._values += 1
        if self._values > _MOST_VALUES or len(path) > _DEEPEST:
            raise ValueError(f"its aliases expand past the limit of {_MOST_VALUES:,} values")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path)
        if isinstance(node, yaml.SequenceNode):
            return [self.convert(item, (*path, str(n))) for n, item in enumerate(node.value)]
        quoted = getattr(node, "style", None)
        return None if not quoted and node.value in ("", "~") else node.value

    def _mapping(self, node: yaml.MappingNode, path: tuple[str, ...]) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for key_node, value in node.value:
            key, line = key_node.value, key_node.start_mark.line + 1
            if not isinstance(key, str):
                raise ValueError(f"line {line}: a key must be a name, not a list or a mapping")
            if key in own:
                where = f" in {'.'.join(path)}" if path else ""
                raise ValueError(f"line {line}: duplicate key {shown(key)}{where}; keep one")
            own[key] = self.convert(value, (*path, key))
        inherited = own.pop("<<", [])
        for parent in inherited if isinstance(inherited, list) else [inherited]:
            if not isinstance(parent, dict):
                raise ValueError(f"{'.'.join(path)}: << must refer to a mapping, as in <<: *name")
            own = parent | own
        return own
