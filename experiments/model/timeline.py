"""The order of a run: requests, the policy's ticks, failures, and the ends of intervals."""

import heapq
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cachelab.cache_app.policies import Policy
from cachelab.cache_app.policies.base import ScheduledPolicy

from ..workloads.batch import Batch
from .experiment import Experiment
from .outage import Outage


class Tick(NamedTuple):
    time: float
    number: int


class IntervalEnd(NamedTuple):
    time: float


class Event(NamedTuple):
    time: float
    # All that is down from now on.
    outage: Outage


Mark = IntervalEnd | Event | Tick


def timeline(experiment: Experiment, policy: Policy) -> Iterator[Batch | Mark]:
    """At one instant an interval ends first; then come the event, the tick, and any request."""
    duration, warmup = experiment.duration, experiment.scenario.workload.warmup
    ends = {*multiples(experiment.interval, duration), warmup, duration, *experiment.outages} - {0}
    ends.update([experiment.workload.duration, *experiment.workload.changes()])
    ticks = multiples(policy.tick, duration) if isinstance(policy, ScheduledPolicy) else ()
    marks: Iterator[Mark] = heapq.merge(
        map(IntervalEnd, sorted(ends)),
        itertools.starmap(Event, sorted(experiment.outages.items())),
        (Tick(time, number) for number, time in enumerate(ticks)),
        key=lambda mark: mark.time,
    )
    mark = next(marks)
    for batch in () if experiment.scenario.metrics.expected else experiment.workload.batches():
        # The last interval also takes a request at its very end.
        while len(batch.times) and mark.time <= batch.times[-1] and mark.time < duration:
            before = int(np.searchsorted(batch.times, mark.time))
            if before:
                yield batch.part(0, before)
            yield mark
            batch, mark = batch.part(before), next(marks)
        if len(batch.times):
            yield batch
    yield mark
    yield from marks


def multiples(step: float, limit: float) -> Iterator[float]:
    # Rounded, so that 3 × 0.1 and 0.3 are one instant.
    times = (float(f"{number * step:.12g}") for number in itertools.count())
    return itertools.takewhile(lambda time: time < limit, times)
