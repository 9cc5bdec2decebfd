"""Runs a scenario from Python. `cachelab run` does the same."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cachelab.topos.support.errors import InputError, RunError, suggest

from .emulate.capture import layout
from .interface import Trial
from .kinds import configure, read_folder, report_on
from .model.monitor import Monitor
from .output.folder import DISK_ERRORS, BestEffortFolder, OutputFolder, WriteError, explain
from .scenario.document import Document
from .scenario.resolve import open_document

log = logging.getLogger(__name__)


BACKENDS = ("emulate", "simulate")
# With less room than this, a disk counts as full.
_LEAST_ROOM = 64 << 10
# What a node or a swarm adds to summary.json under each policy, generously.
_BYTES_A_NODE = 2 << 10


@dataclass(frozen=True)
class Results:
    folder: Path
    # What summary.json holds.
    summary: dict[str, Any]

    @property
    def runs(self) -> list[dict[str, Any]]:
        return list(self.summary["runs"])


class UnsavedError(WriteError):
    """The disk failed a run. Its results are here, whether or not they were written."""

    def __init__(self, message: str, results: Results) -> None:
        super().__init__(message)
        self.results = results


def run(
    scenario: str | os.PathLike[str] | Mapping[str, Any],
    *,
    backend: str = "emulate",
    policies: Sequence[str] = (),
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Results:
    """Runs a scenario, given as a file or as its keys, and writes the output folder.

    Raises InputError before anything starts. RunError and KeyboardInterrupt come after the
    partial results are written.
    """
    names = [policies] if isinstance(policies, str) else policies
    trial, monitor = load(open_document(scenario), backend, names, overrides), Monitor()
    results = execute(trial, prepare(trial, out), monitor)
    if results.summary["error"]:
        raise RunError(results.summary["error"])
    if monitor.stop_requested:
        raise KeyboardInterrupt
    return results


def load(
    document: Document,
    backend: str,
    policies: Sequence[str] = (),
    overrides: Mapping[str, Any] | None = None,
) -> Trial:
    if backend not in BACKENDS:
        raise InputError(f"There is no backend {backend!r}. {suggest(backend, BACKENDS)}")
    return configure(document, policies, overrides or {}).trial(document, backend)


def prepare(trial: Trial, out: str | os.PathLike[str] | None) -> OutputFolder:
    """Checks that the trial can run here, then claims the output folder."""
    trial.require(runs_here=True)
    return OutputFolder(out, trial.name)


def execute(
    trial: Trial, folder: OutputFolder, monitor: Monitor, with_report: bool = True
) -> Results:
    """Runs the trial and writes what came of it, also after an error or an interrupt."""
    trial.write_scenario(folder)
    error, is_disk_at_fault = None, False
    best_effort = BestEffortFolder(folder)
    with monitor.stopping_on_signals():
        try:
            guard = _keeping_room(folder, (trial.size + 1) * len(trial.labels))
            with guard if trial.backend == "emulate" else nullcontext():
                trial.run(monitor, folder)
        except RunError as failure:
            error, is_disk_at_fault = str(failure), isinstance(failure, WriteError)
        except KeyboardInterrupt:
            monitor.stop_requested = True
        results = Results(folder.path, trial.write_results(monitor, best_effort, error))
    error = results.summary["error"]
    if with_report and not best_effort.error_message:
        best_effort.write("report.html", report_on([read_folder(folder.path)]).text(folder.path))
    if is_disk_at_fault:
        missing = f" Not written: {', '.join(best_effort.missing)}." if best_effort.missing else ""
        raise UnsavedError(f"{error}{missing}", results)
    if best_effort.error_message:
        raise UnsavedError("\n".join(filter(None, [error, best_effort.error_message])), results)
    return results


@contextmanager
def _keeping_room(folder: OutputFolder, entries: int) -> Iterator[None]:
    """Logs and captures grow without limit, and must leave room for summary.json."""
    with folder.keeping_room(entries * _BYTES_A_NODE):
        try:
            yield
        except (RunError, OSError) as failure:
            # A process that cannot write its log cannot say so there either.
            write_error = folder.logs.write_error(_LEAST_ROOM)
            if isinstance(failure, OSError) and failure.errno in DISK_ERRORS:
                write_error = failure
            if write_error is None:
                raise
            captures = (folder.path / layout.FOLDER).exists()
            fix = "run without --capture" if captures else "use another --out"
            message = f"Cannot write in {folder.path}: {explain(write_error, fix)}"
            if str(write_error.strerror) not in str(failure):
                message += f"\nThe run then ended: {failure}"
            raise WriteError(message) from None
        if write_error := folder.logs.write_error():
            log.warning(
                "%s: the logs may be cut short (%s).", folder.logs.path, write_error.strerror
            )
