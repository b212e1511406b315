"""The few lines that end a run. They are read from the files, so they cover current ones too."""

import csv
import os
import sys
import time
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from sojourn.engine.costs import duration
from sojourn.model.notices import Notice, by_kind, gravest
from sojourn.pipeline import job_log
from sojourn.pipeline.project import Project
from sojourn.pipeline.records import described
from sojourn.pipeline.shelf import SHELF
from sojourn.pipeline.watching import Watch

_CLAIMS, _PASSED = "results/claims.csv", "results/validation/passed.txt"
_VERDICTS = ("holds", "holds roughly", "does not hold")
_MOST_NAMES, _MOST_FAILURES = 4, 3


def summary(
    project: Project,
    asked: Collection[str],
    watch: Watch,
    heard: list[Notice],
    set_aside: Mapping[str, list[str]],
) -> Iterator[str]:
    """Describe the files that were `asked` for. The warnings `heard` did not come from a job."""
    paths = [path for path in project.products if path in asked]
    present = [path for path in paths if project.state(path) == "current"]
    remarks = (Notice.of(text) for path in watch.logs for text in watch.said(path, "remark"))
    yield from _work(project, paths, set(present), watch)
    yield from warning_lines(present, [*heard, *remarks])
    for why, files in set_aside.items():
        if names := [path.removeprefix("results/") for path in files]:
            yield f"notice: set aside in {SHELF}, as {why}: {_some(names)}"
    if "results/claims.md" in present:
        yield _claims()
    if _PASSED in present:
        yield f"Validation: {Path(_PASSED).read_text('utf-8').strip()}"
    if places := dict.fromkeys(Path(*Path(path).parts[:2]).as_posix() for path in present):
        # Figures and verdicts come last in a project, and are what its user looks for first.
        first = sorted(places, key=lambda place: Path(place).name in project.studies)
        yield f"Files: {_some(first)}"
    if watch.interrupted:
        yield "Interrupted. What had finished is kept; the same command does the rest."
    elif watch.failures:
        yield from _failures(watch)
    elif watch.errors:
        log = f" (log: {os.path.relpath(watch.own_log)})" if watch.own_log else ""
        yield f"error: {' '.join(watch.errors[0].split())[:500]}{log}"


def tell(lines: Iterable[str]) -> None:
    """Print lines, with the labelled ones on stderr, in any encoding."""
    for line in lines:
        labelled = line.startswith(("warning:", "notice:", "error:"))
        stream = sys.stderr if labelled else sys.stdout
        encoding = stream.encoding or "utf-8"
        with suppress(BrokenPipeError):
            print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream)
            stream.flush()


def _work(project: Project, paths: list[str], present: set[str], watch: Watch) -> Iterator[str]:
    groups: dict[str, list[str]] = {"Computed": [], "Restored": [], "Current": [], "Not made": []}
    worked = (path for path in watch.logs if job_log.RESTORED not in watch.said(path))
    computed = set(map(project.fingerprints.get, worked))
    for path in paths:
        if path not in present:
            label = "Not made"
        elif path not in watch.logs:
            label = "Current"
        else:
            label = "Computed" if project.fingerprints[path] in computed else "Restored"
        groups[label].append(path)
    if len(groups["Current"]) == len(paths):
        yield "Nothing to be done."
    took = f" in {duration(time.monotonic() - watch.began)}"
    for label, group in groups.items():
        if group:
            yield f"{label}{took * (label == 'Computed')}: {_counted(project, group)}"


def _counted(project: Project, paths: list[str]) -> str:
    results = [_name(path) for path in paths if project.products[path].is_result]
    others = Counter(Path(path).suffix for path in paths if not project.products[path].is_result)
    counts = {"plot": others.pop(".png", 0), "table": others.pop(".csv", 0) + others.pop(".md", 0)}
    counts["other file"] = others.total()
    parts = [f"{_count(len(results), 'result')} ({_some(results)})"] if results else []
    parts += [_count(n, noun) for noun, n in counts.items() if n]
    return ", ".join(parts)


def warning_lines(paths: Iterable[str], heard: Iterable[Notice] = ()) -> Iterator[str]:
    """Give each warning once: those that files were made with, and any other that was `heard`."""
    known = {_name(path): described(Path(path)) for path in paths}
    holders = {notice: name for name, own in known.items() if own for notice in own.notices}
    kept = {notice.kind for notice in holders}
    for alike in by_kind([*holders, *(notice for notice in heard if notice.kind not in kept)]):
        worst, held = gravest(alike), [notice for notice in alike if notice in holders]
        same = [holders[notice] for notice in held if notice.facts == worst.facts]
        others = [holders[notice] for notice in held if notice.facts != worst.facts]
        where = [f"in {_some(same)}"] * bool(same)
        where += [f"{'the like ' * bool(same)}in {_some(others)}"] * bool(others)
        yield f"warning: {worst}" + (f" ({'; '.join(where)})" if where else "")


def _claims() -> str:
    with Path(_CLAIMS).open(encoding="utf-8", newline="") as file:
        counts = Counter(row["verdict"] for row in csv.DictReader(file))
    verdicts = (f"{verdict} {counts[verdict]}" for verdict in dict.fromkeys((*_VERDICTS, *counts)))
    return f"Claims, {counts.total()} in all: {', '.join(verdicts)}"


def _failures(watch: Watch) -> Iterator[str]:
    logs: dict[str, list[list[str]]] = {}
    for files, reported in watch.failures.values():
        cause = job_log.cause_of_failure(files[0], reported) if files else reported
        logs.setdefault(cause, []).append(files)
    shown = list(logs.items())[:_MOST_FAILURES]
    for cause, (first, *more) in shown:
        yield f"error: {cause}"
        others = f" (and {_count(len(more), 'more job')} like it)" if more else ""
        yield f"error: see {', '.join(first)}{others}"
    if rest := len(watch.failures) - sum(len(alike) for _, alike in shown):
        yield f"error: {_count(rest, 'other job')} failed too; see results/logs"


def _name(path: str) -> str:
    return path.removeprefix("results/").removesuffix(".nc")


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _some(names: Sequence[str]) -> str:
    names = list(dict.fromkeys(names))
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more:,} more" if more > 0 else "")
