"""`cachelab shell`: starts the network, and gives a prompt on it."""

from collections.abc import Sequence
from pathlib import Path

from ..emulate.launcher import emulate
from ..emulate.requirements import require
from ..model.monitor import Monitor
from ..output.folder import OutputFolder
from ..output.terminal import err, printable
from ..report import live
from ..scenario.document import parse_assignment
from ..scenario.resolve import load_experiment
from .status import DONE, INTERRUPTED


def shell(
    scenario: Path, policy: str | None, settings: Sequence[str], out_dir: Path | None, is_live: bool
) -> int:
    # A shell makes real requests, whatever account the scenario's runs keep.
    overrides = {"metrics.expected": False, **dict(map(parse_assignment, settings))}
    experiment = load_experiment(scenario, [policy] if policy else [], overrides)
    [spec] = experiment.policies = experiment.policies[:1]
    require(experiment)
    folder = OutputFolder(out_dir, experiment.name)
    err.print(
        f"Starting {len(experiment.setting.network.nodes)} nodes with {printable(spec.label)}."
    )
    monitor = Monitor()
    watching = live.watching(experiment, monitor, serve=is_live, headline=False)
    with watching, monitor.stopping_on_signals():
        emulate(experiment, monitor, folder, as_shell=True)
    return INTERRUPTED if monitor.stop_requested else DONE
