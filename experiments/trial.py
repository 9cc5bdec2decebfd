"""One run of a scenario of content, from its checks to its files."""

from typing import Any

from cachelab.topos.errors import InputError

from .bound import Bound, find_bound
from .emulate.launcher import emulate
from .emulate.requirements import require, require_emulable
from .experiment import Experiment
from .monitor import Monitor
from .output.doubts import failed_requests, warn_of_doubts
from .output.files import write_results, write_scenario
from .output.folder import Folder, OutputFolder
from .output.outcome import Outcome
from .simulate import simulate


class ContentTrial:
    def __init__(self, experiment: Experiment, backend: str) -> None:
        self._experiment = experiment
        self._backend = backend
        self._bound = Bound(note="the run did not finish")
        self.size, self.noun = len(experiment.setting.network.nodes), "nodes"

    def require(self, runs_here: bool) -> None:
        experiment = self._experiment
        if experiment.site.server_port:
            raise InputError(
                f"{experiment.name}, catalog.server: a server's objects are not known in advance, "
                "so no workload can be made for it. Use `cachelab shell`, or set catalog.folder "
                "instead."
            )
        if self._backend == "emulate":
            (require if runs_here else require_emulable)(experiment)

    def write_scenario(self, folder: Folder) -> None:
        write_scenario(folder, self._experiment)

    def play(self, monitor: Monitor, folder: OutputFolder) -> None:
        if self._backend == "emulate":
            emulate(self._experiment, monitor, folder)
        else:
            simulate(self._experiment, monitor)
        if not monitor.stop_requested:
            self._bound = find_bound(self._experiment)

    def write_results(self, monitor: Monitor, folder: Folder, error: str | None) -> dict[str, Any]:
        experiment = self._experiment
        outcomes = [
            Outcome(experiment, policy, self._backend, recording, self._bound)
            for policy, recording in zip(experiment.policies, monitor.recordings, strict=False)
        ]
        error = error or failed_requests(outcomes)
        summary = write_results(folder, experiment, outcomes, self._bound, error)
        warn_of_doubts(outcomes)
        return summary
