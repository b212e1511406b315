"""Remembers whether a fast way that may fail has been worth trying."""

from collections.abc import Callable

_MOST_SKIPPED = 7


class Attempts:
    """Skips ever more attempts while they keep failing, since neighbouring cells fail alike.

    Threads may race here, because only the speed depends on it.
    """

    def __init__(self) -> None:
        self._pause = self._to_skip = 0

    def succeed(self, attempt: Callable[[], bool]) -> bool:
        """Make the attempt unless it is skipped, and say whether it gave a result."""
        if self._to_skip > 0:
            self._to_skip -= 1
            return False
        if attempt():
            self._pause = 0
            return True
        self._to_skip, self._pause = self._pause, min(2 * self._pause + 1, _MOST_SKIPPED)
        return False
