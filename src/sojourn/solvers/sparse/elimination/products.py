"""Products and GTH inverses of the dense blocks of fronts.

Most blocks are too small to be worth a call of BLAS. And here each entry is one sum in one order,
so no digit depends on how threads share a product.
"""

from typing import Any

import numpy as np

from sojourn.model.checks import Floats
from sojourn.simd.compiled import inlined
from sojourn.solvers.floors import FLOOR
from sojourn.solvers.sparse.elimination.tiles import TILE_ROWS, TILE_VECTORS, tile
from sojourn.solvers.sparse.elimination.vectors import (
    LANES,
    ahead,
    fma,
    keep_loops_rolled,
    load,
    plus,
    select,
    shared,
    splat,
    store,
    store_some,
    times,
    total,
)

STRIP = TILE_VECTORS * LANES
_ROWS_IN_CACHE = 384
_COLUMNS_AT_ONCE = 3 * LANES
_ROWS_WORTH_A_COPY = 96


def aligned(count: int) -> Floats:
    """Give room for numbers, from the start of a cache line."""
    room = np.empty(count + LANES)
    return room[-room.ctypes.data // 8 % LANES :][:count]


@inlined
def padded(count: Any) -> Any:
    """Round up to whole vectors."""
    return (count + LANES - 1) & -LANES


@shared
def multiply(
    c: Any, c_row: int, a: Any, a_row: int, b: Any, b_row: int, shape: Any, add: int
) -> None:
    """Set c to a b, or add that. `shape` is the rows, the columns in whole vectors, and the depth.

    Each matrix is a pointer, followed by the stride of its rows.
    """
    keep_loops_rolled()
    rows, columns, depth = shape
    for j in range(0, columns, STRIP):
        vectors = min(STRIP, columns - j) // LANES
        for i in range(0, rows, TILE_ROWS):
            corner, left, right = ahead(c, i * c_row + j), ahead(a, i * a_row), ahead(b, j)
            height = min(TILE_ROWS, rows - i)
            tile(corner, c_row, left, a_row, right, b_row, height, vectors, depth, add)


@shared
def multiply_blocks(
    c: Any, c_row: int, a: Any, a_row: int, b: Any, b_row: int, shape: Any, add: int, spare: Any
) -> None:
    """Do as `multiply`, in pieces that stay in the caches. `spare` holds a strip of b."""
    keep_loops_rolled()
    rows, columns, depth = shape
    if rows < _ROWS_WORTH_A_COPY:
        multiply(c, c_row, a, a_row, b, b_row, shape, add)
        return
    pieces = (rows + _ROWS_IN_CACHE - 1) // _ROWS_IN_CACHE
    step = padded((rows + pieces - 1) // pieces)
    for i in range(0, rows, step):
        for j in range(0, columns, STRIP):
            piece = (min(step, rows - i), min(STRIP, columns - j), depth)
            copy(spare, STRIP, ahead(b, j), b_row, depth, piece[1])
            corner, left = ahead(c, i * c_row + j), ahead(a, i * a_row)
            multiply(corner, c_row, left, a_row, spare, STRIP, piece, add)


@shared
def copy(to: Any, to_row: int, source: Any, source_row: int, rows: int, columns: int) -> None:
    """Copy a block. Whole vectors are read, but nothing beyond it is written."""
    keep_loops_rolled()
    whole = (columns - 1) & -LANES
    for i in range(rows):
        row, original = ahead(to, i * to_row), ahead(source, i * source_row)
        for j in range(0, whole, LANES):
            store(ahead(row, j), load(ahead(original, j)))
        store_some(ahead(row, whole), load(ahead(original, whole)), (1 << columns - whole) - 1)


@shared
def count_visits(visits: Any, rows: Any, stride: int, size: int, beyond: int) -> None:
    """Invert I less the first `size` columns of `size` rows, by Gauss-Jordan without subtraction.

    The next `beyond` columns are the ways out, and the diagonal is never read. Each row of `visits`
    is padded(size + 1) long, as the sum of the ways out follows it.
    """
    keep_loops_rolled()
    width, last, zeros = padded(size + 1), size & -LANES, splat(0.0)
    for i in range(size):
        row, own, out = ahead(rows, i * stride), ahead(visits, i * width), zeros
        for j in range(size, size + beyond, LANES):
            out = plus(out, load(ahead(row, j)))
        for j in range(0, last, LANES):
            store(ahead(own, j), load(ahead(row, j)))
        lane = 1 << (size - last)
        tail = select(lane, splat(total(out)), zeros)
        store(ahead(own, last), select(lane - 1, load(ahead(row, last)), tail))
    for k in range(size):
        row, home = ahead(visits, k * width), k & -LANES
        leave = select((2 << (k - home)) - 1, zeros, load(ahead(row, home)))
        for j in range(home + LANES, width, LANES):
            leave = plus(leave, load(ahead(row, j)))
        stays, strip = splat(1 / max(total(leave), FLOOR)), k - k % _COLUMNS_AT_ONCE
        for j in range(0, width, _COLUMNS_AT_ONCE):
            if j != strip:
                _pivot(visits, size, width, k, j, stays, 0)
        _pivot(visits, size, width, k, strip, stays, 1 << (k - strip))  # last: it holds the weights


@inlined
def _pivot(visits: Any, size: Any, width: Any, k: Any, j: Any, stays: Any, bit: Any) -> None:
    """Clear column k from up to three vectors of each row. `bit` marks it, if it is among them."""
    own, zeros, vectors = ahead(visits, k * width + j), splat(0.0), (width - j) // LANES
    second, third = LANES * (vectors > 1), 2 * LANES * (vectors > 2)
    x = select(bit, stays, times(load(own), stays))
    y = select(bit >> LANES, stays, times(load(ahead(own, second)), stays))
    z = select(bit >> 2 * LANES, stays, times(load(ahead(own, third)), stays))
    for i in range(size):
        row, weight = ahead(visits, i * width + j), splat(visits[i * width + k])
        store(row, fma(weight, x, select(bit, zeros, load(row))))
        if second:
            row = ahead(row, LANES)
            store(row, fma(weight, y, select(bit >> LANES, zeros, load(row))))
            if third:
                row = ahead(row, LANES)
                store(row, fma(weight, z, select(bit >> 2 * LANES, zeros, load(row))))
    store(ahead(own, third), z)
    store(ahead(own, second), y)
    store(own, x)
