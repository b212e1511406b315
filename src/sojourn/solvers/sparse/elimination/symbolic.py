"""The shape of each front, and the place of each number in it. It serves every cell of a pattern.

A front is a dense matrix over its pivots and then its boundary, with a last column for the leak.
Its rows are shifted so that the boundary starts a vector. Its pivots are taken a panel at a time.
"""

import threading
from typing import Any, NamedTuple

import numpy as np

from sojourn.model import limits
from sojourn.model.events.transitions import Pattern
from sojourn.simd.compiled import helper, kernel
from sojourn.solvers.sparse.elimination.dissection import Dissection, dissect
from sojourn.solvers.sparse.elimination.vectors import LANES, keep_loops_rolled

_NARROWEST, _WIDEST = 16, 128  # pivots in a panel, give or take half
_ROWS_A_PIVOT = 8  # of a panel: wider ones save passes over the front, but take longer to invert

_FRONT = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("pivots", "size", "shift", "stride"),
            *("member", "entry", "panel"),  # its first of each; the next front's is the end
            *("left", "right", "side"),  # its children or -1, and its end of the stack
            *("first", "stack", "flops"),  # of its subtree
        )
    ]
)
# `visits`, `onward` and `inward` are where its three factors are stored.
_PANEL = np.dtype([(x, np.int64) for x in ("start", "size", "visits", "onward", "inward")])


class Tree(NamedTuple):
    """The fronts in postorder, and one more to end their ranges."""

    fronts: Any
    panels: Any
    members: Any  # the state in each row of each front
    rows_above: Any  # for each member of a boundary, its row in the parent
    places: Any  # of each entry, in its front


class Plan(NamedTuple):
    """All that does not depend on the rates."""

    tree: Tree
    entries: Any  # for each step between live states
    home: Any  # the front where each state is a pivot
    stored: int  # numbers in the factors
    largest: int  # rows in a front
    widest: int  # pivots in a panel
    spare: list[Any]  # room for factors, which earlier cells have done with


def plan_of(pattern: Pattern) -> Plan:
    """Work it out once, or raise ValueError if the factors would be too large."""
    with pattern.derived.setdefault("planning", threading.Lock()):
        if "plan" not in pattern.derived:
            pattern.derived["plan"] = _plan(pattern, dissect(pattern))
    plan: Plan = pattern.derived["plan"]
    return plan


def _plan(pattern: Pattern, cuts: Dissection) -> Plan:
    count, live = len(cuts.ends), pattern.live
    weights = np.diff(cuts.sites.first_state)[cuts.order]
    starts = np.r_[0, weights.cumsum()]
    shifts = np.repeat(cuts.sites.first_state[cuts.order] - starts[:-1], weights)
    order = (shifts + np.arange(live)).astype(np.int32)
    rank = np.empty(live, np.int32)
    rank[order] = np.arange(live)
    table = np.zeros(count + 1, _FRONT)
    fronts = table[:-1]
    fronts["pivots"] = pivots = np.diff(starts[cuts.ends], prepend=0)
    home = np.repeat(np.arange(count, dtype=np.int32), pivots)[rank]

    sizes = np.zeros(count, np.int64)
    _list_members(cuts, home, rank, np.full(count, -1), sizes, np.empty(0, np.int32))
    fronts["size"], fronts["shift"] = sizes, -pivots % LANES
    vectors = (fronts["shift"] + sizes) // LANES + 1
    fronts["stride"] = LANES * (vectors + (vectors % 16 == 0))  # or rows would share cache sets
    rest = (sizes - pivots).astype(float)
    fronts["flops"] = np.minimum(2 / 3 * (sizes.astype(float) ** 3 - rest**3), 1e15)
    _link_fronts(fronts, cuts.parents)
    panels, stored = _panels(table)
    if (needed := 8.0 * (stored + int(fronts["stack"][-1]))) > limits.BYTES_IN_MEMORY:
        raise limits.TooLargeError(
            f"eliminating the model's {live:,} states would take {needed / 1e9:,.0f} GB, and the "
            f"limit is {limits.BYTES_IN_MEMORY / 1e9:.0f} GB"
        )

    table["member"][1:] = sizes.cumsum()
    ranks, rows_above = np.empty((2, sizes.sum()), np.int32)
    _list_members(cuts, home, rank, np.full(count, -1), fronts["member"].copy(), ranks)
    _match_rows(table, cuts.parents, ranks, rows_above)
    entries, places = np.empty((2, pattern.indptr[live]), np.int32)
    _place_steps(table, pattern.indptr, pattern.indices, home, rank, ranks, entries, places)
    tree = Tree(table, panels, order.take(ranks), rows_above.copy(), places)
    return Plan(tree, entries, home, stored, int(sizes.max()), int(panels["size"].max()), [])


