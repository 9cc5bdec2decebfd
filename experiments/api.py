"""Runs a scenario from Python. `cachelab run` does the same."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cachelab.topos.errors import InputError, RunError, suggest

from .bound import Bound, find_bound
from .emulate.launcher import emulate
from .emulate.requirements import require
from .experiment import Experiment
from .monitor import Monitor
from .output.doubts import failed_requests, warn_of_doubts
from .output.files import write_results, write_scenario
from .output.folder import OutputFolder
from .output.outcome import Outcome
from .scenario.resolve import load_experiment
from .simulate import simulate

BACKENDS = ("emulate", "simulate")


@dataclass(frozen=True)
class Results:
    folder: Path
    # What summary.json holds.
    summary: dict[str, Any]

    @property
    def runs(self) -> list[dict[str, Any]]:
        return list(self.summary["runs"])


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


def prepare(
    experiment: Experiment, backend: str, out: str | os.PathLike[str] | None
) -> OutputFolder:
    """Checks that the backend can run the experiment, then claims the output folder."""
    if backend not in BACKENDS:
        raise InputError(f"There is no backend {backend!r}. {suggest(backend, BACKENDS)}")
    if experiment.site.server_port:
        raise InputError(
            f"{experiment.name}, catalog.server: a server's objects are not known in advance, so "
            "no workload can be made for it. Use `cachelab shell`, or set catalog.folder instead."
        )
    if backend == "emulate":
        require(experiment)
    return OutputFolder(out, experiment.name)


def execute(
    experiment: Experiment, backend: str, folder: OutputFolder, monitor: Monitor
) -> Results:
    """Runs the experiment and writes what came of it, also after an error or an interrupt."""
    write_scenario(folder, experiment)
    error, bound = None, Bound(note="the run did not finish")
    with monitor.stopping_on_signals():
        try:
            if backend == "emulate":
                emulate(experiment, monitor, folder)
            else:
                simulate(experiment, monitor)
            if not monitor.stop_requested:
                bound = find_bound(experiment)
        except RunError as failure:
            error = str(failure)
        except KeyboardInterrupt:
            monitor.stop_requested = True
        outcomes = [
            Outcome(experiment, policy, backend, recording, bound)
            for policy, recording in zip(experiment.policies, monitor.recordings, strict=False)
        ]
        error = error or failed_requests(outcomes)
        summary = write_results(folder, experiment, outcomes, bound, error)
    warn_of_doubts(outcomes)
    # Matplotlib takes long to load, so it waits until the numbers are safe.
    from .output.report import Report
    from .output.stored import read_folder

    folder.write("report.html", Report([read_folder(folder.path)]).text(folder.path))
    return Results(folder.path, summary)
