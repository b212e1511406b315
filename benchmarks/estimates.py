"""What `sojourn check` estimates for each kind of job, against what the job then takes."""

import contextlib
import tempfile
from pathlib import Path

from cluster import job, project_in
from common import print_table

from sojourn.config.shards import START_UP_SECONDS
from sojourn.pipeline import shelf

PAPER = "game: {fixed_points: [0.3, 0.7], c0: [1, -1]}"
TUTORIAL = "game: {a: [[2, 2, 2], [-1, 2, 2]], b: [[0, 3, 3], [0, 0, 3]]}, N: 80, beta: 0.5"


def grid(N, beta, points, more=""):
    axis = f"{{from: 100, to: 1e6, points: {points}, scale: log}}"
    switching = f"switching: {{period: {axis}, delta: {{from: 0.1, to: 0.9, points: 10}}}}"
    return f"{PAPER}, N: {N}, beta: {beta}, {switching}{more}"


def point(N, beta, more=""):
    return f"{PAPER}, N: {N}, beta: {beta}, switching: {{period: 1000, delta: 0.9}}{more}"


STUDIES = [
    ("fixation", grid(1000, 0.5, 50_000)),
    ("fixation", grid(1000, 900, 10_000)),
    ("fixation", point(1000, "{from: 0, to: 1, points: 1e5}")),
    ("fixation", point("{from: 1e5, to: 1e6, points: 10}", 1)),
    ("time_spread", grid(1000, 0.5, 10_000)),
    ("sojourn_times", grid(100, 0.5, 3000, ", csv: true")),
    ("sojourn_by_environment", grid(100, 0.5, 1500)),
    ("sojourn_distribution", grid(100, 0.5, 300, ", t: [1, 100, 1e4, 1e6]")),
    ("arrival_probabilities", grid(100, 0.5, 3000)),
    ("return_probabilities", grid(100, 0.5, 1500)),
    ("stationary", grid(100, 0.5, 3000, ", mutation: 0.01")),
    ("fast_switching_limit", grid(1000, 0.5, 30_000)),
    ("fixed_by", grid(50, 0.5, 3000, ", t: 2000")),
    ("fixed_by", grid(100, 0.5, 50, ", t: 1e9")),
    ("time_distribution", grid(50, 0.5, 100, ", t: {from: 0, to: 1e4, points: 101}")),
    ("fixed_by", grid(2000, 0.5, 30, ", t: 1e12")),
    ("time_distribution", point(3000, 0.1, ", t: {from: 1e4, to: 1e9, points: 50, scale: log}")),
    ("time_quantiles", grid(50, 0.5, 50)),
    ("time_quantiles", grid(1000, 0.5, 4)),
    ("fixation", grid(200, 0.5, 200).replace("period:", "periodic: true, period:")),
    ("fixed_by", grid(50, 0.5, 2000, ", t: 1e5").replace("period:", "periodic: true, period:")),
    ("sojourn_times", f"{PAPER}, N: 700, beta: 0.1, switching: {{durations: [1e6, 3e6]}}"),
    ("state_at", grid(100, 0.5, 50, ", t: [100, 1e6]")),
    ("quasi_stationary", grid(300, 0.5, 100)),
    ("optimal_switching", grid("{from: 20, to: 2000, points: 20}", "[0.5, 1]", 2)),
    ("simulate", f"{TUTORIAL}, switching: {{period: 10, delta: 0.7}}, runs: 1000"),
    ("simulate", point(50, 0.5, ", runs: 1e6")),
]


def rows():
    for compute, keys in STUDIES:
        text = f"shard_seconds: 1000\nstudies: {{s: {{{keys}, compute: [{compute}]}}}}"
        with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
            project, stem = project_in(Path(name), text), f"results/s/{compute}"
            result = project.products[path := f"{stem}.nc"]
            if result.is_sharded:
                path = min(x for x in project.products if x.endswith("-0.nc"))
            job(project, "results/s/game.nc")
            job(project, path)  # may compile
            shelf.empty()
            shard = result.work.shards[0]
            yield row(compute, shard.seconds, shard.memory_mb, job(project, path))
            if result.is_sharded:
                continue
            yield row("its plot", 3, 1500, job(project, f"{stem}.png"))
            if "csv" in keys:
                yield row("its CSV", result.work.csv_seconds, 1000, job(project, f"{stem}.csv"))


def row(name, seconds, megabytes, measured):
    seconds += START_UP_SECONDS
    times = (f"{seconds:.1f}", f"{measured[0]:.1f}", f"{measured[0] / seconds:.2f}")
    return [name, *times, str(megabytes), f"{measured[1]:.0f}"]


if __name__ == "__main__":
    print_table(["job", "estimate, s", "taken, s", "ratio", "MB asked for", "peak MB"], rows())
