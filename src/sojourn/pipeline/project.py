"""A config beside its results folder: what is wanted, what is current, and what is to be done."""

import contextlib
import json
from collections.abc import Container, Iterable
from functools import cache
from pathlib import Path
from typing import Any

from sojourn.config.building import ConfigError
from sojourn.config.catalogue import QUESTIONS
from sojourn.paper.figure_inputs import PAPER_FIGURES
from sojourn.pipeline import products, scratch, shelf
from sojourn.pipeline.fingerprints import code, fingerprint
from sojourn.pipeline.loading import CheckedConfig
from sojourn.pipeline.products import Derived, Result, pictures
from sojourn.pipeline.seals import State, read_seal, state_of
from sojourn.pipeline.store import write_text

_OWNERS = shelf.RESULTS / ".owners.json"


class Project:
    """`name` tells this config from others that share the results folder."""

    def __init__(self, checked: CheckedConfig, name: str) -> None:
        self.config, self.studies, self._name = checked.config, checked.studies, name
        self.results = {result.path: result for result in products.results(checked)}
        self.derived: dict[str, Derived] = {}
        self.identities = {path: result.identity for path, result in self.results.items()}
        for product in products.derived(checked):
            identity = fingerprint(
                product.task, self._shown(product), product.options, code(product.code)
            )
            self.derived |= dict.fromkeys(product.outputs, product)
            self.identities |= dict.fromkeys(product.outputs, identity)
        self.state = cache(self._state)  # as first seen

    def _state(self, path: str) -> State:
        return state_of(Path(path), self.identities[path])

    def _shown(self, product: Derived) -> dict[str, str]:
        return {path: self.identities[path] for path in product.inputs.values()}

    def is_settled(self, path: str) -> bool:
        """Say whether a file is current, and so are its siblings and all that it was made from."""
        if product := self.derived.get(path):
            current = all(self.state(output) == "current" for output in product.outputs)
            return current and all(map(self.is_settled, product.inputs.values()))
        return self.state(path) == "current"

    def target(self, name: str) -> list[str]:
        """Give the files of a named target."""
        figures = self.config.figures
        if name == "studies":
            return self._files_of(self.studies)
        if name == "periodic":
            if not (own := [figure for figure in figures if figure.startswith(name)]):
                raise ConfigError("the target periodic needs a periodic figure under figures")
            return [path for figure in own for path in pictures(f"results/figures/{figure}")]
        if name != "all":
            if name not in figures:
                raise ConfigError(f"the target {name} needs the key figures.{name} in the config")
            table = f"results/{figures[name].study}/optimal_switching.csv"
            return [*pictures(f"results/figures/{name}"), table]
        paper = [name for name in PAPER_FIGURES if name in figures]
        elsewhere = {
            study
            for figure in figures.values()
            for study in (figure.study, figure.curves, figure.periodic)
        }
        elsewhere |= set(self.config.validation.studies if self.config.validation else ())
        files = [
            *(path for name in paper for path in pictures(f"results/figures/{name}")),
            *(["results/claims.md"] if paper == PAPER_FIGURES else []),
            *self._files_of(name for name in self.studies if name not in elsewhere),
            *(path for path in self._files_of(self.studies) if path.endswith(".csv")),
        ]
        return list(dict.fromkeys(files))

    def _files_of(self, studies: Iterable[str]) -> list[str]:
        files = []
        for name in studies:
            stems = [f"results/{name}/{result}" for result in ("game", *self.studies[name].plans)]
            files += [path for stem in stems for path in (f"{stem}.nc", *pictures(stem))]
            files += [f"{stem}.csv" for stem in stems[1:] if self.studies[name].study.csv]
        return files

    def ticket(self, path: str) -> dict[str, Any]:
        """Give all that the jobs for a file may know. They read neither the config nor a table."""
        if product := self.derived.get(path):
            return {
                "identity": self.identities[path],
                "code": {product.code: code(product.code)},
                "inputs": product.inputs,
                "shown": self._shown(product),
                "outputs": product.outputs,
                "options": product.options,
            }
        result = self.results[path]
        return {
            "identity": result.identity,
            "code": {"numbers": code("numbers")},
            "settings": result.settings,
            "path": result.path,
            "on_shelf": result.on_shelf,
            "cells": result.plan.points if result.plan else 0,
            "regions": result.regions,
            "shards": result.shards,
            "shown_by": [p for p, d in self.derived.items() if path in d.inputs.values()],
        }

    def issue_ticket(self, path: str) -> str:
        """Write the ticket for a file, and give its path."""
        text = json.dumps(self.ticket(path))
        ticket = scratch.FOLDER / "tickets" / f"{fingerprint(text)}.json"
        if not (ticket.exists() and ticket.read_text("utf-8") == text):
            write_text(text, ticket)
        return ticket.as_posix()

    def discard_damaged_parts(self, result: Result) -> None:
        """Delete what lies under the name of a shard or of a shelved result, but is not one."""
        for path, identity in {result.on_shelf: result.identity, **result.shards}.items():
            if state_of(Path(path), identity) in ("stale", "damaged"):
                Path(path).unlink(missing_ok=True)

    def protect(self, result: Result) -> None:
        """Shelve what a result is about to replace, since Snakemake deletes it first."""
        if Path(result.path).is_file():
            shelf.keep(Path(result.path))

    def tidy(self, asked: Container[str] = ()) -> list[str]:
        """Set aside what is no longer made or shows numbers that have gone. Give the notices."""
        tables = {*self.target("studies"), "results/claims.csv"}
        if "survival" in self.config.figures:
            tables |= set(self.target("survival"))
        made = {p for p in self.identities if not p.endswith(".csv") or p in tables or p in asked}
        owners: dict[str, str] = {}
        with contextlib.suppress(OSError, ValueError):
            owners = dict(json.loads(_OWNERS.read_bytes()))
        ours = {path for path, owner in owners.items() if owner == self._name} | {
            path.as_posix()
            for study in self.studies
            for path in (shelf.RESULTS / study).glob("*.*")
            if path.stem in ("game", *QUESTIONS) and path.suffix in (".nc", ".png", ".pdf", ".csv")
        }
        unmade = [Path(path) for path in ours - made if _is_in_results(Path(path))]
        notices = shelf.set_aside(unmade, "the config no longer makes them")
        notices += shelf.set_aside(_outdated(), "the numbers that they show have gone")
        now = owners | {path: self._name for path in made if self._is_ours(path)}
        now = {path: owner for path, owner in sorted(now.items()) if Path(path).exists()}
        if now != owners:
            write_text(json.dumps(now, indent=0), _OWNERS)
        return notices

    def _is_ours(self, path: str) -> bool:
        seal = read_seal(Path(path))
        return seal is not None and seal.fingerprint == self.identities[path]


def _is_in_results(path: Path) -> bool:
    return path.parts[:1] == shelf.RESULTS.parts and ".." not in path.parts


def _outdated() -> list[Path]:
    """Give each sealed file with an input that is now another, or that has gone."""
    found = []
    for hidden in (*shelf.RESULTS.glob(".*.seal"), *shelf.RESULTS.glob("*/.*.seal")):
        path = hidden.with_name(hidden.name[1:].removesuffix(".seal"))
        seal = read_seal(path)
        for source, identity in seal.inputs.items() if seal else ():
            present = read_seal(Path(source))
            if source.endswith(".nc") and (present is None or present.fingerprint != identity):
                found += [path, *shelf.outdated_by(path, None)]
    return found
