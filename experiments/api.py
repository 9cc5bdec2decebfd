"""Runs a scenario from Python. `cachelab run` does the same."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cachelab.topos.errors import InputError, RunError, suggest

from .bound import Bound, find_bound
from .emulate.launcher import emulate
from .emulate.requirements import require, require_emulable
from .experiment import Experiment
from .monitor import Monitor
from .output.doubts import failed_requests, warn_of_doubts
from .output.files import write_results, write_scenario
from .output.folder import DISK_ERRORS, OutputFolder, PatientFolder, WriteError, explain
from .output.outcome import Outcome
from .scenario.document import Document
from .scenario.resolve import load_experiment, resolve_document
from .simulate import simulate

log = logging.getLogger(__name__)

BACKENDS = ("emulate", "simulate")
# With less room than this, a disk counts as full.
_LEAST_ROOM = 64 << 10
# What a node adds to summary.json under each policy, generously.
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
    experiment = load_experiment(
        scenario, [policies] if isinstance(policies, str) else policies, overrides
    )
    monitor = Monitor()
    results = execute(experiment, backend, prepare(experiment, backend, out), monitor)
    if results.summary["error"]:
        raise RunError(results.summary["error"])
    if monitor.stop_requested:
        raise KeyboardInterrupt
    return results


def check_point(document: Document, backend: str, runs_here: bool) -> None:
    """Raises InputError for a point of a sweep that could not start."""
    _require_runnable(resolve_document(document), backend, runs_here)


def run_point(document: Document, backend: str, folder: OutputFolder) -> Results:
    """Runs a point of a sweep. Its report.html can take longer than the run, and is left out."""
    experiment = resolve_document(document)
    _require_runnable(experiment, backend)
    return execute(experiment, backend, folder, Monitor(), with_report=False)


def prepare(
    experiment: Experiment, backend: str, out: str | os.PathLike[str] | None
) -> OutputFolder:
    """Checks that the backend can run the experiment, then claims the output folder."""
    _require_runnable(experiment, backend)
    return OutputFolder(out, experiment.name)


def _require_runnable(experiment: Experiment, backend: str, runs_here: bool = True) -> None:
    if backend not in BACKENDS:
        raise InputError(f"There is no backend {backend!r}. {suggest(backend, BACKENDS)}")
    if experiment.site.server_port:
        raise InputError(
            f"{experiment.name}, catalog.server: a server's objects are not known in advance, so "
            "no workload can be made for it. Use `cachelab shell`, or set catalog.folder instead."
        )
    if backend == "emulate":
        (require if runs_here else require_emulable)(experiment)


def execute(
    experiment: Experiment,
    backend: str,
    folder: OutputFolder,
    monitor: Monitor,
    with_report: bool = True,
) -> Results:
    """Runs the experiment and writes what came of it, also after an error or an interrupt."""
    write_scenario(folder, experiment)
    error, bound, is_disk_at_fault = None, Bound(note="the run did not finish"), False
    patient = PatientFolder(folder)
    with monitor.stopping_on_signals():
        try:
            if backend == "emulate":
                _emulate_keeping_room(experiment, monitor, folder)
            else:
                simulate(experiment, monitor)
            if not monitor.stop_requested:
                bound = find_bound(experiment)
        except RunError as failure:
            error, is_disk_at_fault = str(failure), isinstance(failure, WriteError)
        except KeyboardInterrupt:
            monitor.stop_requested = True
        outcomes = [
            Outcome(experiment, policy, backend, recording, bound)
            for policy, recording in zip(experiment.policies, monitor.recordings, strict=False)
        ]
        error = error or failed_requests(outcomes)
        results = Results(folder.path, write_results(patient, experiment, outcomes, bound, error))
    warn_of_doubts(outcomes)
    if with_report and not patient.complaint:
        # Matplotlib takes long to load, so it waits until the numbers are safe.
        from .output.report import Report
        from .output.stored import read_folder

        patient.write("report.html", Report([read_folder(folder.path)]).text(folder.path))
    if is_disk_at_fault:
        missing = f" Not written: {', '.join(patient.missing)}." if patient.missing else ""
        raise UnsavedError(f"{error}{missing}", results)
    if patient.complaint:
        raise UnsavedError("\n".join(filter(None, [error, patient.complaint])), results)
    return results


def _emulate_keeping_room(experiment: Experiment, monitor: Monitor, folder: OutputFolder) -> None:
    """Logs and captures grow without limit, and must leave room for summary.json."""
    entries = (len(experiment.setting.network.nodes) + 1) * len(experiment.policies)
    with folder.keeping_room(entries * _BYTES_A_NODE):
        try:
            emulate(experiment, monitor, folder)
        except (RunError, OSError) as failure:
            # A process that cannot write its log cannot say so there either.
            obstacle = folder.logs.obstacle(_LEAST_ROOM)
            if isinstance(failure, OSError) and failure.errno in DISK_ERRORS:
                obstacle = failure
            if obstacle is None:
                raise
            captures = experiment.scenario.emulation.capture
            fix = "run without --capture" if captures else "use another --out"
            message = f"Cannot write in {folder.path}: {explain(obstacle, fix)}"
            if str(obstacle.strerror) not in str(failure):
                message += f"\nThe run then ended: {failure}"
            raise WriteError(message) from None
        if obstacle := folder.logs.obstacle():
            log.warning("%s: the logs may be cut short (%s).", folder.logs.path, obstacle.strerror)
