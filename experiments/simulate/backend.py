"""The simulate backend: runs each policy's timeline on the simulator."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy

from cachelab.cache_app.catalog import Catalog
from cachelab.topos.support.errors import RunError

from ..model.experiment import Experiment
from ..model.monitor import Monitor
from ..model.recording import Interval, Recording
from ..model.timeline import Event, IntervalEnd, Tick, timeline
from ..workloads.batch import Batch, joined
from .failures import FailingSimulation
from .simulation import Simulation


def simulate(experiment: Experiment, monitor: Monitor) -> None:
    for position, spec in enumerate(experiment.policies):
        if monitor.stop_requested:
            return
        recording = Recording()
        monitor.recordings.append(recording)
        started = time.monotonic()
        with _keeping(experiment.setting.catalog, spec.label, recording), spec.reporting_faults():
            simulation = (FailingSimulation if experiment.outages else Simulation)(experiment, spec)
            for reached in _run_policy(experiment, simulation, recording, monitor, position):
                monitor.progress(position, reached / experiment.workload.duration)
        recording.wall_seconds = time.monotonic() - started


@contextmanager
def _keeping(catalog: Catalog, label: str, recording: Recording) -> Iterator[None]:
    """The nodes, the accounts and all policies share one catalogue, as it may be large."""
    before = {name: copy(getattr(catalog, name)) for name in catalog.__struct_fields__}
    try:
        yield
    finally:
        changed = [name for name, value in before.items() if getattr(catalog, name) != value]
        for name in changed:
            setattr(catalog, name, before[name])
    if changed:
        recording.complete = False
        raise RunError(f"Policy {label!r} changed self.node.catalog.{changed[0]}. Change a copy.")


def _run_policy(
    experiment: Experiment,
    simulation: Simulation,
    recording: Recording,
    monitor: Monitor,
    position: int,
) -> Iterator[float]:
    """Fills in the recording, and yields the workload time reached as it goes."""
    interval = Interval.starting(0, len(simulation.nodes), simulation.routing.assigns_objects)
    is_expected, duration = experiment.scenario.metrics.expected, experiment.workload.duration

    def close() -> Interval:
        with_held = experiment.keeps_holdings(interval.end)
        interval.usage = simulation.usage(with_held)
        monitor.observe(position, interval)
        recording.intervals.append(interval)
        return interval.following()

    for step in joined(timeline(experiment, simulation.policy), simulation.best_batch):
        if monitor.stop_requested:
            if interval.end > interval.start:
                close()
            return
        if not isinstance(step, Batch):
            # The last interval waits for the requests that are still under way.
            simulation.advance(math.inf if step.time >= duration else step.time)
        if is_expected and isinstance(step, (IntervalEnd, Tick)) and step.time > interval.end:
            interval.add_scaled(simulation.expected(interval.end), step.time - interval.end)
            interval.end = step.time
        if isinstance(step, IntervalEnd):
            interval.end = step.time
            interval = close()
        elif isinstance(step, Tick):
            simulation.tick(step)
        elif isinstance(step, Event):
            assert isinstance(simulation, FailingSimulation)
            interval.outage = step.outage
            simulation.set_outage(step.outage)
        else:
            simulation.serve(step, interval)
            interval.end = float(step.times[-1])
        yield interval.end
    recording.reports = simulation.reports()
    recording.planning = simulation.planning.frugal_record() if simulation.planning else None
    recording.complete = True
