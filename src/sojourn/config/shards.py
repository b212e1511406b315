"""Estimates the work behind one result, and cuts it into jobs."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from sojourn.engine.costs import Cost
from sojourn.engine.request import Request
from sojourn.model import limits
from sojourn.model.checks import Floats
from sojourn.model.ends import cap_holds_back
from sojourn.model.grid import Grid

# The (first, last + 1) index along each dimension that is cut.
Region: TypeAlias = dict[str, tuple[int, int]]

START_UP_SECONDS = 2.0  # of a job: importing, and loading compiled code
_SECONDS_A_CSV_CELL = 1e-6
_SECONDS_A_VALUE = 2e-8
_SECONDS_A_CHAIN = 5e-4
_SIZES_PRICED = 12  # the costs at other values of N are interpolated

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
    csv_cells: float = 0

    @property
    def seconds(self) -> float:
        """The estimated time on one core."""
        return sum(shard.seconds for shard in self.shards)

    @property
    def result_bytes(self) -> float:
        """The size of the file."""
        return sum(shard.result_bytes for shard in self.shards)

    @property
    def csv_bytes(self) -> float:
        """The size of the result as text."""
        return 15 * self.csv_cells

    @property
    def csv_seconds(self) -> float:
        """The time to write it."""
        return _SECONDS_A_CSV_CELL * self.csv_cells

    @property
    def memory_mb(self) -> int:
        """What the largest job needs."""
        return max(shard.memory_mb for shard in self.shards)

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


def plan(request: Request, budget: float) -> Plan:
    """Cut a result into rectangles of about `budget` seconds, or refuse it as too large."""
    grid, point_bytes = request.model.grid, request.bytes_a_point()
    total = point_bytes * grid.points
    if total > limits.BYTES_ON_DISK or point_bytes > limits.BYTES_IN_MEMORY:
        raise ValueError(
            f"the result would take {total / 1e9:,.0f} GB; the limits are "
            f"{limits.BYTES_ON_DISK / 1e9:.0f} GB a file and {limits.BYTES_IN_MEMORY / 1e9:.0f} GB "
            "a point: sweep fewer values"
        )
    seconds, working = _point_costs(request)
    seconds = seconds + point_bytes / 8 * _SECONDS_A_VALUE
    loads = np.maximum(seconds / budget, point_bytes / _SHARD_BYTES)
    regions = list(islice(_cut(loads, grid.shape), limits.SHARDS + 1))
    if len(regions) > limits.SHARDS:
        raise ValueError(
            f"it would take more than the limit of {limits.SHARDS:,} shards; raise shard_seconds "
            "or sweep fewer values"
        )

    def shard(region: Region) -> Shard:
        ends = [region.get(dim, (0, length)) for dim, length in grid.shape.items()]
        own = tuple(
            slice(*end) if n > 1 else slice(None)
            for end, n in zip(ends, seconds.shape, strict=True)
        )
        count = math.prod(stop - first for first, stop in ends)
        return Shard(
            region,
            count * float(seconds[own].mean()),
            count * point_bytes,
            float(working[own].max()),
        )

    return Plan(
        [shard(region) for region in regions], grid.points, grid.points * request.cells_a_point()
    )


def _point_costs(request: Request) -> tuple[Floats, Floats]:
    """Give the seconds and the working bytes of a point. They vary only along the axes of N."""
    model, grid = request.model, request.model.grid
    N = model.population.sizes
    order = [list(N.axes).index(dim) for dim in grid.axes if dim in N.axes]
    shape = [length if dim in N.axes else 1 for dim, length in grid.shape.items()]
    sizes = np.nan_to_num(N.whole().transpose(order).reshape(shape), nan=2).clip(
        2, limits.POPULATION
    )
    _, firsts = np.unique(sizes, return_index=True)
    chosen = firsts[np.unique(np.linspace(0, len(firsts) - 1, _SIZES_PRICED).round().astype(int))]
    priced: dict[float, Cost] = {}
    for position in chosen:
        where = dict(zip(grid.axes, np.unravel_index(position, shape), strict=True))
        part = replace(grid, held={dim: int(where[dim]) for dim in N.axes})
        if cost := _cost(request, part):
            priced[sizes.flat[position]] = cost
    if not priced:
        return np.full(shape, _SECONDS_A_CHAIN), np.zeros(shape)
    seconds, working = (
        np.exp(np.interp(np.log(sizes), np.log(list(priced)), np.log(np.maximum(column, 1e-12))))
        for column in zip(*priced.values(), strict=True)
    )
    return np.asarray(seconds), np.asarray(working)


def _cost(request: Request, part: Grid) -> Cost | None:
    """Price the first chain in a sample of the starts, if any makes one."""
    held = request.model.held_axes(request.pointwise)
    calls = math.prod(length for dim, length in part.shape.items() if dim in held) / part.points
    starts = request.model.start.axes if request.model.start else {}
    for position in part.sample(16):
        cell = part.cell(int(position))
        own = replace(part, held={**part.held, **{dim: cell.held[dim] for dim in starts}})
        if chain := request.model.chain(own, cell.cells()):
            seconds, memory = request.work.cost(chain)
            solves = 2.2 if cap_holds_back(replace(chain, grid=cell)) else 1
            return Cost(solves * seconds + calls * _SECONDS_A_CHAIN, memory)
    return None


def _cut(loads: Floats, sizes: dict[str, int]) -> Iterator[Region]:
    """Cut along the first axis, and further where one of its values is too much.

    A load of 1 fills a shard. `loads` are those of single points, with length 1 where all agree.
    """
    total = float(loads.mean()) * math.prod(sizes.values())
    if total <= 1 or not sizes:
        yield {}
        return
    (dim, length), *rest = sizes.items()
    if len(loads) == 1:
        pieces = math.ceil(length / max(math.floor(length / total), 1))
        ends: Iterable[int] = (length * piece // pieces for piece in range(pieces + 1))
    else:
        each = loads.reshape(length, -1).mean(axis=1) * math.prod(n for _, n in rest)
        ends = _packed(each.tolist())
    for first, stop in pairwise(ends):
        inner = _cut(loads[min(first, len(loads) - 1)], dict(rest)) if stop - first == 1 else [{}]
        for region in inner:
            yield {dim: (first, stop), **region}


def _packed(loads: list[float]) -> Iterator[int]:
    """Yield the ends of runs that each fill at most one shard, or hold one value."""
    filled = math.inf
    for index, load in enumerate(loads):
        filled += load
        if filled > 1:
            filled = load
            yield index
    yield len(loads)
