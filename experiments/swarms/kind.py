"""Scenarios of swarms: an ISP's cache shares its bandwidth among peer-to-peer swarms."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec

from cachelab.topos.support.errors import InputError

from ..interface import Kind, Report, TitledRows, Trial
from ..model.monitor import Monitor
from ..output.files import scenario_text, write_summary, write_tables
from ..output.folder import Folder, OutputFolder
from ..output.stored import Stored
from ..scenario.document import Document
from . import tables
from .experiment import SwarmExperiment
from .outcome import outcomes_of
from .recording import SwarmRecording
from .resolve import resolve_swarms
from .simulate import simulate

log = logging.getLogger(__name__)


class SwarmTrial(Trial):
    noun = "swarms"

    def __init__(self, experiment: SwarmExperiment, backend: str) -> None:
        self._experiment = experiment
        self.backend = backend
        self._recordings: list[SwarmRecording] = []
        self.name, self.size = experiment.name, len(experiment.sources)
        self.labels = [policy.label for policy in experiment.policies]

    def require(self, runs_here: bool) -> None:
        if self.backend == "emulate":
            from .emulate import require

            require(self._experiment, runs_here)

    def check_options(self, is_live: bool) -> None:
        if is_live:
            raise InputError("The live view shows a network of caches, not swarms. Remove --live.")

    def write_scenario(self, folder: Folder) -> None:
        experiment = self._experiment
        text = scenario_text(experiment.scenario, experiment.policies, folder.path)
        folder.write("scenario.toml", text)

    def run(self, monitor: Monitor, folder: OutputFolder) -> None:
        if self.backend == "emulate":
            from .emulate import emulate

            emulate(self._experiment, monitor, folder, self._recordings)
        else:
            simulate(self._experiment, monitor, self._recordings)

    def write_results(self, monitor: Monitor, folder: Folder, error: str | None) -> dict[str, Any]:
        outcomes = outcomes_of(self._experiment, self.backend, self._recordings)
        runs = [outcome.summary for outcome in outcomes]
        name, policies = Path(self._experiment.name).stem, len(self._experiment.policies)
        summary = write_summary(folder, runs, policies, error, workload=Swarms.name, name=name)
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


class Swarms(Kind):
    name = "swarms"
    default_policies = ("dds", "srp")
    series_metrics = tuple(tables.TRAFFIC)

    def trial(self, document: Document, backend: str) -> Trial:
        return SwarmTrial(resolve_swarms(document), backend)

    def check_summary(self, summary: Mapping[str, Any]) -> None:
        msgspec.convert(summary["name"], str)
        self.tables(summary)
        for run in summary["runs"]:
            tables.swarm_rows([run])
            tables.caveats(run)
            msgspec.convert((run["backend"], run["wire"]), tuple[str, dict[str, Any] | None])

    def tables(self, summary: Mapping[str, Any]) -> list[TitledRows]:
        rows = tables.comparison_rows([("", [run]) for run in summary["runs"]])
        return [("Traffic of the cache's ISP", rows)]

    def legend(self, summary: Mapping[str, Any]) -> str:
        return tables.LEGEND

    def report(self, folders: Sequence[Stored]) -> Report:
        # Matplotlib takes long to load.
        from .report import SwarmReport

        return SwarmReport(folders)
