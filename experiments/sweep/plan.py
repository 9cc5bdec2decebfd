"""A sweep's points, checked before any of them starts."""

import hashlib
import itertools
import json
import math
import os
import time
from collections.abc import Mapping, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from cachelab.topos.support.errors import InputError

from .. import api
from ..interface import Trial
from ..kinds import configure
from ..model.schema import Scenario
from ..scenario.document import Choice, Document
from ..scenario.paths import paths_in, with_paths
from .grid import MAX_POINTS, Axis, shown
from .inputs import Inputs, located
from .messages import PointSpec

# Every value is checked. Their other combinations are, for so long: each may read a large trace.
_CHECK_SECONDS = 20

# For each varied key, the position of its value.
Cell = tuple[int, ...]


class Point(NamedTuple):
    name: str
    cell: Cell
    seed: int


class Plan:
    def __init__(
        self,
        document: Document,
        backend: str,
        policies: Sequence[Choice],
        settings: Mapping[str, Any],
        axes: list[Axis],
        seeds: list[int] | None,
        runs_here: bool,
    ) -> None:
        self.backend = backend
        self._policies = list(policies)
        self._settings = dict(settings)
        self.axes = axes
        if seeds is not None and "seed" in self._settings:
            raise InputError("--set seed: --seeds gives the seeds. Remove one of the two.")
        self._original = document
        self.name = self._original.name
        own_seed = self._settings.get("seed", self._original.data.get("seed", Scenario().seed))
        self.seeds: list[int] = [own_seed] if seeds is None else seeds
        count = math.prod(len(axis.values) for axis in self.axes) * len(self.seeds)
        if count > MAX_POINTS:
            raise InputError(f"That is {count:,} points, over {MAX_POINTS:,}. Vary fewer values.")
        if seeds is not None:
            self._settings["seed"] = self.seeds[0]
        self.cells = list(itertools.product(*(range(len(axis.values)) for axis in self.axes)))
        self.inputs = Inputs(self._check(runs_here))
        self._settings.pop("seed", None)
        self.seeds = [int(seed) for seed in self.seeds]
        digits = len(str(len(self.cells)))
        # Seed by seed, so that an interrupted sweep already covers the grid.
        self.points = [
            Point(f"{number:0{digits}}-seed{seed}", cell, seed)
            for seed in self.seeds
            for number, cell in enumerate(self.cells, 1)
        ]

    def trial(self, point: Point) -> Trial:
        document = self._document(point.cell)
        document.data["seed"] = point.seed
        return api.load(document, self.backend)

    def values(self, cell: Cell) -> dict[str, Any]:
        return {axis.key: axis.values[at] for axis, at in zip(self.axes, cell, strict=True)}

    def describe(self, cell: Cell) -> list[str]:
        return [f"{key}={shown(value)}" for key, value in self.values(cell).items()]

    def title(self, point: Point) -> str:
        return " ".join([*self.describe(point.cell), f"seed={point.seed}"])

    def spec(self, point: Point, folder: Path) -> PointSpec:
        scenario = self._located(self._document(point.cell)) | {"seed": point.seed}
        return PointSpec(scenario, self.name, self.backend, str(folder))

    def definition(self) -> dict[str, Any]:
        """All that decides the results, as JSON holds it. It stays the same if the files move."""
        start = os.path.realpath(self._original.folder)
        data = self._original.data
        written = self._original.text or (json.dumps(data, default=str) if data else "")
        text = written.encode(errors="backslashreplace")
        definition = {
            "version": version("cachelab"),
            "scenario": hashlib.sha256(text).hexdigest(),
            "backend": self.backend,
            "policy": self._policies,
            "set": list(self._settings.items()),
            "vary": self.axes,
            "seeds": self.seeds,
            "inputs": {_relative(p, start): digest for p, digest in self.inputs.digests.items()},
        }
        return dict(json.loads(json.dumps(definition, default=str)))

    def _document(self, cell: Cell) -> Document:
        document = self._original.unchanged_copy()
        document.varied = [axis.key for axis in self.axes]
        configure(document, self._policies, self._settings | self.values(cell))
        return document

    def _located(self, document: Document) -> dict[str, Any]:
        data, catalog = document.data, document.data.get("catalog")
        emulation = data.get("emulation", {})
        has_commands = data.get("client") or (isinstance(catalog, dict) and "command" in catalog)
        if has_commands and isinstance(emulation, dict):
            data = data | {"emulation": {"folder": "."} | emulation}
        return with_paths(data, partial(located, document.folder))

    def _check(self, runs_here: bool) -> list[str]:
        """Returns the paths that the points read."""
        sizes = [len(axis.values) for axis in self.axes]
        steps = range(max(sizes, default=1))
        covering = [tuple(min(step, size - 1) for size in sizes) for step in steps]
        documents = map(self._document, self.cells)
        paths = {path: None for each in documents for path in paths_in(self._located(each))}
        if not runs_here and self._document(self.cells[0]).data.get("client"):
            raise self._original.error(
                ("client",),
                "a cluster's machines lack the clients' programs and files. Sweep it on this "
                "machine, without --scheduler.",
            )
        deadline = time.monotonic() + _CHECK_SECONDS
        for count, cell in enumerate(dict.fromkeys([*covering, *self.cells])):
            if count >= len(covering) and time.monotonic() > deadline:
                break
            try:
                # The machine need be asked only once.
                api.load(self._document(cell), self.backend).require(runs_here and not count)
            except InputError as error:
                if not count:
                    raise
                raise InputError(f"{error} (At {' '.join(self.describe(cell))}.)") from None
        return list(paths)


def _relative(path: str, start: str) -> str:
    try:
        return os.path.relpath(path, start)
    except ValueError:
        # Windows has no relative path between drives.
        return path
