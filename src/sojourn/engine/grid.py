"""Works through a grid in chunks, on several threads, and shows progress once it takes a while."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, Self, TypeAlias

import numba
import numpy as np

from sojourn.model import limits
from sojourn.model.checks import Floats
from sojourn.model.switching import Switching

Tick: TypeAlias = Callable[[float], None]
Arrays: TypeAlias = dict[str, Floats]

_QUIET_SECONDS = 2.0


class Chunk(NamedTuple):
    """Consecutive points of the flattened grid."""

    first: int
    matrices: Floats  # the switching, as [from, to, point]
    arrays: Arrays  # the part of each result to fill
    tick: Tick  # slow work may report fractions of the chunk as done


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
    queue = iter(items)  # taking from a range iterator is atomic

    def drain() -> None:
        for item in queue:
            work(item)

    helpers = min(numba.get_num_threads(), len(items)) - 1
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


def allocate(points: int, shapes: Mapping[str, Iterable[int]]) -> Arrays:
    """Make room for a result, or refuse it."""
    size = 8 * points * sum(math.prod(shape) for shape in shapes.values())
    if size > limits.BYTES_IN_MEMORY:
        raise ValueError(
            f"the result would take {size / 1e9:,.0f} GB, above the limit of "
            f"{limits.BYTES_IN_MEMORY / 1e9:.0f} GB: use a smaller grid, or run it as a study, "
            "which is cut into shards"
        )
    return {name: np.empty((points, *shape)) for name, shape in shapes.items()}


def over_grid(
    switching: Switching,
    shapes: Mapping[str, Iterable[int]],
    fill: Callable[[Chunk], None],
    chunk: int,
) -> Arrays:
    """Give arrays of shape (grid points, *shape), with NaN outside the valid domain.

    `fill` is called on chunks of up to `chunk` points.
    """
    points = switching._points
    arrays = allocate(points, shapes)
    progress = Progress(next(iter(shapes)), points)

    def work(first: int) -> None:
        cells = slice(first, min(first + chunk, points))
        matrices = switching._matrices(cells)
        views = {name: array[cells] for name, array in arrays.items()}
        invalid = np.flatnonzero(np.isnan(matrices[0, 0]))
        count = unticked = float(matrices.shape[2])

        def tick(fraction: float) -> None:
            nonlocal unticked
            amount = min(fraction * count, unticked)
            unticked -= amount
            progress.tick(amount)

        if 0 < len(invalid) < count:
            # A valid neighbour stands in, which keeps the chunk whole and raises no false alarm.
            matrices[:, :, invalid] = matrices[:, :, [np.isnan(matrices[0, 0]).argmin()]]
        if len(invalid) < count:
            fill(Chunk(first, matrices, views, tick))
        if len(invalid):
            for view in views.values():
                view[invalid] = np.nan
        tick(1)

    with progress:
        in_parallel(work, range(0, points, chunk), progress)
    return arrays
