"""What a backend observed. Both fill this in the same way, and every metric comes from it."""

from collections.abc import Mapping

import msgspec

from cachelab.cache_app.node import Usage
from cachelab.controller.counters import Wire

# The client's node, the caches that were asked after it, and last the server.
Trail = tuple[int, ...]


class Interval(msgspec.Struct):
    """The requests made from `start` to `end`. Lists go by node."""

    start: float
    end: float
    requests: list[int]
    failed: list[int]
    # The node's own requests that needed nothing from the origin.
    cached: list[int]
    # The requests, from anywhere, of which the node's cache served a part.
    hits: list[int]
    # The bytes that reached users by each trail.
    delivered: dict[Trail, int] = {}
    usage: list[Usage] = []
    wire: Wire | None = None

    @classmethod
    def starting(cls, time: float, nodes: int) -> "Interval":
        return cls(time, time, [0] * nodes, [0] * nodes, [0] * nodes, [0] * nodes)

    def add_delivery(self, client: int, served: Mapping[Trail, int]) -> None:
        self.requests[client] += 1
        origin = len(self.requests)
        servers = set()
        for trail, size in served.items():
            self.delivered[trail] = self.delivered.get(trail, 0) + size
            servers.add(trail[-1])
        if origin in servers:
            servers.remove(origin)
        else:
            self.cached[client] += 1
        for server in servers:
            self.hits[server] += 1

    def add_failure(self, client: int) -> None:
        self.requests[client] += 1
        self.failed[client] += 1


class Recording(msgspec.Struct):
    """One policy's run."""

    intervals: list[Interval] = []
    complete: bool = False
    # Since the warm-up; emulation only.
    wire: Wire | None = None
    wall_seconds: float = 0
    # Under the real pace, the most seconds that a request started late.
    worst_lag: float = 0
