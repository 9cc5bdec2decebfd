"""What a backend observed. Both fill this in the same way, and every metric comes from it."""

from collections.abc import Mapping
from typing import Any

import msgspec

from cachelab.cache_app.usage import Usage
from cachelab.controller.accounting.counters import Wire

from .outage import NO_OUTAGE, Outage
from .planning import PlanningRecord

# The client's node, the caches that were asked after it, and last the server.
Trail = tuple[int, ...]


# Whole numbers, except in the expected account.
Amount = int | float


class Interval(msgspec.Struct):
    """The requests made from `start` to `end`. Lists go by node."""

    start: float
    end: float
    requests: list[Amount]
    failed: list[int]
    # The node's own requests that needed nothing from the origin.
    cached: list[Amount]
    # The requests, from anywhere, of which the node's cache served a part.
    hits: list[Amount]
    # The bytes that reached users by each trail, for objects of each producer.
    delivered: dict[tuple[Trail, int | None], Amount] = {}
    usage: list[Usage] = []
    wire: Wire | None = None
    outage: Outage = NO_OUTAGE
    # The failed requests whose node had no path to the origin.
    cut_off: int = 0
    # Emulation only: the requests by their time to complete, in the bins of `latency`.
    latency: dict[int, int] = {}

    @classmethod
    def starting(cls, time: float, nodes: int, outage: Outage = NO_OUTAGE) -> "Interval":
        return cls(time, time, [0] * nodes, [0] * nodes, [0] * nodes, [0] * nodes, outage=outage)

    def add_delivery(
        self, client: int, served: Mapping[Trail, Amount], producer: int | None, count: Amount = 1
    ) -> None:
        self.requests[client] += count
        origin = len(self.requests)
        servers = set()
        for trail, size in served.items():
            self.delivered[trail, producer] = (
                self.delivered.get((trail, producer), 0) + size * count
            )
            servers.add(trail[-1])
        if origin in servers:
            servers.remove(origin)
        else:
            self.cached[client] += count
        for server in servers:
            self.hits[server] += count

    def add_failure(self, client: int, is_cut_off: bool = False) -> None:
        self.cut_off += is_cut_off
        self.requests[client] += 1
        self.failed[client] += 1

    def add_scaled(self, other: "Interval", factor: float) -> None:
        for node in range(len(self.requests)):
            self.requests[node] += other.requests[node] * factor
            self.cached[node] += other.cached[node] * factor
            self.hits[node] += other.hits[node] * factor
        for key, size in other.delivered.items():
            self.delivered[key] = self.delivered.get(key, 0) + size * factor


class Capture(msgspec.Struct):
    """What the audit must know about one policy's capture files."""

    # When the counters were read, in nanoseconds since 1970.
    start: int = 0
    end: int = 0
    # The frames that each link's file lacks; empty until the files are closed.
    dropped: list[int] = []


class Recording(msgspec.Struct):
    """One policy's run."""

    intervals: list[Interval] = []
    complete: bool = False
    # What each node's policy reported at the end, encoded.
    reports: list[bytes] = []
    # Since the warm-up; emulation only.
    wire: Wire | None = None
    capture: Capture | None = None
    # For a frugal periodic policy.
    planning: PlanningRecord | None = None
    wall_seconds: float = 0
    # Under the real pace, the most seconds that a request, a tick or a sample started late.
    worst_lag: float = 0
    # Emulation only: the datapath and the shaping, as summary.json gives them.
    emulation: dict[str, Any] | None = None
