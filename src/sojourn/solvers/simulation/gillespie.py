"""Gillespie's method, and its like in steps. It shares no code with the solvers that it checks."""

import math
from typing import Any

import numpy as np

from sojourn.simd.compiled import helper, kernel
from sojourn.solvers.simulation.endings import CUT_OFF, EXTINCT, FIXED


@helper
def _other_environment(row: Any, current: int, draw: float) -> int:
    """Pick an environment other than the current one; `draw` is uniform below their total."""
    chosen = current
    for other in range(len(row)):
        if other != current and row[other] > 0:
            chosen = other
            draw -= row[other]
            if draw < 0:
                break
    return chosen


@helper
def _next_change(model: Any, level: int, environment: int, random: Any) -> tuple[float, int, int]:
    """Give the time up to the next change of state, and the state it leads to."""
    up, down, matrices, all_leaving, population_first, continuous, _ = model
    own = min(level, len(matrices) - 1)  # feedback goes by the count before the change
    switching, leaving = matrices[own], all_leaving[own]
    if continuous:  # Gillespie's method
        moving = up[level, environment] + down[level, environment]
        total = moving + leaving[environment]
        if total == 0:
            return math.inf, level, environment
        wait = random.standard_exponential() / total
        if random.random() * total < moving:
            rises = random.random() * moving < up[level, environment]
            return wait, level + (1 if rises else -1), environment
        draw = random.random() * leaving[environment]
        return wait, level, _other_environment(switching[environment], environment, draw)
    moving, switches = (
        min(up[level, environment] + down[level, environment], 1.0),
        leaving[environment],
    )
    changing = min(moving + (1 - moving) * switches, 1.0)
    if changing == 0:
        return math.inf, level, environment
    # Idle steps are geometric, so one draw skips them all.
    wait = 1.0 + np.floor(random.standard_exponential() / -math.log1p(-changing))

    draw = random.random() * changing
    if population_first:
        if draw < moving:
            level += 1 if draw < up[level, environment] else -1
            draw = random.random()
        else:
            draw = random.random() * switches
        if draw < switches:
            environment = _other_environment(switching[environment], environment, draw)
        return wait, level, environment
    if draw < switches:
        environment = _other_environment(switching[environment], environment, draw)
        draw = random.random()
    else:
        draw = random.random() * moving
    if draw < up[level, environment]:
        level += 1
    elif draw < up[level, environment] + down[level, environment]:
        level -= 1
    return wait, level, environment


@kernel
def run(
    model: Any,
    starts: Any,
    max_steps: int,
    random: Any,
    outcomes: Any,
    durations: Any,
    moments: Any,
    sojourn: Any,
    path: Any,
) -> int:
    """Make a run from each (level, environment), and count the states in the path of the last.

    `moments[outcome, (sum, sum of squares), level]` gathers the sojourns. `sojourn` is zeroed
    scratch. `path[state, (time, level, environment)]` is filled as far as it reaches.
    """
    population, steps, turns = len(sojourn) - 1, 0, model[6]
    for n in range(len(outcomes)):
        level, environment = starts[n]
        time, steps, lowest, highest = 0.0, 0, level, level
        left = turns[environment] - (
            not model[4]
        )  # an environment that steps first is a step ahead
        while True:
            if steps < len(path):
                path[steps, 0], path[steps, 1], path[steps, 2] = time, level, environment
            if level in (0, population) or steps == max_steps:
                break
            wait, next_level, environment = _next_change(model, level, environment, random)
            if wait > left:  # waiting has no memory, so the next turn simply draws again
                wait, next_level, environment = left, level, (environment + 1) % len(turns)
                left = turns[environment]
            else:
                left -= wait
            if wait == math.inf:
                break
            time += wait
            sojourn[level] += wait
            level, steps = next_level, steps + 1
            lowest, highest = min(lowest, level), max(highest, level)
        outcome = EXTINCT if level == 0 else FIXED if level == population else CUT_OFF
        outcomes[n], durations[n] = outcome, time
        for visited in range(lowest, highest + 1):
            moments[outcome, 0, visited] += sojourn[visited]
            moments[outcome, 1, visited] += sojourn[visited] ** 2
            sojourn[visited] = 0.0
    return steps + 1
