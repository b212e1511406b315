"""The paper's model and grid, and a timer, for all benchmarks."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import sojourn as sj

GAME = sj.Game.from_fixed_points([0.3, 0.7], c0=[1, -1])
# Every cell of this grid is valid, so both sides solve all 201 x 101 points.
PERIODS, DELTAS = np.geomspace(100, 1e6, 201), np.linspace(0.01, 0.99, 101)
POINTS = PERIODS.size * DELTAS.size


def best_seconds(*functions, rounds=5):
    """Give each function's best time. They take turns, so they meet the same machine."""
    best = [np.inf] * len(functions)
    for _ in range(rounds):
        for n, function in enumerate(functions):
            for _ in range(2):  # the second call finds the caches warm
                began = time.perf_counter()
                function()
                best[n] = min(best[n], time.perf_counter() - began)
    return best


def two_state_matrices(periods, deltas):
    plus, minus = (1 / np.outer(periods, share).ravel() for share in (deltas, 1 - deltas))
    plus, minus = np.minimum(plus, 1), np.minimum(minus, 1)
    return np.stack([1 - plus, plus, minus, 1 - minus], axis=1).reshape(-1, 2, 2)


def print_table(header, rows):
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)


def in_new_process(function, *arguments, **environment):
    """Run the calling script on a function's name, and give the JSON that it prints."""
    command = [sys.executable, sys.argv[0], function.__name__, *map(str, arguments)]
    return json.loads(subprocess.check_output(command, env=os.environ | environment))


def peak_megabytes():
    """Give this process's own peak; `ru_maxrss` would include its parent's."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3
