"""A 1000 x 1000 grid at N = 1000 and a tenth of it, each job in a process of its own."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import print_table

from sojourn.pipeline.loading import load_config
from sojourn.pipeline.project import Project
from sojourn.pipeline.scratch import write_settings

CONFIG = """
shard_seconds: 0.85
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


def job(project, path):
    """Give the seconds and the peak megabytes of the job for a file, start-up included."""
    product, settings = project.products[path], Path("settings.json")
    write_settings(settings, project.settings(path))
    command = [sys.executable, "-m", "sojourn.pipeline.job", product.task, "--settings", settings]
    command += ["--output", *product.outputs, "--input", *product.inputs.values()]
    began = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    return time.perf_counter() - began, usage.ru_maxrss / 1e3


def project_in(folder, text):
    (folder / ".snakemake").mkdir()
    (config := folder / "config.yaml").write_text(text)
    return Project(load_config([config]), "benchmark")


def measure(rows, folder):
    with contextlib.chdir(folder):
        project = project_in(folder, CONFIG.format(rows=rows))
        _, *solves, merged = (
            job(project, path)
            for path, product in project.products.items()
            if product.is_result and not product.is_sharded
        )
    shards = project.products["results/big/fixation.nc"].work.shards
    seconds = sum(s for s, _ in solves)
    return [
        *(f"{rows} × 1000", str(len(shards)), f"{seconds:.1f}", f"{seconds / rows * 1e3:.1f}"),
        *(f"{max(mb for _, mb in solves):.0f}", f"{max(s.memory_mb for s in shards)}"),
        f"{merged[1]:.0f}",
    ]


def rows():
    for count in (100, 1000):
        with tempfile.TemporaryDirectory() as folder:
            yield measure(count, Path(folder))


if __name__ == "__main__":
    header = ["grid", "shards", "solving, s", "µs a point", "peak MB a shard", "MB asked for"]
    print_table([*header, "peak MB of the merge"], rows())
