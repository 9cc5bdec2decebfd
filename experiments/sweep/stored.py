"""Reads a sweep's folder back, and changes nothing in it."""

import itertools
import os
from pathlib import Path
from typing import Any

import msgspec

from cachelab.topos.support.errors import InputError

from ..output.folder import Folder
from ..output.stored import read_json, reading
from .grid import Axis
from .journal import FORMAT, Journal
from .plan import Plan, Point
from .report import SweepReport
from .results import SweepResults, runs_of

_FIX = "Name a folder as `cachelab sweep` wrote it."


class _Definition(msgspec.Struct):
    version: str
    backend: str
    policy: list[Any]
    set: list[tuple[str, Any]]
    vary: list[tuple[str, list[Any]]]
    seeds: list[int]


class _Entry(msgspec.Struct):
    folder: str
    status: str
    error: str | None


class _StoredPlan(Plan):
    """Knows the points of a sweep, but cannot run them: its scenario may be gone."""

    def __init__(self, name: str, definition: _Definition) -> None:
        self._definition = definition
        self.name, self.backend, self.seeds = name, definition.backend, definition.seeds
        self.axes = [Axis(*axis) for axis in definition.vary]
        self.cells = list(itertools.product(*(range(len(axis.values)) for axis in self.axes)))
        digits = len(str(len(self.cells)))
        self.points = [
            Point(f"{number:0{digits}}-seed{seed}", cell, seed)
            for seed in self.seeds
            for number, cell in enumerate(self.cells, 1)
        ]

    def definition(self) -> dict[str, Any]:
        return msgspec.structs.asdict(self._definition)


def read_sweep(path: Path) -> SweepReport:
    """Also one that is still running, or was killed before it wrote its tables."""
    with reading(path / "plan.json", _FIX) as file:
        definition = msgspec.convert(read_json(file, FORMAT), _Definition)
    plan = _StoredPlan(os.path.basename(os.path.abspath(path)), definition)
    journal, entries = Journal(Folder(path, None), plan), []
    if (path / "sweep.json").exists():
        with reading(path / "sweep.json", _FIX) as file:
            entries = msgspec.convert(read_json(file, FORMAT)["points"], list[_Entry])
    unfinished = {point.name: point for point in plan.points if point not in journal.finished}
    for entry in entries:
        if not (point := unfinished.get(entry.folder.rpartition("/")[2])):
            continue
        if entry.error:
            journal.errors[point] = entry.error
        elif entry.status == "finished":
            # Leaving the point out would change the means.
            with reading(journal.path_of(point) / "summary.json", _FIX) as file:
                runs_of(read_json(file))
            raise InputError(f"{file.with_name('point.json')}: it is missing or damaged. {_FIX}")
    return SweepReport(journal, SweepResults(plan, journal.finished), f"Sweep in {plan.name}")
