"""Matches the labels of DataFrames and DataArrays with environments and levels."""

import re
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

Labels: TypeAlias = tuple[Any, ...] | None


def environment_names(names: Sequence[str] | None, count: int) -> tuple[str, ...] | None:
    """Check that there is one distinct name for each environment."""
    if names is None:
        return None
    if isinstance(names, str) or not hasattr(names, "__len__") or len(names) != count:
        raise ValueError(f"environments must be a list of {count} names, one for each, not {names}")
    labels = tuple(map(str, names))
    if len(set(labels)) != count:
        raise ValueError(f"environments must have distinct names, not {list(labels)}")
    return labels


def labels_of(value: Any, dims: Sequence[str]) -> tuple[Labels, ...] | None:
    """Give the labels along each dimension of a pandas object, or along `dims` of a DataArray."""
    if hasattr(value, "indexes") and hasattr(value, "dims"):
        return tuple(_own(value.indexes.get(dim)) for dim in dims)
    return tuple(map(_own, value.axes)) if hasattr(value, "iloc") else None


def _own(index: Any) -> Labels:
    """A pandas index that only counts the rows is no label."""
    if index is None or (index.name is None and index.tolist() == list(range(len(index)))):
        return None
    return tuple(index.tolist())


def order_by_name(labels: Labels, wanted: Labels, subject: str) -> list[int] | None:
    """Give the position in `labels` of each environment, or None to take them as they come."""
    if labels is None or len(labels) == 1:
        return None
    counted = tuple(range(len(labels)))
    for simplify in (_as_text, _distinguishing):
        own = simplify(labels)
        for names in map(simplify, filter(None, (wanted, counted))):
            if sorted(own) == sorted(names) and len(set(own)) == len(own):
                return [own.index(name) for name in names]
    if wanted is None:
        return None
    raise ValueError(
        f"{subject} is labelled {_as_text(labels)}, but the environments are {_as_text(wanted)}; "
        "make the labels match, or pass the bare values"
    )


def _as_text(labels: Sequence[Any]) -> list[str]:
    return [str(label) for label in labels]


def _distinguishing(labels: Sequence[Any]) -> list[str]:
    """Drop the words that all labels share, so that up_wet matches down_wet."""
    words = [re.split(r"[\s_.]+", label) for label in _as_text(labels)]
    shared = set.intersection(*map(set, words))
    return [" ".join(word for word in label if word not in shared) for label in words]


def order_by_number(labels: Labels) -> Any:
    """Give the order that sorts numeric labels, such as counts of co-players; else None."""
    if labels is None or np.asarray(labels).dtype.kind not in "iuf":
        return None
    return np.argsort(labels, kind="stable")
