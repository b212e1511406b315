"""Collects the notices that some work gives as warnings."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sojourn.model.notices import Notice


@contextmanager
def collected(category: type[Warning], shown: bool) -> Iterator[list[Notice]]:
    """Give a list that fills with the warnings of a category, which may be shown as well."""
    heard: list[Notice] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def hear(message: Any, found: type[Warning], *where: Any, **more: Any) -> None:
            if issubclass(found, category):
                heard.append(Notice.of(message))
            if shown:
                show(message, found, *where, **more)

        warnings.showwarning = hear  # type: ignore[assignment]
        yield heard
