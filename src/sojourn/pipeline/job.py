"""One job: `python -m sojourn.pipeline.job TASK TICKET LOG THREADS [SHARD]`.

The ticket holds all that the job may know. It checks its inputs and its own code against that, so
it writes what was planned or nothing.
"""

import json
import os
import sys
from collections.abc import Mapping
from contextlib import AbstractContextManager
from importlib import import_module
from pathlib import Path
from typing import Any, TypeAlias

from sojourn.model.notices import Notice, of_parts
from sojourn.pipeline import hearing, shelf
from sojourn.pipeline.fingerprints import code_on_disk
from sojourn.pipeline.job_log import logged
from sojourn.pipeline.seals import read_seal, seal_derived, seal_result, state_of
from sojourn.pipeline.store import atomically

Ticket: TypeAlias = Mapping[str, Any]

# The module of each function that takes (inputs, outputs, **options). Each is slow to import.
_DERIVED = {
    "plot_result": "drawing",
    "draw_figure": "drawing",
    "draw_validation": "drawing",
    "export_csv": "exporting",
    "check_claims": "claims",
    "compare_simulation": "validation",
    "tabulate_scores": "validation",
    "validation": "validation",
}


def run(task: str, ticket: Ticket, shard: int | None = None) -> None:
    """Do one task."""
    if task == "publish":
        _publish(ticket)
    elif task in ("solve", "merge"):
        _write_result(task, ticket, shard)
    else:
        _derive(task, ticket)


def _write_result(task: str, ticket: Ticket, shard: int | None) -> None:
    _require_code(ticket)
    whole = shard is None
    target, identity = (
        (ticket["on_shelf"], ticket["identity"])
        if shard is None
        else list(ticket["shards"].items())[shard]
    )
    with atomically(target) as partial, _about_the_numbers() as heard:
        if task == "merge":
            _require_inputs(ticket["shards"])
            _module("merging").merge(list(ticket["shards"]), ticket["regions"], partial, identity)
            heard.extend(_warnings_of_shards(ticket))
        else:
            region = {} if whole else ticket["regions"][shard]
            _module("solving").solve(ticket["settings"], region, partial, identity)
        _require_code(ticket)  # some of it was imported on the way
        seal_result(partial, identity, heard)


def _warnings_of_shards(ticket: Ticket) -> list[Notice]:
    seals = filter(None, (read_seal(Path(path)) for path in ticket["shards"]))
    return of_parts((notice for seal in seals for notice in seal.notices), ticket["cells"])


def _publish(ticket: Ticket) -> None:
    path, identity = Path(ticket["path"]), ticket["identity"]
    _require_inputs({ticket["on_shelf"]: identity})
    unsealed = [file for file in map(Path, ticket["shown_by"]) if not read_seal(file)]
    earlier = [*unsealed, *shelf.outdated_by(path, identity)]
    for notice in shelf.set_aside(earlier, "they show earlier numbers"):
        print(f"notice: {notice}")
    shelf.link(Path(ticket["on_shelf"]), path)


def _derive(task: str, ticket: Ticket) -> None:
    _require_code(ticket)
    _require_inputs(ticket["shown"])
    function = getattr(_module(_DERIVED[task]), task)
    with _about_the_numbers() as heard:
        function(ticket["inputs"], ticket["outputs"], **ticket["options"])
    _require_code(ticket)
    for output in ticket["outputs"]:
        seal_derived(Path(output), ticket["identity"], ticket["shown"], heard)


def _about_the_numbers() -> AbstractContextManager[list[Notice]]:
    """Collect the warnings that belong in a file's seal. Others are about this machine."""
    return hearing.collected(RuntimeWarning, shown=True)


def _module(name: str) -> Any:
    return import_module(f"sojourn.pipeline.{name}")


def _require_inputs(identities: Mapping[str, str]) -> None:
    for path, identity in identities.items():
        if (state := state_of(Path(path), identity)) != "current":
            raise ValueError(f"its input {path} is {state}; run again, and it will be rebuilt")


def _require_code(ticket: Ticket) -> None:
    if any(code_on_disk(kind) != planned for kind, planned in ticket["code"].items()):
        raise ValueError("sojourn's code has changed since this job was planned; run again")


def main(task: str, ticket: str, log: str, threads: str, shard: str | None = None) -> None:
    """Run from the command line."""
    os.environ["NUMBA_NUM_THREADS"] = threads
    # One process writes each file, once; and some file systems have no locks.
    os.environ["HDF5_USE_FILE_LOCKING"] = "FALSE"
    with logged(log):
        run(task, json.loads(Path(ticket).read_bytes()), None if shard is None else int(shard))


if __name__ == "__main__":
    main(*sys.argv[1:])
