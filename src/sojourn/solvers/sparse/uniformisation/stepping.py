"""The kernels of stepping and uniformisation, which work only on the tiles that hold some mass."""

from typing import Any

import numpy as np

from sojourn.simd.algebra import number
from sojourn.simd.compiled import inlined, kernel
from sojourn.simd.transfer import read_run, write_run
from sojourn.simd.types import Arithmetic
from sojourn.solvers.sparse.uniformisation.diagonals import TILE

SCALE = 2.0**1000  # of the chances in a vector, so that no product with a rate is subnormal
FLOOR = 1e-295  # to which a positive chance is raised
MASS, DROPPED, FLOWS = range(3)  # the columns of a series
LANES = Arithmetic(1, TILE, wide=False, timed=False)

_STEPS_A_LIST = 32


@kernel
def advance(
    lanes: Arithmetic, walk: Any, work: Any, span: Any, limits: Any, mixture: Any, series: Any
) -> tuple[int, float]:
    """Fill the rows `span` of the series, and add each step's vector to the mixture.

    Step 0 only reads `vectors[1]`. A tile whose mass is at most `cut` is dropped. Gives the number
    of diagonals read and the fastest rate met, at once if that is above `rate`.
    """
    tiling, weights, stay, fastest, column, gauge = walk
    vectors, occupied, listed, queue = work
    (rate, cut), (shares, first_share, mixed) = limits, mixture
    wait, nothing = number(lanes, 1 / rate), number(lanes, 0.0)
    count, diagonals, met = 0, 0, 0.0
    for step in range(span[0], span[1]):
        now, then, row = vectors[~step & 1], vectors[step & 1], series[step]
        if (step - span[0]) % _STEPS_A_LIST == 0:
            count = _list_afresh(tiling, vectors, occupied, listed, queue)
        share = number(lanes, shares[max(step - first_share, 0)])
        mass = dropped = 0.0
        for n in range(count):
            tile = queue[n]
            place = TILE * np.intp(tile)
            chances = read_run(lanes, now, place)
            if step:
                chances[:] = chances * read_run(lanes, stay, place)
                first, last = (
                    tiling.first_diagonal[tile],
                    tiling.first_diagonal[tile + np.uint32(1)],
                )
                for k in range(first, last):
                    arriving = read_run(lanes, now, np.intp(tiling.source[k]))
                    chances[:] = chances + arriving * read_run(lanes, weights, TILE * np.intp(k))
                chances[:] = chances * wait
                diagonals += int(last) - int(first) + 2
            write_run(then, place, chances, FLOOR * SCALE)
            held = _sum_of_tile(then, np.uintp(place))
            if held <= cut:
                dropped += held
                occupied[tile] = False
                write_run(then, place, read_run(lanes, now, 0) * nothing, 0.0)
                continue
            mass += held
            met = max(met, fastest[tile])
            if not occupied[tile]:
                occupied[tile] = True
                count = _list_those_fed(tiling, tile, listed, queue, count)
            for k in range(tiling.first_gauge[tile], tiling.first_gauge[tile + np.uint32(1)]):
                row[FLOWS + column[k]] += then[0, tiling.gauged[k]] * gauge[k]
            if step >= first_share:
                write_run(mixed, place, read_run(lanes, mixed, place) + chances * share, 0.0)
        row[MASS], row[DROPPED] = mass, dropped
        if met > rate:
            break
    return diagonals, met


@inlined
def _sum_of_tile(vector: Any, place: Any) -> Any:
    a = b = c = d = 0.0  # four sums, so that none waits for another
    for n in range(0, TILE, 4):
        a += vector[0, place + np.uintp(n)]
        b += vector[0, place + np.uintp(n + 1)]
        c += vector[0, place + np.uintp(n + 2)]
        d += vector[0, place + np.uintp(n + 3)]
    return (a + c) + (b + d)


@inlined
def _list_those_fed(tiling: Any, tile: Any, listed: Any, queue: Any, count: Any) -> Any:
    for k in range(tiling.first_fed[tile], tiling.first_fed[tile + 1]):
        fed = tiling.fed[k]
        if not listed[fed]:
            listed[fed], queue[count] = True, fed
            count += 1
    return count


@inlined
def _list_afresh(tiling: Any, vectors: Any, occupied: Any, listed: Any, queue: Any) -> Any:
    """Queue the tiles that the next step can reach, in order, and empty those that have left."""
    for tile in range(len(listed)):
        if listed[tile] and not occupied[tile]:
            for place in range(TILE * tile, TILE * (tile + 1)):
                vectors[0, 0, place] = vectors[1, 0, place] = 0
        listed[tile] = False
    for tile in range(len(listed)):
        if occupied[tile]:
            for k in range(tiling.first_fed[tile], tiling.first_fed[tile + 1]):
                listed[tiling.fed[k]] = True
    count = 0
    for tile in range(len(listed)):
        if listed[tile]:
            queue[count] = tile
            count += 1
    return count


@kernel
def poisson(mean: float, cut: float, shares: Any, middle: int) -> tuple[int, int]:
    """Write Poisson's law around `shares[middle]`, its mode, and give the range that is kept.

    Each tail that is left out weighs less than `cut`.
    """
    mode, low, high = int(mean), middle, middle
    shares[middle] = total = 1.0
    while low > 0 and low - middle + mode > 0 and shares[low] > cut:
        shares[low - 1] = shares[low] * ((low - middle + mode) / mean)
        low -= 1
        total += shares[low]
    while shares[high] > cut:
        high += 1
        shares[high] = shares[high - 1] * (mean / (high - middle + mode))
        total += shares[high]
    for n in range(low, high + 1):
        shares[n] /= total
    return low, high + 1
