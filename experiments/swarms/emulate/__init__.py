"""The emulate backend for swarms: two ISPs in Mininet, with real BitTorrent peers."""

from cachelab.cache_app.rpc import codec

from ...emulate.launcher import launch
from ...model.monitor import Monitor
from ...output.folder import OutputFolder
from ..experiment import SwarmExperiment
from ..recording import SwarmRecording
from .requirements import require

__all__ = ["emulate", "require"]


def emulate(
    experiment: SwarmExperiment,
    monitor: Monitor,
    folder: OutputFolder,
    recordings: list[SwarmRecording],
) -> None:
    """Appends a recording for each policy that starts, finished or not."""

    def keep(encoded: bytes) -> None:
        recordings.append(codec.decode_as(encoded, SwarmRecording))

    launch(f"{__package__}.worker", experiment, monitor, folder, {"recording": keep})
