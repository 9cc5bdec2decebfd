"""Turns the workload's files and seconds into real bytes and real seconds."""

from typing import NamedTuple

from cachelab.topos.support.errors import InputError

from ...scenario.sizes import parse_bytes
from ..experiment import SwarmExperiment

# The paper's cache decides every 10 s, from the mean numbers of peers over 30 s.
_UPDATE_SECONDS = 10
UPDATES_AVERAGED = 3
# In real seconds: the default time in which a peer uploads one file, and the least between two
# updates and between two readings of the counters.
_UPLOAD_SECONDS = 20
_SHORTEST_UPDATE = 0.1
SHORTEST_INTERVAL = 0.02


class Scale(NamedTuple):
    speed: float
    file_bytes: int

    @classmethod
    def of(cls, experiment: SwarmExperiment) -> "Scale":
        keys = experiment.scenario.emulation
        try:
            file_bytes = parse_bytes(keys.file_size)
        except InputError as error:
            raise InputError(f"{experiment.name}, emulation.file_size: {error}") from None
        usual = min(
            max(1, 1 / experiment.peers.upload / _UPLOAD_SECONDS),
            experiment.interval / SHORTEST_INTERVAL / 2,
        )
        return cls(keys.speed or float(f"{usual:.3g}"), file_bytes)

    @property
    def update_seconds(self) -> float:
        """Of workload."""
        return max(_UPDATE_SECONDS, _SHORTEST_UPDATE * self.speed)

    def real_rate(self, files_per_second: float) -> float:
        return files_per_second * self.file_bytes * self.speed
