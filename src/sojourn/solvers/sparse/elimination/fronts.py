"""Kernels that assemble and eliminate fronts. None subtracts.

A panel leaves three factors: `visits`, the fundamental matrix of its pivots; `onward`, the chances
of where a run goes from them; and `inward`, the chances of a step to them from the later rows.
"""

from typing import Any, NamedTuple

import numpy as np

from sojourn.simd.compiled import inlined, kernel
from sojourn.solvers.sparse.elimination.products import (
    STRIP,
    copy,
    count_visits,
    multiply_blocks,
    padded,
)
from sojourn.solvers.sparse.elimination.vectors import (
    FLUSH_TO_ZERO,
    LANES,
    ahead,
    expand,
    keep_loops_rolled,
    plus,
    pointer,
    shared,
    splat,
    store,
    swap_float_mode,
)

# The stages of a front, and then of each of its panels. Threads can share the parts of some.
INHERIT, ADD_STEPS, INVERT, ONWARD, UPDATE, SUBTREE = range(6)


class Numbers(NamedTuple):
    """What one elimination reads and writes."""

    chances: Any  # of each entry
    leak: Any  # [state]
    factors: Any
    addresses: Any  # of each front, while it is needed


@kernel
def work_on(
    tree: Any, numbers: Any, stage: int, n: int, panel: int, share: Any, room: Any, lanes: Any
) -> None:
    """Do one (part, of so many) of a stage of front n. `room` and `lanes` are for scratch."""
    mode = swap_float_mode(FLUSH_TO_ZERO)
    spare, fronts = pointer(room.ctypes.data), tree.fronts
    if stage == INHERIT:
        _inherit(tree, numbers.addresses, n, share, lanes)
    elif stage == ADD_STEPS:
        _add_steps(tree, numbers, n)
    elif stage != SUBTREE:
        matrix, factors = (
            _matrix(fronts, numbers.addresses, n),
            pointer(numbers.factors.ctypes.data),
        )
        _eliminate(matrix, fronts, n, tree.panels[panel], factors, stage, share, spare)
    else:
        _subtree(tree, numbers, n, room, lanes)
    swap_float_mode(mode)


@shared
def _subtree(tree: Any, numbers: Any, root: int, room: Any, lanes: Any) -> None:
    """Keep fronts on a stack with two ends, opposite their children, so that none is moved."""
    fronts, factors = tree.fronts, pointer(numbers.factors.ctypes.data)
    base, whole = np.int64(room.ctypes.data), (0, 1)
    low, high = len(room) - fronts[root].stack, len(room)
    for n in range(fronts[root].first, root + 1):
        front = fronts[n]
        own, freed = front.size * front.stride, 0
        for child in (front.left, front.right):
            freed += fronts[child].size * fronts[child].stride if child >= 0 else 0
        if n < root:
            numbers.addresses[n] = base + 8 * (low if front.side else high - own)
        low, high = (low + own, high + freed) if front.side else (low - freed, high - own)
        _inherit(tree, numbers.addresses, n, whole, lanes)
        _add_steps(tree, numbers, n)
        matrix = _matrix(fronts, numbers.addresses, n)
        for panel in range(front.panel, fronts[n + 1].panel):
            for stage in range(INVERT, UPDATE + 1):
                _eliminate(
                    matrix, fronts, n, tree.panels[panel], factors, stage, whole, pointer(base)
                )


@inlined
def _matrix(fronts: Any, addresses: Any, n: Any) -> Any:
    return ahead(pointer(addresses[n]), fronts[n].shift)


@inlined
def _is_bare(fronts: Any, n: Any) -> Any:
    return (fronts[n].left < 0) & (fronts[n + 1].panel == fronts[n].panel + 1)


@inlined
def _part(count: Any, share: Any, unit: Any) -> Any:
    units = (count + unit - 1) // unit
    if share[1] == 1:
        return 0, count
    return units * share[0] // share[1] * unit, min(
        units * (share[0] + 1) // share[1] * unit, count
    )