def _panels(table: Any) -> tuple[Any, int]:
    """Cut the pivots into panels, each of whole vectors but the first, and lay out the factors."""
    pivots, sizes = table["pivots"][:-1], table["size"][:-1]
    usual = np.clip(sizes // _ROWS_A_PIVOT // LANES * LANES, _NARROWEST, _WIDEST)
    counts = np.maximum((pivots + usual // 2 - 1) // usual, pivots > 0)
    table["panel"][1:] = counts.cumsum()
    front = np.repeat(np.arange(len(pivots)), counts)
    later = table["panel"][front + 1] - 1 - np.arange(len(front))
    ends = pivots[front] - later * usual[front]
    panels = np.zeros(len(front), _PANEL)
    panels["size"] = size = np.where(later == counts[front] - 1, ends, usual[front])
    panels["start"], rest = ends - size, sizes[front] - ends
    onward, visits = (size * (x // LANES + 1) * LANES for x in (rest, size))
    # What one pass of a substitution reads lies together.
    room = np.r_[visits + (size * rest + LANES - 1) // LANES * LANES, onward]
    panels["visits"], panels["onward"] = np.split(room.cumsum() - room, 2)
    panels["inward"] = panels["visits"] + visits
    return panels, int(room.sum())


@kernel
def _list_members(cuts: Any, home: Any, rank: Any, seen: Any, ends: Any, ranks: Any) -> None:
    """Append each site to its own front, and to all between that and a neighbour's below it."""
    keep_loops_rolled()
    first_state, indptr, indices = cuts.sites
    for site in cuts.order:
        first, last = first_state[site], first_state[site + 1]
        own = home[first]
        _append(ends, ranks, own, rank[first], last - first)
        for link in range(indptr[site], indptr[site + 1]):
            front = np.int64(home[first_state[indices[link]]])
            while front < own and seen[front] != site:
                seen[front] = site
                _append(ends, ranks, front, rank[first], last - first)
                front = cuts.parents[front]


@helper
def _append(ends: Any, ranks: Any, front: int, first: int, count: int) -> None:
    keep_loops_rolled()
    for n in range(count if len(ranks) else 0):
        ranks[ends[front] + n] = first + n
    ends[front] += count


@kernel
def _link_fronts(fronts: Any, parents: Any) -> None:
    """Find the children, and what each subtree needs."""
    for n in range(len(fronts) - 1, -1, -1):
        front = fronts[n]
        front.left, front.right, front.first = -1, -1, n
        if parents[n] >= 0:
            parent = fronts[parents[n]]
            front.side, parent.left, parent.right = 1 - parent.side, n, parent.left
    for n in range(len(fronts)):
        front, held = fronts[n], 0
        for which in (front.left, front.right):
            if which >= 0:
                child = fronts[which]
                front.first = min(front.first, child.first)
                front.stack = max(front.stack, held + child.stack)
                front.flops += child.flops
                held += child.size * child.stride
        front.stack = max(front.stack, held + front.size * front.stride)


@kernel
def _match_rows(fronts: Any, parents: Any, ranks: Any, rows_above: Any) -> None:
    for n in range(len(parents) - 1):
        above, row = fronts[parents[n]].member, 0
        for member in range(fronts[n].member + fronts[n].pivots, fronts[n + 1].member):
            while ranks[above + row] != ranks[member]:
                row += 1
            rows_above[member] = row


@kernel
def _place_steps(
    fronts: Any, steps: Any, targets: Any, home: Any, rank: Any, ranks: Any, entries: Any, out: Any
) -> None:
    """Sort the steps by the front where one of their two states is first a pivot."""
    keep_loops_rolled()
    live = len(home)
    for state in range(live):
        for step in range(steps[state], steps[state + 1]):
            if targets[step] < live:
                fronts[min(home[state], home[targets[step]])].entry += 1
    for n in range(1, len(fronts)):
        fronts[n].entry += fronts[n - 1].entry
    for state in range(live):
        for step in range(steps[state], steps[state + 1]):
            target = targets[step]
            if target < live:
                front = fronts[min(home[state], home[target])]
                row, column = _row(front, ranks, rank[state]), _row(front, ranks, rank[target])
                front.entry -= 1
                entries[step] = front.entry
                out[front.entry] = row * front.stride + column


@helper
def _row(front: Any, ranks: Any, rank: int) -> Any:
    row = rank - ranks[front.member]
    if row < front.pivots:
        return row
    row, count = front.pivots, front.size - front.pivots
    while count > 1:
        half = count >> 1
        row += half * (ranks[front.member + row + half] <= rank)
        count -= half
    return row
