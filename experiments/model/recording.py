"""What a backend observed. Both fill this in the same way, and every metric comes from it."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from cachelab.cache_app.trails import Trail, unmark
from cachelab.cache_app.usage import Usage
from cachelab.controller.accounting.counters import Wire

from .outage import NO_OUTAGE, Outage
from .planning import PlanningRecord

# Whole numbers, except in the expected account.
Amount = int | float
# Shares are whole numbers, so that their sums do not depend on the order.
ONE_REQUEST = 1 << 30


class Logged(msgspec.Struct, array_like=True, gc=False):
    """One request, for the request log."""

    time: float
    node: int
    object: int
    # Bytes by trail; empty if it failed.
    served: dict[Trail, int]
    # Measured in emulation, or simulated with fetch times.
    took_ms: float | None = None
    # The object's, where the catalogue may not know it.
    size: int | None = None


class VisitCounts(msgspec.Struct):
    """The requests of programs such as curl, and those of them that are special."""

    requests: int = 0
    # For a response that no cache may keep.
    uncacheable: int = 0
    # For a range of bytes, or with HEAD.
    partial: int = 0
    # The client left before the end.
    abandoned: int = 0
    # What was fetched beyond the ranges, since chunks travel whole.
    surplus_bytes: int = 0
    # Those for which the run's trace had no more room.
    unlogged: int = 0


class ClientResult(msgspec.Struct):
    node: str
    command: str
    # None if the run ended it.
    status: int | None
    timed_out: bool
    seconds: float
    # Files, within the output folder.
    output: str
    errors: str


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
    # The requests, from anywhere, that reached the node's cache.
    lookups: list[Amount]
    # The bytes that reached users by each marked trail, for objects of each producer.
    delivered: dict[tuple[Trail, int | None], Amount] = {}
    # The same in parts of ONE_REQUEST. One that came by several trails is split by its bytes.
    shares: dict[tuple[Trail, int | None], Amount] = {}
    usage: list[Usage] = []
    wire: Wire | None = None
    outage: Outage = NO_OUTAGE
    # The failed requests whose node had no path to the origin.
    cut_off: int = 0
    # In emulation, or with fetch times: the requests by their time to complete, in the bins of
    # `latency`.
    latency: dict[int, int] = {}
    # With fetch times: the sum of those times, by the user's node.
    took_ms: dict[int, float] = {}
    log: list[Logged] = []
    # Under hash routing, a request only passes through the caches that are not responsible.
    has_one_lookup: bool = False
    visits: VisitCounts = msgspec.field(default_factory=VisitCounts)

    @classmethod
    def starting(cls, time: float, nodes: int, has_one_lookup: bool = False) -> "Interval":
        zeros: list[Any] = [[0] * nodes for _ in range(5)]
        requests, failed, cached, hits, lookups = zeros
        return cls(
            time, time, requests, failed, cached, hits, lookups, has_one_lookup=has_one_lookup
        )

    def following(self) -> "Interval":
        interval = self.starting(self.end, len(self.requests), self.has_one_lookup)
        interval.outage = self.outage
        return interval

    def add_delivery(
        self, client: int, served: Mapping[Trail, Amount], producer: int | None, count: Amount = 1
    ) -> None:
        self.requests[client] += count
        origin = len(self.requests)
        servers, asked, total = set[int](), set[int](), sum(served.values())
        for trail, size in served.items():
            key = trail, producer
            self.delivered[key] = self.delivered.get(key, 0) + size * count
            share = count * (ONE_REQUEST if size == total else size * ONE_REQUEST // total)
            self.shares[key] = self.shares.get(key, 0) + share
            servers.add(trail[-1])
            asked.update(self._asked(trail, origin))
        for node in asked:
            self.lookups[node] += count
        if origin in servers:
            servers.remove(origin)
        else:
            self.cached[client] += count
        for server in servers:
            self.hits[server] += count

    def _asked(self, trail: Trail, origin: int) -> Sequence[int]:
        """Routers may be among them."""
        nodes = trail[:-1] if trail[-1] == origin else trail
        if min(nodes) >= 0:
            return nodes[-1:] if self.has_one_lookup else nodes
        refusing = [unmark(entry)[0] for entry in nodes if entry < 0]
        return refusing if self.has_one_lookup else [*refusing, *(n for n in nodes if n >= 0)]

    def add_failure(self, client: int, is_cut_off: bool = False) -> None:
        self.cut_off += is_cut_off
        self.requests[client] += 1
        self.failed[client] += 1

    def add_scaled(self, other: "Interval", factor: float) -> None:
        for node in range(len(self.requests)):
            self.requests[node] += other.requests[node] * factor
            self.cached[node] += other.cached[node] * factor
            self.hits[node] += other.hits[node] * factor
            self.lookups[node] += other.lookups[node] * factor
        for key, size in other.delivered.items():
            self.delivered[key] = self.delivered.get(key, 0) + size * factor
            self.shares[key] = self.shares.get(key, 0) + other.shares[key] * factor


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
    clients: list[ClientResult] = []
    # By object, its path on the user's server.
    targets: list[bytes] = []
