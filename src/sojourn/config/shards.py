"""Estimates the work behind one result, and cuts it into jobs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple, TypeAlias

from sojourn.config.computations import COMPUTATIONS, Compute
from sojourn.config.schema import Study
from sojourn.config.values import expand
from sojourn.engine.finite_time_cost import cheapest
from sojourn.model import limits

# The (first, last + 1) index along each dimension that is cut.
Region: TypeAlias = dict[str, tuple[int, int]]

# Speeds of one core on wide numbers, so that an estimate errs on the long side.
_SECONDS_A_LEVEL = 1e-8  # times K³
_SECONDS_A_VALUE = 2e-8
_SECONDS_A_CALL = 5e-3
_SECONDS_A_CHANGE = 3e-8  # in a simulated run
_SEARCH_POINTS = 5000

_SHARD_BYTES = 128e6
_PROGRAM_MB = 700  # Python, its libraries and the compiler
_MOST_LOCAL_MB = 2000


class Shard(NamedTuple):
    """One job."""

    region: Region
    seconds: float
    result_bytes: float
    working_bytes: float

    @property
    def memory_mb(self) -> int:
        """What to ask a scheduler for. A result is copied as its parts are joined and written."""
        return _PROGRAM_MB + math.ceil((3 * self.result_bytes + self.working_bytes) / 1e6)

    @property
    def minutes(self) -> int:
        """What to ask a scheduler for, allowing for start-up and a slower processor."""
        return 5 + math.ceil(3 * self.seconds / 60)


@dataclass(frozen=True)
class Plan:
    """The jobs that give one result."""

    shards: list[Shard]
    points: int

    @property
    def seconds(self) -> float:
        """The estimated time on one core."""
        return sum(shard.seconds for shard in self.shards)

    @property
    def result_bytes(self) -> float:
        """The size of the file."""
        return sum(shard.result_bytes for shard in self.shards)

    @property
    def merge_memory_mb(self) -> int:
        """What to ask a scheduler for. The merge holds at most one shard."""
        return _PROGRAM_MB + math.ceil(max(shard.result_bytes for shard in self.shards) / 1e6)

    @property
    def merge_minutes(self) -> int:
        """What to ask a scheduler for, on a disk that copies 1 GB a minute."""
        return 5 + math.ceil(self.result_bytes / 1e9 + len(self.shards) / 100)

    @property
    def is_small(self) -> bool:
        """Whether it is one job, light enough to run where Snakemake does."""
        only = self.shards[0]
        return len(self.shards) == 1 and only.memory_mb <= _MOST_LOCAL_MB and only.seconds <= 120


def plan(study: Study, compute: Compute, populations: list[int], size: int, budget: float) -> Plan:
    """Cut a result into rectangles of about `budget` seconds, or refuse it as too large."""
    inner = {"beta": expand(study.beta).size} if study.beta is not None else {}
    grid = study.build_switching()._grid if COMPUTATIONS[compute].on_grid else {}
    inner |= grid
    cells = math.prod(inner.values())
    if len(populations) * cells > limits.GRID_POINTS:
        raise ValueError(
            f"{len(populations) * cells:,} points are above the limit of {limits.GRID_POINTS:,}; "
            "sweep fewer values"
        )
    point = _Point(study, compute, size, calls=1 / math.prod(grid.values()))
    point_bytes = point.result_bytes(max(populations))  # smaller populations are padded
    total = point_bytes * cells * len(populations)
    if total > limits.BYTES_ON_DISK or point_bytes > limits.BYTES_IN_MEMORY:
        raise ValueError(
            f"the result would take {total / 1e9:,.0f} GB; the limits are "
            f"{limits.BYTES_ON_DISK / 1e9:.0f} GB a file and {limits.BYTES_IN_MEMORY / 1e9:.0f} GB "
            "a point: sweep fewer values"
        )
    seconds = [point.seconds(N) for N in populations]
    loads = [max(time / budget, point_bytes / _SHARD_BYTES) for time in seconds]
    regions = list(islice(_cut_populations(loads, inner), limits.SHARDS + 1))
    if len(regions) > limits.SHARDS:
        raise ValueError(
            f"it would take more than the limit of {limits.SHARDS:,} shards; raise shard_seconds "
            "or sweep fewer values"
        )

    def shard(region: Region) -> Shard:
        chosen = slice(*region["N"])
        count = math.prod(len(range(*region.get(dim, (0, n)))) for dim, n in inner.items())
        sizes = populations[chosen]
        working = point.working_bytes(max(sizes))
        return Shard(
            region, count * sum(seconds[chosen]), count * len(sizes) * point_bytes, working
        )

    return Plan([shard(region) for region in regions], len(populations) * cells)


def _cut_populations(loads: list[float], inner: dict[str, int]) -> Iterator[Region]:
    """Pack the values of N in order. A load of 1 fills a shard, and `loads` are for one point."""
    cells, first = math.prod(inner.values()), 0
    while first < len(loads):
        stop, load = first + 1, loads[first] * cells
        while stop < len(loads) and load + loads[stop] * cells <= 1:
            stop, load = stop + 1, load + loads[stop] * cells
        for region in _cut_evenly(load, inner):
            yield {"N": (first, stop), **region}
        first = stop


def _cut_evenly(load: float, sizes: dict[str, int]) -> Iterator[Region]:
    if load <= 1 or not sizes:
        yield {}
        return
    (dim, length), *rest = sizes.items()
    pieces = math.ceil(length / max(math.floor(length / load), 1))
    for piece in range(pieces):
        first, stop = length * piece // pieces, length * (piece + 1) // pieces
        for region in _cut_evenly(load * (stop - first) / length, dict(rest)):
            yield {dim: (first, stop), **region}


class _Point:
    """The cost of one grid point, as a function of N."""

    def __init__(self, study: Study, compute: Compute, size: int, calls: float) -> None:
        self._study, self._compute, self._size, self._calls = study, compute, size, calls
        self._kind = COMPUTATIONS[compute]
        timed = "t" in study.keys_for(compute) and study.t is not None
        self._times = expand(study.t, whole=True) if timed and study.t is not None else None
        self._lengths = {
            "env": size,
            "t": 1 if self._times is None else self._times.size,
            "q": 3 if study.q is None else expand(study.q).size,
        }

    def result_bytes(self, N: int) -> float:
        over = math.prod(self._lengths.get(dim, N + 1) for dim in self._kind.over)
        if self._compute == "simulate":
            over += self._lengths["t"]
        return 8.0 * self._kind.variables * self._size * over

    def working_bytes(self, N: int) -> float:
        tables = N * self._size * (self._size + 2) * 150.0
        return max(tables, min(16 * tables, 3e8)) + self._finite_time(N)[1]

    def seconds(self, N: int) -> float:
        levels = N * max(self._size, 2) ** 3 * _SECONDS_A_LEVEL
        rates = self._calls * (_SECONDS_A_CALL + 50 * levels)
        seconds = rates + self._kind.eliminations * levels + self._finite_time(N)[0]
        if self._compute == "simulate":
            changes = min(self._study.max_steps or 200_000, 100 + N * N / 10)
            seconds += (self._study.runs or 10_000) * self._size * changes * _SECONDS_A_CHANGE
        if self._compute == "sojourn_distribution":
            seconds += 2 * self._lengths["t"] * levels
        return seconds + self.result_bytes(N) / 8 * _SECONDS_A_VALUE

    def _finite_time(self, N: int) -> tuple[float, float]:
        """Give the seconds and the bytes that stepping or squaring takes."""
        passes = _SEARCH_POINTS if self._compute == "optimal_switching" else self._kind.passes
        if self._compute == "time_quantiles":
            # The horizon is not known before the solve; neutral drift gives its likely scale.
            method = cheapest(N, self._size, min(5.0 * N * N, 1e7, 1e10 / N), 1, search=True)
        elif passes and self._times is not None:
            method = cheapest(N, self._size, int(self._times.max()), self._times.size)
        else:
            return 0, 0
        return passes * method.seconds, method.bytes
