"""Threads, and the progress bar that appears once their work takes a while."""

import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self, TypeAlias

Tick: TypeAlias = Callable[[float], None]

_QUIET_SECONDS = 2.0


class Progress:
    """Counts finished work from any thread. The bar appears only when the work proves long."""

    def __init__(self, description: str, total: float) -> None:
        self._description, self._total, self._done = description, total, 0.0
        self._began = time.monotonic()
        self._lock = threading.Lock()
        self._bar: Any = None
        self._closed = False

    def tick(self, amount: float) -> None:
        """Count `amount` as done. Stops the calling worker if the work has been given up."""
        with self._lock:
            if self._closed:
                raise InterruptedError
            self._done = min(self._done + amount, self._total)
            if self._bar is not None:
                self._bar.update(self._done - self._bar.n)
            elif time.monotonic() - self._began > _QUIET_SECONDS and self._done < self._total:
                from tqdm import tqdm  # noqa: PLC0415 (short work should not pay for it)

                self._bar = tqdm(
                    desc=self._description,
                    total=self._total,
                    initial=self._done,
                    leave=False,
                    mininterval=0.2 if sys.stderr.isatty() else 5,  # a log needs few lines
                    bar_format="{l_bar}{bar}| {remaining} left",
                )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Remove the bar, and stop any worker at its next tick."""
        with self._lock:
            self._closed = True
            if self._bar is not None:
                self._bar.close()


def in_parallel(work: Callable[[Any], None], items: range, progress: Progress) -> None:
    """Call `work` on each item, on as many threads as Numba is set to use."""
    from sojourn.simd.machine import thread_count  # noqa: PLC0415 (it imports Numba)

    queue = iter(items)  # taking from a range iterator is atomic

    def drain() -> None:
        for item in queue:
            work(item)

    helpers = min(thread_count(), len(items)) - 1
    if not helpers:
        drain()
        return
    with ThreadPoolExecutor(helpers) as pool:
        try:
            running = [pool.submit(drain) for _ in range(helpers)]
            drain()
            for helper in running:
                helper.result()
        except BaseException:
            progress.close()
            raise
