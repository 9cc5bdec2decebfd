"""Scenarios of content: users request objects from a network of caches."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import msgspec

from cachelab.topos.support.errors import InputError

from .emulate.capture.audit import summary_line
from .emulate.launcher import emulate
from .emulate.requirements import require, require_emulable
from .interface import Kind, Report, TitledRows, Trial
from .metrics.bound import Bound, find_bound
from .model.experiment import Experiment
from .model.monitor import Monitor
from .output import comparison
from .output.caveats import failed_requests, warn_of_caveats
from .output.files import write_results, write_scenario
from .output.folder import Folder, MemoryFolder, OutputFolder
from .output.outcome import Outcome
from .output.stored import Stored
from .scenario.document import Document
from .scenario.resolve import DEFAULT_POLICIES, resolve_document
from .simulate import simulate
from .workloads import Poisson

# With fewer requests, chance says more than the bound.
_FEW = 100


class ContentTrial(Trial):
    noun = "nodes"

    def __init__(self, experiment: Experiment, backend: str) -> None:
        self._experiment = experiment
        self.backend = backend
        self._bound = Bound(note="the run did not finish")
        self.name, self.size = experiment.name, len(experiment.setting.network.nodes)
        self.labels = [policy.label for policy in experiment.policies]

    def require(self, runs_here: bool) -> None:
        experiment = self._experiment
        if experiment.site.server_port and experiment.has_workload:
            raise InputError(
                f"{experiment.name}, catalog.server: a server's objects are not known in advance, "
                "so no workload can be made for it. Use [[client]] tables without a [workload], "
                "or `cachelab shell`, or set catalog.folder instead."
            )
        if experiment.clients and self.backend != "emulate":
            raise InputError(
                f"{experiment.name}, client: the simulator cannot run programs. Emulate it once; "
                "the simulator can then run the replay-1.toml that is written with the results."
            )
        if experiment.scenario.emulation.apps and self.backend != "emulate":
            raise InputError(
                f"{experiment.name}, emulation.apps: the simulator has no switches for an app to "
                "steer. Emulate it, or leave the apps out with --set 'emulation.apps=[]'."
            )
        if self.backend == "emulate":
            (require if runs_here else require_emulable)(experiment)

    def check_options(self, is_live: bool) -> None:
        if self._experiment.scenario.emulation.capture and self.backend != "emulate":
            raise InputError(
                "The simulator has no packets to capture. Remove --capture, or emulate."
            )

    def watching(self, monitor: Monitor, is_live: bool) -> AbstractContextManager[object]:
        from .report.live import watching

        return watching(self._experiment, monitor, serve=is_live, headline=True)

    def write_scenario(self, folder: Folder) -> None:
        write_scenario(folder, self._experiment)

    def run(self, monitor: Monitor, folder: OutputFolder) -> None:
        if self.backend == "emulate":
            emulate(self._experiment, monitor, folder)
        else:
            simulate(self._experiment, monitor)
        if monitor.stop_requested:
            return
        experiment = self._experiment
        is_trifle = isinstance(experiment.workload, Poisson) and experiment.requests() < _FEW
        if is_trifle and isinstance(folder, MemoryFolder) and not experiment.scenario.metrics.bound:
            self._bound = Bound(note="it would take longer than the run; set metrics.bound = true")
        else:
            self._bound = find_bound(experiment)

    def write_results(self, monitor: Monitor, folder: Folder, error: str | None) -> dict[str, Any]:
        experiment = self._experiment
        outcomes = [
            Outcome(experiment, policy, self.backend, recording, self._bound)
            for policy, recording in zip(experiment.policies, monitor.recordings, strict=False)
        ]
        error = error or failed_requests(outcomes)
        summary = write_results(folder, experiment, outcomes, self._bound, error)
        warn_of_caveats(outcomes)
        return summary

    def closing_lines(self, folder: Path) -> list[str]:
        return [summary_line(folder)] if self._experiment.scenario.emulation.capture else []


class Content(Kind):
    name = "content"
    default_policies = DEFAULT_POLICIES
    series_metrics = tuple(comparison.TITLES)
    newer_series_metrics = tuple(comparison.NET_SAVING)

    def trial(self, document: Document, backend: str) -> Trial:
        return ContentTrial(resolve_document(document), backend)

    def check_summary(self, summary: Mapping[str, Any]) -> None:
        self.legend(summary)
        self.tables(summary)
        comparison.detail_rows(summary["runs"])
        for run in summary["runs"]:
            comparison.node_rows(run)
            msgspec.convert(run["backend"], str)

    def is_drawn(self, row: Mapping[str, str]) -> bool:
        return bool(float(row["requests"]))

    def tables(self, summary: Mapping[str, Any]) -> list[TitledRows]:
        runs = summary["runs"]
        is_shaped = any(map(comparison.is_shaped, runs))
        tables = {
            "Delivered to users": comparison.payload_rows(runs),
            "On the wire, from the switches' counters (difference)": comparison.wire_rows(runs),
            "Latency in ms, measured (modelled)": comparison.latency_rows(runs)
            if is_shaped
            else [],
            "Hits that waited for a fetch": comparison.delayed_hit_rows(runs),
            "Overhead, in bytes (and what it takes from the saving)": comparison.overhead_rows(
                runs
            ),
            "Out of band, to and from the controller (not priced)": comparison.out_of_band_rows(
                runs
            ),
        }
        return [(title, rows) for title, rows in tables.items() if rows]

    def legend(self, summary: Mapping[str, Any]) -> str:
        bound = comparison.bound_note(summary["bound"])
        return "\n".join([*comparison.legends(summary["runs"]), bound])

    def report(self, folders: Sequence[Stored]) -> Report:
        # Matplotlib takes long to load.
        from .report.content import ContentReport

        return ContentReport(folders)