@shared
def _inherit(tree: Any, addresses: Any, n: int, share: Any, lanes: Any) -> None:
    """Set rows of a front to the sum of what its children left between their boundaries."""
    keep_loops_rolled()
    front, matrix = tree.fronts[n], pointer(addresses[n])
    (start, end), stride = _part(front.size, share, 1), front.stride
    if front.left < 0:
        # The update of a lone panel will overwrite the block between the boundary.
        narrow = front.shift + front.pivots if _is_bare(tree.fronts, n) else stride
        for row in range(start, end):
            for j in range(0, stride if row < front.pivots else narrow, LANES):
                store(ahead(matrix, row * stride + j), splat(0.0))
        return
    # Columns keep their order, so a mask for each vector says where a child's go.
    for side, which in enumerate((front.left, front.right)):
        for vector in range(stride // LANES):
            lanes[side, vector, 0] = lanes[side, vector, 1] = 0
        for row in range(front.size):
            lanes[side, row, 2] = -1
        if which >= 0:
            child = tree.fronts[which]
            for row in range(child.size, child.pivots - 1, -1):
                above = tree.rows_above[child.member + row] if row < child.size else front.size
                vector, lane = divmod(front.shift + above, LANES)
                lanes[side, vector, 0] |= 1 << lane
                lanes[side, vector, 1] = row
                lanes[side, above, 2] = row * child.stride
    left = _matrix(tree.fronts, addresses, front.left)
    right = _matrix(tree.fronts, addresses, max(front.left, front.right))
    for row in range(start, end):
        own, first, second = ahead(matrix, row * stride), lanes[0, row, 2], lanes[1, row, 2]
        if first >= 0 and second >= 0:
            for j in range(stride // LANES):
                one = expand(ahead(left, first + lanes[0, j, 1]), lanes[0, j, 0])
                other = expand(ahead(right, second + lanes[1, j, 1]), lanes[1, j, 0])
                store(ahead(own, j * LANES), plus(one, other))
        elif first >= 0 or second >= 0:
            side, source = (0, ahead(left, first)) if first >= 0 else (1, ahead(right, second))
            for j in range(stride // LANES):
                one = expand(ahead(source, lanes[side, j, 1]), lanes[side, j, 0])
                store(ahead(own, j * LANES), one)
        else:
            for j in range(0, stride, LANES):
                store(ahead(own, j), splat(0.0))


@shared
def _add_steps(tree: Any, numbers: Any, n: int) -> None:
    keep_loops_rolled()
    front, matrix = tree.fronts[n], _matrix(tree.fronts, numbers.addresses, n)
    for entry in range(np.uint64(front.entry), np.uint64(tree.fronts[n + 1].entry)):
        matrix[tree.places[entry]] += numbers.chances[entry]
    for row in range(front.pivots):
        matrix[row * front.stride + front.size] += numbers.leak[tree.members[front.member + row]]


@shared
def _eliminate(
    matrix: Any, fronts: Any, n: int, panel: Any, factors: Any, stage: int, share: Any, spare: Any
) -> None:
    front, add = fronts[n], 1 - _is_bare(fronts, n)
    size, stride, rest = panel.size, front.stride, front.size - panel.start - panel.size
    corner, width = ahead(matrix, panel.start * (stride + 1)), padded(rest + 1)
    visits, onward = ahead(factors, panel.visits), ahead(factors, panel.onward)
    if stage == INVERT:
        count_visits(visits, corner, stride, size, width)
    elif stage == ONWARD:
        start, end = _part(width, share, STRIP)
        ways, shape = ahead(corner, size + start), (size, end - start, size)
        to = ahead(onward, start)
        multiply_blocks(to, width, visits, padded(size + 1), ways, stride, shape, 0, spare)
    else:
        start, end = _part(rest, share, LANES)
        rows, shape = ahead(corner, (size + start) * stride), (end - start, width, size)
        inward = ahead(factors, panel.inward + start * size)
        copy(inward, size, rows, stride, end - start, size)
        multiply_blocks(ahead(rows, size), stride, inward, size, onward, width, shape, add, spare)
