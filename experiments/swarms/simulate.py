"""The simulate backend for swarms: each allocator in turn on the Markov process."""

import time

from ..model.monitor import Monitor
from .experiment import SwarmExperiment
from .markov import simulate_policy
from .recording import SwarmRecording


def simulate(
    experiment: SwarmExperiment, monitor: Monitor, recordings: list[SwarmRecording]
) -> None:
    for position, spec in enumerate(experiment.policies):
        if monitor.stop_requested:
            return
        recordings.append(recording := SwarmRecording())
        started = time.monotonic()
        with spec.reporting_faults():
            for reached in simulate_policy(experiment, spec, recording):
                monitor.progress(position, reached / experiment.duration)
                if monitor.stop_requested and reached < experiment.duration:
                    break
        recording.wall_seconds = time.monotonic() - started
