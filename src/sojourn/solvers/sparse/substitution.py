"""Forward and back substitution with the factors of the fronts, for a vector of sources at once."""

from typing import Any

from sojourn.simd.compiled import helper, kernel
from sojourn.solvers.sparse.products import copy, multiply, padded
from sojourn.solvers.sparse.vectors import (
    FLUSH_TO_ZERO,
    LANES,
    ahead,
    keep_loops_rolled,
    load,
    pointer,
    prefetch,
    splat,
    store,
    swap_float_mode,
    times,
)

_READ_AHEAD = 1024  # numbers
_ROWS_STREAMED = 24  # at once, when a factor is read down its columns


@kernel
def substitute(
    tree: Any, stored: Any, values: Any, transposed: bool, chosen: Any, room: Any
) -> None:
    """Multiply values[state, lane] by the fundamental matrix, or by its transpose, in place.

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
        members, spare = tree.members[front.member :], ahead(local, front.size * LANES)
        for row in range(front.size):
            store(ahead(local, row * LANES), load(ahead(x, members[row] * LANES)))
        for k in range(first, last):
            panel = tree.panels[k if forward else first + last - 1 - k]
            size, rest = panel.size, front.size - panel.start - panel.size
            own, later = ahead(local, panel.start * LANES), ahead(spare, -rest * LANES)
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
                multiply(spare, LANES, visits, side, 1, own, LANES, (size, LANES, size), 0)
                multiply(later, LANES, inward, size, 1, spare, LANES, (rest, LANES, size), 1)
                copy(own, LANES, spare, LANES, size, LANES)
            elif transposed:
                _add_transposed(own, inward, size, later, size, rest)
                multiply(spare, LANES, visits, 1, side, own, LANES, (size, LANES, size), 0)
                copy(own, LANES, spare, LANES, size, LANES)
            else:
                multiply(own, LANES, onward, width, 1, later, LANES, (size, LANES, rest), 1)
        for row in range(front.size if forward else front.pivots):
            store(ahead(x, members[row] * LANES), load(ahead(local, row * LANES)))
    swap_float_mode(mode)


@kernel
def scale_rows(to: Any, values: Any, factors: Any) -> None:
    """Multiply each row by its factor. NumPy is slow on such short ones."""
    width = values.shape[1]
    target, source = pointer(to.ctypes.data), pointer(values.ctypes.data)
    for row in range(len(values)):
        for j in range(row * width, (row + 1) * width, LANES):
            store(ahead(target, j), times(load(ahead(source, j)), splat(factors[row])))


@helper
def _read_ahead(factor: Any, length: int, forward: bool) -> None:
    """Fetch what follows a factor in a pass, while this one is used."""
    keep_loops_rolled()
    for place in range(0, min(length, _READ_AHEAD), LANES):
        prefetch(ahead(factor, place + (length if forward else -_READ_AHEAD)))


@helper
def _add_transposed(to: Any, factor: Any, stride: int, x: Any, rows: int, depth: int) -> None:
    for k in range(0, depth, _ROWS_STREAMED):
        shape = (rows, LANES, min(_ROWS_STREAMED, depth - k))
        part = ahead(factor, k * stride)
        multiply(to, LANES, part, 1, stride, ahead(x, k * LANES), LANES, shape, 1)
