"""Forward and back substitution with the factors of the fronts, for several sources at once."""

from typing import Any

from sojourn.simd.compiled import helper, kernel
from sojourn.solvers.sparse.elimination.products import padded
from sojourn.solvers.sparse.elimination.tiles import SOURCES, TILE_ROWS, move_row, narrow_tile
from sojourn.solvers.sparse.elimination.vectors import (
    FLUSH_TO_ZERO,
    LANES,
    ahead,
    keep_loops_rolled,
    pointer,
    prefetch,
    swap_float_mode,
)

_READ_AHEAD = 1024  # numbers
_ROWS_STREAMED = 24  # at once, when a factor is read down its columns


@kernel
def substitute(
    tree: Any, stored: Any, values: Any, transposed: bool, chosen: Any, room: Any
) -> None:
    """Multiply values[state, source] by the fundamental matrix, or by its transpose, in place.

    Only the `chosen` fronts are wanted or, if it is transposed, have sources.
    """
    keep_loops_rolled()
    mode = swap_float_mode(FLUSH_TO_ZERO)
    fronts, factors, x = tree.fronts, pointer(stored.ctypes.data), pointer(values.ctypes.data)
    local, count = pointer(room.ctypes.data), len(tree.fronts) - 1
    for n in range(count):
        for child in (fronts[n].left, fronts[n].right):
            chosen[n] |= child >= 0 and chosen[child]
    for turn in range(2 * count):
        forward = turn < count
        n = turn if forward else 2 * count - 1 - turn
        if forward == transposed and not chosen[n]:
            continue
        front, first, last = fronts[n], fronts[n].panel, fronts[n + 1].panel
        members, spare = tree.members[front.member :], ahead(local, front.size * SOURCES)
        for row in range(front.size):
            move_row(local, row, x, members[row])
        for k in range(first, last):
            panel = tree.panels[k if forward else first + last - 1 - k]
            size, rest = panel.size, front.size - panel.start - panel.size
            own, later = ahead(local, panel.start * SOURCES), ahead(spare, -rest * SOURCES)
            visits, inward = ahead(factors, panel.visits), ahead(factors, panel.inward)
            onward, width = ahead(factors, panel.onward), padded(rest + 1)
            side = padded(size + 1)
            if forward == transposed:
                _read_ahead(onward, size * width, forward)
            else:
                _read_ahead(visits, size * (side + rest), forward)
            if forward and transposed:
                _add_transposed(later, onward, width, own, rest, size)
            elif forward:
                _multiply(spare, visits, side, 1, own, size, size, 0)
                _multiply(later, inward, size, 1, spare, rest, size, 1)
            elif transposed:
                _add_transposed(own, inward, size, later, size, rest)
                _multiply(spare, visits, 1, side, own, size, size, 0)
            else:
                _multiply(own, onward, width, 1, later, size, rest, 1)
            for row in range(size if forward != transposed else 0):
                move_row(own, row, spare, row)
        for row in range(front.size if forward else front.pivots):
            move_row(x, members[row], local, row)
    swap_float_mode(mode)


@helper
def _multiply(
    to: Any, factor: Any, row: int, column: int, x: Any, rows: int, depth: int, add: int
) -> None:
    """Set `to` to the product of a factor, which has these strides, and x; or add that."""
    keep_loops_rolled()
    for i in range(0, rows, TILE_ROWS):
        part, height = ahead(factor, i * row), min(TILE_ROWS, rows - i)
        narrow_tile(ahead(to, i * SOURCES), part, row, column, x, height, depth, add)


@helper
def _read_ahead(factor: Any, length: int, forward: bool) -> None:
    """Fetch what follows a factor in a pass, while this one is used."""
    keep_loops_rolled()
    for place in range(0, min(length, _READ_AHEAD), LANES):
        prefetch(ahead(factor, place + (length if forward else -_READ_AHEAD)))


@helper
def _add_transposed(to: Any, factor: Any, stride: int, x: Any, rows: int, depth: int) -> None:
    for k in range(0, depth, _ROWS_STREAMED):
        part, some = ahead(factor, k * stride), min(_ROWS_STREAMED, depth - k)
        _multiply(to, part, 1, stride, ahead(x, k * SOURCES), rows, some, 1)
