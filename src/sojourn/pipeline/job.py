"""The command that every rule runs. It reads no config: only its settings and its inputs.

It checks those and its own code against the plan, so it writes what was planned or nothing.
"""

import argparse
import gc
import json
import os
import shlex
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import Any
from warnings import catch_warnings

from sojourn.pipeline import records, shelf, store
from sojourn.pipeline.fingerprints import code_on_disk
from sojourn.pipeline.job_log import RESTORED, logged, say

# The module of each function that takes (inputs, outputs, **options). Each is slow to import.
_TASKS = {
    **dict.fromkeys(["construct", "solve"], "solving"),
    **dict.fromkeys(["merge"], "merging"),
    **dict.fromkeys(["plot_result", "draw_figure", "draw_validation"], "drawing"),
    **dict.fromkeys(["export_csv"], "exporting"),
    **dict.fromkeys(["check_claims", "compare_simulation", "tabulate_scores"], "judging"),
    **dict.fromkeys(["validation"], "judging"),
}


def run(task: str, settings: Mapping[str, Any], inputs: list[str], outputs: list[str]) -> None:
    """Make the outputs, or link a result that is on the shelf already."""
    own, options, first = settings["fingerprint"], settings["options"], Path(outputs[0])
    if records.state_of(entry := shelf.shelved(first, own), own) == "current":
        shelf.link(entry, first)
        print(RESTORED)
        return
    if task == "publish":
        raise ValueError(f"{entry} is gone or damaged; run again")
    paths = dict(zip(settings["inputs"], inputs, strict=True))
    shown = {paths[role]: wanted for role, wanted in settings["inputs"].items() if wanted}
    for path, wanted in shown.items():
        if (state := records.state_of(Path(path), wanted)) != "current":
            raise ValueError(f"its input {path} is {state}; run again, and it will be rebuilt")
    _require_code(settings)
    function = getattr(import_module(f"sojourn.pipeline.{_TASKS[task]}"), task)
    with ExitStack() as stack:
        partials = [stack.enter_context(store.atomically(path)) for path in outputs]
        with catch_warnings(record=True) as heard:
            function(paths, partials, **options)
        _require_code(settings)  # some of it was imported on the way
        # A warning about the numbers stays with the file. Others are about this machine.
        for x in heard:
            say("warning" if x.category is RuntimeWarning else "remark", x.message)
        warnings = records.as_warnings(x.message for x in heard if x.category is RuntimeWarning)
        if first.suffix == ".nc":
            store.stamp(partials[0], own, warnings)
    if "region" not in options:  # a shard is gone after the merge
        for path in outputs:
            made_from = {} if task in ("solve", "merge") else shown  # a result stands alone
            records.write(Path(path), records.Record(own, warnings, made_from))
        shelf.shelve(first)


def _require_code(settings: Mapping[str, Any]) -> None:
    if any(code_on_disk(kind) != planned for kind, planned in settings["code"].items()):
        raise ValueError("sojourn's code has changed since this job was planned; run again")


def parse(words: Sequence[str]) -> argparse.Namespace:
    """Read the words of a job's command."""
    parser = argparse.ArgumentParser(prog="python -m sojourn.pipeline.job", description=__doc__)
    parser.add_argument("task", choices=[*_TASKS, "publish"])
    parser.add_argument("--settings", type=Path, required=True)
    parser.add_argument("--input", "--game", "--table", nargs="*", default=[])
    parser.add_argument("--output", nargs="+", required=True)
    parser.add_argument("--threads", default="1")
    return parser.parse_args(words)


def main() -> None:
    """Run from the command line, and begin the log with the command."""
    given = parse(sys.argv[1:])
    gc.set_threshold(20_000)  # most of a short job is imports, which leave nothing to collect
    os.environ["NUMBA_NUM_THREADS"] = given.threads
    # One process writes each file, once; and some file systems have no locks.
    os.environ["HDF5_USE_FILE_LOCKING"] = "FALSE"
    path = [f"PYTHONPATH={shlex.quote(x)}" for x in [os.environ.get("PYTHONPATH")] if x]
    with logged():
        print(*path, shlex.join([sys.executable, *sys.orig_argv[1:]]))
        settings = json.loads(given.settings.read_bytes())
        run(given.task, settings, given.input, given.output)
    gc.freeze()  # every file is closed, so the exit need not search for garbage


if __name__ == "__main__":
    main()
