"""request-log.csv: a row for each request."""

import string
from collections.abc import Iterator
from operator import attrgetter
from typing import Any
from urllib.parse import quote_from_bytes

from ..metrics.journey import journey
from ..model.experiment import Experiment
from ..model.recording import Recording
from ..workloads import Trace

FILE = "request-log.csv"


def request_rows(experiment: Experiment, recording: Recording) -> Iterator[dict[str, Any]]:
    """Where several servers had a part, the one with the most bytes is named, and hops and
    modelled latency are means over the bytes."""
    setting, warmup = experiment.setting, experiment.scenario.workload.warmup
    network, workload = setting.network, experiment.workload
    names = workload.names if isinstance(workload, Trace) else []
    names = [path_text(target) for target in recording.targets] or names
    for interval in recording.intervals:
        paths = setting.paths.around(interval.outage.links)
        for request in sorted(interval.log, key=attrgetter("time")):
            served, producer = request.served, setting.catalog.producer(request.object)
            size, sent = request.size or setting.catalog.sizes[request.object], sum(served.values())
            ways = [
                (journey(paths, trail, producer), served[trail] / sent if sent else 1)
                for trail in served
            ]
            row: dict[str, Any] = {
                "time": request.time,
                "warmup": interval.start < warmup,
                "node": network.names[request.node],
                "object": names[request.object] if names else request.object,
                "size": size,
                "hit": bool(served) and all(trail[-1] != network.origin for trail in served),
            } | dict.fromkeys(["server", "hops", "latency_ms"])
            if served:
                modelled = sum(way.round_trip_ms * share for way, share in ways)
                row["server"] = network.name(max(served, key=served.__getitem__)[-1])
                row["hops"] = sum(way.hops * share for way, share in ways)
                row["latency_ms"] = round(
                    modelled if request.took_ms is None else request.took_ms, 6
                )
            yield row


def path_text(target: bytes) -> str:
    return quote_from_bytes(target, safe=string.punctuation)
