"""A config beside its results folder: what is wanted, what is current, and what has gone stale."""

import contextlib
import json
from collections.abc import Container, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from sojourn.config.catalogue import QUESTIONS
from sojourn.config.shards import Plan
from sojourn.paper.targets import target
from sojourn.pipeline import records, shelf
from sojourn.pipeline.fingerprints import code, fingerprint
from sojourn.pipeline.loading import CheckedConfig
from sojourn.pipeline.products import Product, products
from sojourn.pipeline.records import RESULTS, State
from sojourn.pipeline.store import write_text

_OWNERS = RESULTS / ".owners.json"


class Project:
    """`name` tells this config from others that share the results folder. It may have none."""

    def __init__(self, checked: CheckedConfig, name: str) -> None:
        self.config, self.studies, self._name = checked.config, checked.studies, name
        self.products: dict[str, Product] = {}
        self.fingerprints: dict[str, str] = {}
        for product in products(checked):
            self._add(product, own := self._fingerprint(product))
            if product.is_sharded:
                self._add_shards(product, own)

    def _fingerprint(self, product: Product) -> str:
        return fingerprint(product.task, self._shown(product), product.options, code(product.code))

    def _add(self, product: Product, own: str) -> None:
        self.products |= dict.fromkeys(product.outputs, product)
        self.fingerprints |= dict.fromkeys(product.outputs, own)

    def _add_shards(self, whole: Product, own: str) -> None:
        """Add a result's shards, and their merge, which goes onto the shelf."""
        path, plan, shards = Path(whole.outputs[0]), whole.work, {}
        assert isinstance(plan, Plan)
        for n, shard in enumerate(plan.shards):
            part = replace(whole, options={**whole.options, "region": shard.region}, work=shard)
            name = self._fingerprint(part)
            file = f"{path.with_suffix('.shards').as_posix()}/{name}-{n}.nc"
            shards[file] = file
            self._add(replace(part, outputs=[file]), name)
        options = {"regions": [shard.region for shard in plan.shards], "cells": plan.points}
        merged = [shelf.shelved(path, own).as_posix()]
        self._add(Product("merge", merged, shards, whole.code, options, plan), own)

    def _shown(self, product: Product) -> dict[str, str]:
        return {role: self.fingerprints[path] for role, path in product.inputs.items()}

    def state(self, path: str) -> State:
        """Compare a file with what the config asks for."""
        return records.state_of(Path(path), self.fingerprints[path])

    def settings(self, path: str) -> dict[str, Any]:
        """Give all that the job for a file may know, besides its inputs."""
        product = self.products[path]
        tabulated = "rates_sha256" in product.options.get("study", ())
        return {
            "fingerprint": self.fingerprints[path],
            "code": {product.code: code(product.code)},
            "inputs": self._shown(product) | ({"table": None} if tabulated else {}),
            "options": product.options,
        }

    def target(self, name: str) -> list[str]:
        """Give the files of a named target."""
        return target(name, self.config)

    def protect(self, product: Product) -> Iterator[str]:
        """Save what a job's outputs hold, since Snakemake deletes them first. Yield notices."""
        for path in filter(Path.is_file, map(Path, product.outputs)):
            shelf.shelve(path)
            if not records.as_written(path) and self.state(path.as_posix()) != "current":
                yield (
                    f"notice: {path} is not as the workflow wrote it, and a rule replaces it; it "
                    f"is kept as {shelf.keep_for_user(path)}"
                )

    def tidy(self, asked: Container[str] = ()) -> dict[str, list[str]]:
        """Set aside the workflow's own files that have gone stale, and give them by the reason."""
        owners: dict[str, str] = {}
        with contextlib.suppress(OSError, ValueError):
            owners = {x: y for x, y in dict(json.loads(_OWNERS.read_bytes())).items() if _inside(x)}
        made = self._made(asked)
        ours = {path for path, owner in owners.items() if self._name and owner == self._name} | {
            path.as_posix()
            for study in self.studies
            for path in (RESULTS / study).glob("*.*")
            if path.stem in ("game", *QUESTIONS)
        }
        unmade = [path for path in sorted(ours - made) if records.as_written(Path(path))]
        outdated = _showing_other_numbers(sorted({*owners, *made}), unmade)
        for path in (*unmade, *outdated):
            shelf.set_aside(Path(path))
        now = owners | {path: self._name for path in made if self._has_made(path)}
        now = {path: owner for path, owner in sorted(now.items()) if Path(path).exists()}
        if now != owners:
            write_text(json.dumps(now, indent=0), _OWNERS)
        return {"the config no longer makes them": unmade, "they show earlier numbers": outdated}

    def _made(self, asked: Container[str]) -> set[str]:
        """Any result has a rule for its CSV, but few are meant to have one."""
        tables = {*self.target("studies"), "results/claims.csv"}
        if "survival" in self.config.figures:
            tables |= set(self.target("survival"))
        visible = (path for path, product in self.products.items() if product.is_visible)
        return {x for x in visible if not x.endswith(".csv") or x in tables or x in asked}

    def _has_made(self, path: str) -> bool:
        record = records.recorded(Path(path))
        return record is not None and record.fingerprint == self.fingerprints[path]


def _inside(path: str) -> bool:
    return Path(path).is_relative_to(RESULTS) and ".." not in Path(path).parts


def _showing_other_numbers(paths: list[str], going: list[str]) -> list[str]:
    """Give those of the files with an input that is going, or is now another; and so on."""

    def replaced(source: str, shown: str) -> bool:
        record = records.recorded(Path(source))
        return source in going or (record is not None and record.fingerprint != shown)

    known = {path: records.recorded(Path(path)) for path in paths if path not in going}
    found = [
        path
        for path, record in known.items()
        if record and any(map(replaced, record.inputs, record.inputs.values()))
        if records.as_written(Path(path))
    ]
    return found and found + _showing_other_numbers(paths, going + found)
