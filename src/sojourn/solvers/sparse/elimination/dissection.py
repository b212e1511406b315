"""Nested dissection along the counts, their sums and their differences.

A site is the states that share their counts. A cut at a height along a direction has two possible
separators: the sites above it with a neighbour below, and the reverse. So any jump is allowed for.
Where counts change one at a time, diagonal cuts enclose twice the sites with the same boundary.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sojourn.model.events.transitions import Pattern
from sojourn.simd.compiled import helper, kernel
from sojourn.solvers.sparse.elimination.vectors import keep_loops_rolled

_LEAF = 16  # states; fewer are eliminated together
_HUB = 10  # times the root of the number of sites: one with more neighbours is eliminated last
_COUNTS_COMBINED = 4
_OWN, _LOWEST, _HIGHEST = range(3)  # the height of a site, and those of it and its neighbours
_MOST_BINS = 4096  # of heights; each bin is 2^coarse wide
_RANGE = np.dtype([(name, np.int64) for name in ("bottom", "top", "coarse", "first")])


class Sites(NamedTuple):
    """The graph of the sites, with each step in both directions."""

    first_state: Any  # [site + 1]
    indptr: Any
    indices: Any


class Dissection(NamedTuple):
    """A binary tree of separators, in postorder."""

    sites: Sites
    order: Any  # the sites, as they are eliminated
    ends: Any  # [separator], in `order`
    parents: Any  # [separator]; -1 for the last


class _Work(NamedTuple):
    todo: Any  # a stack of regions
    spare: Any
    measured: Any  # [site]: the last cut after which it was
    ranges: Any  # [direction]
    tallies: Any  # [bin, span]


def dissect(pattern: Pattern) -> Dissection:
    """Order the live states."""
    counts, fresh = pattern.counts[: pattern.live], np.ones(pattern.live + 1, dtype=bool)
    fresh[1:-1] = np.any([np.diff(count) != 0 for count in counts.T], axis=0)
    sites = _sites(pattern, fresh)
    heights = counts.take(sites.first_state[:-1], axis=0) @ _directions(counts.shape[1])
    count = len(heights)
    spans = np.empty((count, 3, heights.shape[1]), np.int32)
    spans[:, _OWN] = heights
    removed = np.diff(sites.indptr) > max(_HUB * np.sqrt(count), 10 * len(sites.indices) / count)
    order = np.argsort(removed, kind="stable").astype(np.uint32)
    tree = np.empty((2 * count + 1, 3), np.int32)
    work = _Work(
        np.empty((count + 1, 3), np.int32),
        np.empty(count, np.uint32),
        np.full(count, -1, np.int32),
        np.empty(heights.shape[1], _RANGE),
        np.empty((heights.shape[1] * _MOST_BINS, 3), np.int32),
    )
    found = _dissect(sites, spans, removed, order, tree, work)
    _, ends, parents = tree[:found][::-1].T
    return Dissection(sites, order, ends.copy(), np.where(parents < 0, -1, found - 1 - parents))


def _directions(counts: int) -> Any:
    """Give [count, direction], with the diagonals first, so that they win ties."""
    if counts > _COUNTS_COMBINED:
        return np.c_[np.ones(counts), np.eye(counts)].astype(np.int32)
    signs = [x for x in itertools.product((1, -1, 0), repeat=counts) if x > (0,) * counts]
    return np.array(sorted(signs, key=lambda x: x.count(0)), np.int32).T


def _sites(pattern: Pattern, fresh: Any) -> Sites:
    first_state = np.flatnonzero(fresh).astype(np.int32)
    count, site = len(first_state) - 1, np.cumsum(fresh[:-1], dtype=np.int32) - 1
    indptr, indices = np.zeros(count + 1, np.int32), np.empty(len(pattern.indices), np.int32)
    _link(pattern.indptr, pattern.indices, site, np.full(count, -1, np.int32), indptr, indices)
    links = csr_array((np.ones(indptr[-1], bool), indices[: indptr[-1]], indptr), (count, count))
    both: Any = links + links.T
    return Sites(first_state, *(x.astype(np.uint32) for x in (both.indptr, both.indices)))


@kernel
def _link(steps: Any, targets: Any, site: Any, seen: Any, indptr: Any, indices: Any) -> None:
    """List once each site that a site leads to."""
    found = 0
    for state in range(len(site)):
        own = site[state]
        seen[own] = own
        for step in range(steps[state], steps[state + 1]):
            other = site[targets[step]] if targets[step] < len(site) else own
            if seen[other] != own:
                seen[other], indices[found] = own, other
                found += 1
        indptr[own + 1] = found


@kernel
def _dissect(sites: Any, spans: Any, removed: Any, order: Any, tree: Any, work: Any) -> int:
    """Write each region's (start, end, parent) in `tree`, in reverse postorder, and count them."""
    found, waiting, free = 0, 1, 0
    todo, spare, measured = work.todo, work.spare, work.measured
    for site in range(len(order)):
        _measure(sites, spans, removed, site)
        free += not removed[site]
    if free < len(order):
        _note(tree, 0, 0, len(order), -1)
        found = 1
    _note(todo, 0, 0, free, found - 1)
    while waiting:
        waiting -= 1
        start, end, parent = todo[waiting, 0], todo[waiting, 1], todo[waiting, 2]
        _note(tree, found, start, end, parent)
        found += 1
        region = order[start:end]
        direction, height, below, above = _best_cut(sites, spans, region, work)
        if direction < 0:
            continue
        low, high, cut = 0, 0, len(region)
        for site in region:
            if spans[site, below, direction] < height:
                region[low] = site
                low += 1
            elif spans[site, above, direction] >= height:
                spare[high] = site
                high += 1
            else:
                cut -= 1
                spare[cut], removed[site] = site, True
        for n in range(high):
            region[low + n] = spare[n]
        for n in range(len(region) - cut):
            site = region[low + high + n] = spare[len(region) - 1 - n]
            for other in sites.indices[sites.indptr[site] : sites.indptr[site + 1]]:
                if not removed[other] and measured[other] != found:
                    measured[other] = found
                    _measure(sites, spans, removed, other)
        _note(todo, waiting, start, start + low, found - 1)
        _note(todo, waiting + 1, start + low, start + low + high, found - 1)
        waiting += 2
    return found


