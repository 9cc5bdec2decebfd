"""Runs a sweep from Python. `cachelab sweep` does the same."""

import logging
import operator
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, Protocol

from cachelab.topos.support.errors import InputError, RunError, suggest

from .. import api
from ..model.monitor import Monitor
from ..output import notebook
from ..output.files import csv_text
from ..output.folder import OutputFolder, WriteError
from ..scenario.given import accepting
from ..scenario.resolve import open_document
from .grid import Axis, check_axes
from .journal import Journal, claimed
from .local import Finished, Local
from .messages import PointResult, PointSpec
from .plan import Plan, Point
from .results import SweepResults, runs_of
from .writing import write_sweep

log = logging.getLogger(__name__)


class Sweep:
    """A sweep's results. `folder` is None if nothing was written."""

    def __init__(self, folder: Path | None, results: SweepResults) -> None:
        self.folder = folder
        # The rows of sweep.csv, and of runs.csv.
        self.rows, self.runs = results.tidy_rows(), results.run_rows()
        self._headlines, self._note = results.text_rows(results.headlines()), results.note()

    def frame(self, table: str = "sweep") -> Any:
        """The table "sweep" or "runs" as a pandas DataFrame."""
        tables = {"sweep": self.rows, "runs": self.runs}
        if table not in tables:
            raise InputError(f"A sweep has no table {table!r}. {suggest(table, tables)}")
        return notebook.data_frame(csv_text(tables[table]))

    def __repr__(self) -> str:
        return notebook.text_of(self._headlines)

    def _repr_html_(self) -> str:
        return notebook.html_of([("Sweep", self._headlines)], self._note)


def sweep(
    scenario: str | os.PathLike[str] | Mapping[str, Any],
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seeds: int | Iterable[int] | None = None,
    backend: str = "emulate",
    policies: Any = (),
    overrides: Mapping[str, Any] | None = None,
    out: api.Out = None,
    jobs: int | None = None,
) -> Sweep:
    """Runs the scenario for every combination of the values in `vary`, with each seed.

    `seeds` is a count, or the seeds. The rest is as for `run`. With `out=False`, or with classes,
    graphs or requests from memory, the points run in this process, one after another.
    """
    with accepting(backend) as given:
        document, chosen = open_document(given.scenario(scenario)), given.policies(policies)
        settings = {key: given.setting(key, value) for key, value in (overrides or {}).items()}
        axes = [
            Axis(key, [given.setting(key, value) for value in _values(key, values)])
            for key, values in (vary or {}).items()
        ]
        check_axes(axes, list(settings))
        plan = Plan(document, backend, chosen, settings, axes, _seeds(seeds), runs_here=True)
        if out is False:
            return _in_memory(plan)
        if given.is_in_memory and out and os.path.exists(os.path.join(out, "plan.json")):
            raise InputError(
                f"{out}: it holds a sweep, and one from memory cannot resume. Use another out."
            )
        return _on_disk(plan, out, _Here(plan) if given.is_in_memory else Local(backend, jobs))


class Place(Protocol):
    def run(
        self, specs: Iterable[tuple[Point, PointSpec]], is_stopped: Callable[[], bool]
    ) -> Finished: ...


def run_points(plan: Plan, journal: Journal, place: Place, monitor: Monitor) -> Iterator[Point]:
    """Runs those that the journal lacks, and yields each once it is recorded."""

    def specs() -> Iterator[tuple[Point, PointSpec]]:
        for point in [point for point in plan.points if point not in journal.finished]:
            journal.clear(point)
            yield point, plan.spec(point, journal.path_of(point).absolute())

    with closing(place.run(specs(), lambda: monitor.stop_requested)) as finished:
        for point, answer in finished:
            if answer.is_disk_at_fault:
                raise WriteError(answer.error)
            plan.inputs.require_unchanged()
            journal.record(point, answer.error)
            yield point
            for warning in answer.warnings:
                log.warning("%s", warning)


class _Here:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def run(
        self, specs: Iterable[tuple[Point, PointSpec]], is_stopped: Callable[[], bool]
    ) -> Finished:
        for point, spec in specs:
            folder, monitor = OutputFolder(spec.folder, spec.name), Monitor()
            results = api.execute(self._plan.trial(point), folder, monitor, with_report=False)
            if monitor.stop_requested:
                raise KeyboardInterrupt
            yield point, PointResult(results.summary["error"])


def _in_memory(plan: Plan) -> Sweep:
    finished = {}
    for point in plan.points:
        monitor = Monitor()
        summary = api.execute_in_memory(plan.trial(point), monitor).summary
        if monitor.stop_requested:
            raise KeyboardInterrupt
        if summary["error"]:
            raise RunError(f"{summary['error']} (At {plan.title(point)}.)")
        finished[point] = runs_of(summary)
    return Sweep(None, SweepResults(plan, finished))


def _on_disk(plan: Plan, out: str | os.PathLike[str] | None, place: Place) -> Sweep:
    with claimed(None if out is None else Path(out), plan) as journal:
        try:
            for _ in run_points(plan, journal, place, Monitor()):
                pass
        finally:
            results = SweepResults(plan, journal.finished)
            write_sweep(journal.folder, journal, results)
    for point, error in journal.errors.items():
        raise RunError(f"{error} (At {plan.title(point)}; {journal.folder.path} has the rest.)")
    return Sweep(journal.folder.path, results)


def _values(key: str, values: Any) -> list[Any]:
    if isinstance(values, (str, Mapping)) or not isinstance(values, Iterable):
        raise InputError(f"vary[{key!r}]: {values!r} is one value. Give a list of them.")
    return list(values)


def _seeds(seeds: Any) -> list[int] | None:
    if seeds is None:
        return None
    try:
        is_list = isinstance(seeds, Iterable)
        numbers = (
            [*map(operator.index, seeds)] if is_list else [*range(1, operator.index(seeds) + 1)]
        )
    except TypeError:
        numbers = []
    if not numbers or min(numbers) < 0 or len(set(numbers)) < len(numbers):
        raise InputError(f"seeds is {seeds!r}. Give a count, or a list of different seeds.")
    return numbers
