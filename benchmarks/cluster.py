"""A 1000 x 1000 grid at N = 1000 and a tenth of it, each job in a process of its own."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import print_table

from sojourn.pipeline.loading import load_config

CONFIG = """
shard_seconds: 4.2
studies:
  big:
    game: {{fixed_points: [0.3, 0.7], c0: [1, -1]}}
    N: 1000
    beta: 0.5
    switching:
      period: {{from: 100, to: 1e6, points: {rows}, scale: log}}
      delta: {{from: 0.01, to: 0.99, points: 1000}}
    compute: [fixation]
"""
JOB = """
import json, resource, sys, time
from sojourn.pipeline.{0} import {1}
began = time.perf_counter()
{1}(*json.loads(sys.argv[1]))
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
"""


def job(module, function, *arguments):
    """Give the seconds after the imports, and the peak megabytes."""
    command = [sys.executable, "-c", JOB.format(module, function), json.dumps(arguments)]
    return [float(word) for word in subprocess.check_output(command).split()]


def measure(rows, folder):
    (config := folder / "big.yaml").write_text(CONFIG.format(rows=rows))
    began = time.perf_counter()
    command = [Path(sys.executable).with_name("sojourn"), "run", config, "results/big/fixation.nc"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    whole = time.perf_counter() - began

    checked = load_config([config]).studies["big"]
    shards, settings = checked.plans["fixation"].shards, checked.study.settings("fixation")
    paths = [str(folder / f"{n}.nc") for n in range(len(shards))]
    solves = [
        job("solving", "solve", settings, shard.region, path, 1)
        for shard, path in zip(shards, paths, strict=True)
    ]
    merged = job("merging", "merge", paths, [s.region for s in shards], str(folder / "all.nc"))
    seconds = sum(s for s, _ in solves)
    return [
        *(f"{rows} × 1000", str(len(shards)), f"{seconds:.1f}", f"{seconds / rows * 1e3:.1f}"),
        *(f"{max(mb for _, mb in solves):.0f}", f"{max(s.memory_mb for s in shards)}"),
        *(f"{merged[1]:.0f}", f"{whole:.0f}"),
    ]


def rows():
    for count in (100, 1000):
        with tempfile.TemporaryDirectory() as folder:
            yield measure(count, Path(folder))


if __name__ == "__main__":
    header = ["grid", "shards", "solving, s", "µs a point", "peak MB a shard", "MB asked for"]
    print_table([*header, "peak MB of the merge", "the whole run, s"], rows())
