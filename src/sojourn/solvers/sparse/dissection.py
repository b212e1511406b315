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

_LEAF = 16  # states; fewer are eliminated together
_ENVIRONMENTS_A_SITE = 16  # more are cut like a count
_HUB = 10  # times the root of the number of sites: one with more neighbours is eliminated last
_COUNTS_COMBINED = 4
_OWN, _LOWEST, _HIGHEST = range(3)  # the height of a site, and those of it and its neighbours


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


def dissect(pattern: Pattern) -> Dissection:
    """Order the live states."""
    coordinates, environment = pattern.counts[: pattern.live], pattern.environment[: pattern.live]
    directions = _directions(coordinates.shape[1])
    fresh = np.ones(pattern.live + 1, dtype=bool)
    if apart := environment.max() >= _ENVIRONMENTS_A_SITE:
        heights = np.c_[coordinates @ directions, environment]
    else:
        fresh[1:-1] = np.any([np.diff(count) != 0 for count in coordinates.T], axis=0)
    sites = _sites(pattern, fresh)
    if not apart:
        heights = coordinates.take(sites.first_state[:-1], axis=0) @ directions
    count = len(heights)
    spans = np.empty((*heights.shape, 3), np.int32)
    spans[..., _OWN] = heights
    removed = np.diff(sites.indptr) > max(_HUB * np.sqrt(count), 10 * len(sites.indices) / count)
    order = np.argsort(removed, kind="stable").astype(np.int32)
    tree, waiting = np.empty((2, 2 * count + 1, 3), np.int32)
    tallies, spare = np.empty((2 * count + 2, 3), np.int32), np.empty((2, count), np.int32)
    found = _dissect(sites, spans, removed, order, tree, waiting, tallies, spare)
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
    return Sites(
        first_state, *(x.astype(np.int32, copy=False) for x in (both.indptr, both.indices))
    )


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
def _dissect(
    sites: Any, spans: Any, removed: Any, order: Any, tree: Any, todo: Any, tallies: Any, spare: Any
) -> int:
    """Write each region's (start, end, parent) in `tree`, in reverse postorder, and count them."""
    found, waiting, free, measured = 0, 1, 0, spare[1]
    for site in range(len(order)):
        _measure(sites, spans, removed, site)
        measured[site] = -1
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
        direction, height, below, above = _best_cut(sites.first_state, spans, region, tallies)
        if direction < 0:
            continue
        low, high, cut = 0, 0, len(region)
        for site in region:
            if spans[site, direction, below] < height:
                region[low] = site
                low += 1
            elif spans[site, direction, above] >= height:
                spare[0, high] = site
                high += 1
            else:
                cut -= 1
                spare[0, cut], removed[site] = site, True
        for n in range(high):
            region[low + n] = spare[0, n]
        for n in range(len(region) - cut):
            site = region[low + high + n] = spare[0, len(region) - 1 - n]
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
    for direction in range(spans.shape[1]):
        lowest = highest = spans[site, direction, _OWN]
        for link in range(sites.indptr[site], sites.indptr[site + 1]):
            other = sites.indices[link]
            if not removed[other]:
                lowest = min(lowest, spans[other, direction, _OWN])
                highest = max(highest, spans[other, direction, _OWN])
        spans[site, direction, _LOWEST], spans[site, direction, _HIGHEST] = lowest, highest


@helper
def _best_cut(first_state: Any, spans: Any, region: Any, tallies: Any) -> tuple[int, int, int, int]:
    """Give the direction, the height, and which spans put a site below and above; or -1."""
    states, best, least = 0, (-1, 0, 0, 0), np.inf
    for site in region:
        states += first_state[site + 1] - first_state[site]
    for direction in range(spans.shape[1] if states > _LEAF else 0):
        bottom = top = spans[region[0], direction, _OWN]
        for site in region:
            bottom = min(bottom, spans[site, direction, _OWN])
            top = max(top, spans[site, direction, _OWN])
        coarse = 0  # heights far apart share a bin
        while (top - bottom) >> coarse > 2 * len(region):
            coarse += 1
        bins = ((top - bottom) >> coarse) + 1
        for n in range(bins):
            _note(tallies, n, 0, 0, 0)
        for site in region:
            weight = first_state[site + 1] - first_state[site]
            for span in range(3):
                tallies[np.uint64((spans[site, direction, span] - bottom) >> coarse), span] += (
                    weight
                )
        under = touching = clear = 0
        for n in range(bins - 1):
            under += tallies[n, _OWN]
            touching += tallies[n, _LOWEST]
            clear += tallies[n, _HIGHEST]
            for low, high, below, above in (
                (under, states - touching, _OWN, _LOWEST),
                (clear, states - under, _HIGHEST, _OWN),
            ):
                ratio = (states - low - high + 0.5) / (low * high)
                if ratio < least:
                    best, least = (direction, bottom + ((n + 1) << coarse), below, above), ratio
    return best
