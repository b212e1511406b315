"""Gillespie's method on a sparse chain, and its like in steps."""

import math
from typing import Any

import numpy as np

from sojourn.simd.compiled import inlined, kernel


@inlined
def _wait(walk: Any, state: int, random: Any) -> float:
    """Draw the time up to the next change."""
    total = walk.leaving[state]
    if total == 0:
        return math.inf
    if walk.continuous:
        return float(random.standard_exponential() / total)
    # Idle steps are geometric, so one draw skips them all.
    return float(1.0 + np.floor(random.standard_exponential() / -math.log1p(-min(total, 1.0))))


@inlined
def _target(walk: Any, state: int, random: Any) -> int:
    """Draw the state to which a change leads."""
    draw = random.random() * walk.leaving[state]
    step, last = walk.indptr[state], walk.indptr[state + 1] - 1
    while step < last and draw >= walk.rates[step]:
        draw -= walk.rates[step]
        step += 1
    return int(walk.indices[step])


@inlined
def _observe(walk: Any, state: int, seen: int, before: float, moments: Any) -> int:
    """Add the counts at each unseen time that comes `before`. Give how many are then seen."""
    while seen < len(walk.times) and walk.times[seen] < before:
        for n in range(walk.counts.shape[1]):
            count = float(walk.counts[state, n])
            moments[0, seen, n] += count
            moments[1, seen, n] += count * count
        seen += 1
    return seen


@kernel
def run(walk: Any, random: Any, states: Any, durations: Any, moments: Any, path: Any) -> Any:
    """Run from each of `states`, and leave there the last state of each run.

    `moments[(sum, sum of squares), time, count]` gathers the counts. `path[entry, (time, state)]`
    is filled as far as it reaches. Give the entries in the last path, and the events held back.
    """
    steps, held_back = 0, 0.0
    for n in range(len(states)):
        state, time, steps, seen = states[n], 0.0, 0, 0
        left = walk.turns[walk.environment[state]] - walk.head_start
        while True:
            if steps < len(path):
                path[steps, 0], path[steps, 1] = time, state
            if state >= walk.live or steps == walk.max_steps:
                break
            wait = _wait(walk, state, random)
            turning = wait > left  # waiting has no memory, so the next turn simply draws again
            wait = min(wait, left)
            held_back += walk.held_back[state] * min(wait, walk.horizon - time, 1e300)
            time += wait
            if time > walk.horizon or time == math.inf:
                break
            seen = _observe(walk, state, seen, time, moments)
            state = walk.next_turn[state] if turning else _target(walk, state, random)
            left = walk.turns[walk.environment[state]] if turning else left - wait
            steps += 1
        _observe(walk, state, seen, math.inf, moments)
        states[n], durations[n] = state, time
    return steps + 1, held_back
