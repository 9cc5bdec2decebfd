"""One run of a scenario of swarms, from its checks to its files."""

import logging
from pathlib import Path
from typing import Any

from ..monitor import Monitor
from ..output.files import scenario_text, write_summary, write_tables
from ..output.folder import Folder, OutputFolder
from ..scenario.document import SWARMS
from . import tables
from .experiment import SwarmExperiment
from .outcome import outcomes_of
from .recording import SwarmRecording
from .simulate import simulate

log = logging.getLogger(__name__)


class SwarmTrial:
    def __init__(self, experiment: SwarmExperiment, backend: str) -> None:
        self._experiment = experiment
        self._backend = backend
        self._recordings: list[SwarmRecording] = []
        self.size, self.noun = len(experiment.sources), "swarms"

    def require(self, runs_here: bool) -> None:
        if self._backend == "emulate":
            from .emulate import require

            require(self._experiment, runs_here)

    def write_scenario(self, folder: Folder) -> None:
        experiment = self._experiment
        text = scenario_text(experiment.scenario, experiment.policies, folder.path)
        folder.write("scenario.toml", text)

    def play(self, monitor: Monitor, folder: OutputFolder) -> None:
        if self._backend == "emulate":
            from .emulate import emulate

            emulate(self._experiment, monitor, folder, self._recordings)
        else:
            simulate(self._experiment, monitor, self._recordings)

    def write_results(self, monitor: Monitor, folder: Folder, error: str | None) -> dict[str, Any]:
        outcomes = outcomes_of(self._experiment, self._backend, self._recordings)
        runs = [outcome.summary for outcome in outcomes]
        name, policies = Path(self._experiment.name).stem, len(self._experiment.policies)
        summary = write_summary(folder, runs, policies, error, workload=SWARMS, name=name)
        parts = [
            {
                "timeseries": outcome.timeseries,
                "swarms": [{"swarm": n, **row} for n, row in enumerate(run["swarms"], 1)],
                "links": outcome.links,
            }
            for outcome, run in zip(outcomes, runs, strict=True)
        ]
        write_tables(folder, ("timeseries", "swarms", "links"), runs, parts)
        for run in runs:
            for caveat in tables.caveats(run):
                log.warning("%s", caveat)
        return summary
