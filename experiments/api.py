"""Runs a scenario from Python. `cachelab run` does the same."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cachelab.topos.errors import InputError, RunError, suggest

from .capture import layout
from .experiment import Experiment
from .monitor import Monitor
from .output.folder import DISK_ERRORS, OutputFolder, PatientFolder, WriteError, explain
from .scenario.document import Document
from .scenario.resolve import open_document, resolve_document
from .swarms.experiment import SwarmExperiment
from .swarms.resolve import refuse_keys_of_swarms, resolve_swarms
from .swarms.trial import SwarmTrial
from .trial import ContentTrial

log = logging.getLogger(__name__)

AnyExperiment = Experiment | SwarmExperiment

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
    experiment = load(
        open_document(scenario), [policies] if isinstance(policies, str) else policies, overrides
    )
    monitor = Monitor()
    results = execute(experiment, backend, prepare(experiment, backend, out), monitor)
    if results.summary["error"]:
        raise RunError(results.summary["error"])
    if monitor.stop_requested:
        raise KeyboardInterrupt
    return results


def load(
    document: Document, policies: Sequence[str] = (), overrides: Mapping[str, Any] | None = None
) -> AnyExperiment:
    document.apply(policies, overrides or {})
    if document.is_of_swarms():
        return resolve_swarms(document)
    refuse_keys_of_swarms(document)
    return resolve_document(document)


def trial_of(experiment: AnyExperiment, backend: str) -> ContentTrial | SwarmTrial:
    if backend not in BACKENDS:
        raise InputError(f"There is no backend {backend!r}. {suggest(backend, BACKENDS)}")
    if isinstance(experiment, SwarmExperiment):
        return SwarmTrial(experiment, backend)
    return ContentTrial(experiment, backend)


def check_point(document: Document, backend: str, runs_here: bool) -> None:
    """Raises InputError for a point of a sweep that could not start."""
    trial_of(load(document), backend).require(runs_here)


def run_point(document: Document, backend: str, folder: OutputFolder) -> Results:
    """Runs a point of a sweep. Its report.html can take longer than the run, and is left out."""
    experiment = load(document)
    trial_of(experiment, backend).require(runs_here=True)
    return execute(experiment, backend, folder, Monitor(), with_report=False)


def prepare(
    experiment: AnyExperiment, backend: str, out: str | os.PathLike[str] | None
) -> OutputFolder:
    """Checks that the backend can run the experiment, then claims the output folder."""
    trial_of(experiment, backend).require(runs_here=True)
    return OutputFolder(out, experiment.name)


def execute(
    experiment: AnyExperiment,
    backend: str,
    folder: OutputFolder,
    monitor: Monitor,
    with_report: bool = True,
) -> Results:
    """Runs the experiment and writes what came of it, also after an error or an interrupt."""
    trial = trial_of(experiment, backend)
    trial.write_scenario(folder)
    error, is_disk_at_fault = None, False
    patient = PatientFolder(folder)
    with monitor.stopping_on_signals():
        try:
            guard = _keeping_room(folder, (trial.size + 1) * len(experiment.policies))
            with guard if backend == "emulate" else nullcontext():
                trial.play(monitor, folder)
        except RunError as failure:
            error, is_disk_at_fault = str(failure), isinstance(failure, WriteError)
        except KeyboardInterrupt:
            monitor.stop_requested = True
        results = Results(folder.path, trial.write_results(monitor, patient, error))
    error = results.summary["error"]
    if with_report and not patient.complaint:
        # Matplotlib takes long to load, so it waits until the numbers are safe.
        from .output.reporting import report_on
        from .output.stored import read_folder

        patient.write("report.html", report_on([read_folder(folder.path)]).text(folder.path))
    if is_disk_at_fault:
        missing = f" Not written: {', '.join(patient.missing)}." if patient.missing else ""
        raise UnsavedError(f"{error}{missing}", results)
    if patient.complaint:
        raise UnsavedError("\n".join(filter(None, [error, patient.complaint])), results)
    return results


@contextmanager
def _keeping_room(folder: OutputFolder, entries: int) -> Iterator[None]:
    """Logs and captures grow without limit, and must leave room for summary.json."""
    with folder.keeping_room(entries * _BYTES_A_NODE):
        try:
            yield
        except (RunError, OSError) as failure:
            # A process that cannot write its log cannot say so there either.
            obstacle = folder.logs.obstacle(_LEAST_ROOM)
            if isinstance(failure, OSError) and failure.errno in DISK_ERRORS:
                obstacle = failure
            if obstacle is None:
                raise
            captures = (folder.path / layout.FOLDER).exists()
            fix = "run without --capture" if captures else "use another --out"
            message = f"Cannot write in {folder.path}: {explain(obstacle, fix)}"
            if str(obstacle.strerror) not in str(failure):
                message += f"\nThe run then ended: {failure}"
            raise WriteError(message) from None
        if obstacle := folder.logs.obstacle():
            log.warning("%s: the logs may be cut short (%s).", folder.logs.path, obstacle.strerror)