@helper
def _note(regions: Any, n: int, start: int, end: int, parent: int) -> None:
    regions[n, 0], regions[n, 1], regions[n, 2] = start, end, parent


@helper
def _measure(sites: Any, spans: Any, removed: Any, site: int) -> None:
    """Find how far a site's neighbours reach, but for those in separators."""
    keep_loops_rolled()
    own = spans[site]
    for way in range(own.shape[1]):
        own[_LOWEST, way] = own[_HIGHEST, way] = own[_OWN, way]
    for other in sites.indices[sites.indptr[site] : sites.indptr[site + 1]]:
        heights = spans[other]
        for way in range(0 if removed[other] else own.shape[1]):
            own[_LOWEST, way] = min(own[_LOWEST, way], heights[_OWN, way])
            own[_HIGHEST, way] = max(own[_HIGHEST, way], heights[_OWN, way])


@helper
def _best_cut(sites: Any, spans: Any, region: Any, work: Any) -> tuple[int, int, int, int]:
    """Give the direction, the height, and which spans put a site below and above; or -1."""
    keep_loops_rolled()
    states, best, least = 0, (-1, 0, 0, 0), np.inf
    for site in region:
        states += sites.first_state[site + 1] - sites.first_state[site]
    if states <= _LEAF:
        return best
    tallies, ranges = work.tallies, work.ranges
    _tally(sites.first_state, spans, region, ranges, tallies)
    for way in range(len(ranges)):
        own, under, touching, clear = ranges[way], 0, 0, 0
        for n in range((own.top - own.bottom) >> own.coarse):
            tally = tallies[own.first + n]
            under, touching, clear = under + tally[0], touching + tally[1], clear + tally[2]
            for low, high, below, above in (
                (under, states - touching, _OWN, _LOWEST),
                (clear, states - under, _HIGHEST, _OWN),
            ):
                if states - low - high + 0.5 < least * (low * high):
                    best = (way, own.bottom + ((n + 1) << own.coarse), below, above)
                    least = (states - low - high + 0.5) / (low * high)
    return best


@helper
def _tally(first_state: Any, spans: Any, region: Any, ranges: Any, tallies: Any) -> None:
    """Count the states by each of their spans, in bins along each direction."""
    keep_loops_rolled()
    for way in range(len(ranges)):
        ranges[way].bottom = ranges[way].top = spans[region[0], _OWN, way]
    for site in region:
        heights = spans[site]
        for way in range(len(ranges)):
            own = ranges[way]
            own.bottom, own.top = (
                min(own.bottom, heights[_OWN, way]),
                max(own.top, heights[_OWN, way]),
            )
    bins = 0
    for own in ranges:
        own.first, own.coarse = bins, 0
        while (own.top - own.bottom) >> own.coarse >= min(2 * len(region), _MOST_BINS):
            own.coarse += 1
        bins += ((own.top - own.bottom) >> own.coarse) + 1
    for n in range(bins):
        _note(tallies, n, 0, 0, 0)
    for site in region:
        heights, weight = spans[site], first_state[site + 1] - first_state[site]
        for way in range(len(ranges)):
            first, bottom, coarse = ranges[way].first, ranges[way].bottom, ranges[way].coarse
            for span in (_OWN, _LOWEST, _HIGHEST):
                tallies[np.uint64(first + ((heights[span, way] - bottom) >> coarse)), span] += (
                    weight
                )
