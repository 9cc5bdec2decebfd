"""Requests that take time: each crosses its links in their delay, and may meet others on its way.

How it works. A request is a generator that does what a daemon does. It yields the seconds until its
next step, or a fetch of another request to wait for. `TimedWalk` resumes them in order of time.
A long reply goes on as soon as its head has come, and its end follows.
"""

import heapq
import itertools
from collections.abc import Generator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

from cachelab.cache_app.chunks import mask_of
from cachelab.cache_app.http.bodies import BLOCK_BYTES, LONGEST_WHOLE_BYTES
from cachelab.cache_app.node import Node
from cachelab.cache_app.policies import Reply, Request
from cachelab.cache_app.setting import Setting
from cachelab.cache_app.trails import Trail

from ..metrics import latency
from ..model.recording import Interval, Logged
from .routes import Routes
from .walk import Walk, note_part

T = TypeVar("T")


class Fetch(NamedTuple):
    chunks: range
    waiting: list["Process[None]"]


Process = Generator[float | Fetch, None, T]


class TimedWalk:
    def __init__(self, setting: Setting, nodes: Sequence[Node], routes: Routes, logs: bool) -> None:
        self._setting, self._nodes, self._routes, self._logs = setting, nodes, routes, logs
        self._walk = Walk(nodes, routes)
        self._now = 0.0
        # By time, and then in the order of their entry.
        self._due: list[tuple[float, int, Any]] = []
        self._order = itertools.count()
        # By node and object.
        self._fetches: dict[tuple[int, int], list[Fetch]] = {}
        # The same: when the last byte of a long reply arrives.
        self._ends: dict[tuple[int, int], float] = {}
        self._way = lru_cache(None)(self._measure)

    def start(self, time: float, client: int, server: int, obj: int, interval: Interval) -> None:
        """The request counts in this interval, whenever it ends."""
        self._now = time
        self._resume(self._request(client, server, obj, interval))

    def advance(self, time: float) -> None:
        while self._due and self._due[0][0] <= time:
            self._now, _, process = heapq.heappop(self._due)
            self._resume(process)

    def _resume(self, process: Process[None]) -> None:
        for awaited in process:
            if isinstance(awaited, Fetch):
                awaited.waiting.append(process)
                return
            if awaited:
                self._schedule(process, awaited)
                return

    def _schedule(self, process: Process[None], seconds: float) -> None:
        heapq.heappush(self._due, (self._now + seconds, next(self._order), process))

    def _request(self, client: int, server: int, obj: int, interval: Interval) -> Process[None]:
        time, catalog = self._now, self._setting.catalog
        served: dict[Trail, int] = {(client, server): catalog.sizes[obj]}
        yield self._seconds(server, client, obj)
        if server != self._routes.origin:
            served = yield from self._collect(client, self._nodes[server], obj, time)
        end = yield from self._reply(server, client, obj, catalog.sizes[obj])
        yield max(0, end - self._now)
        took_ms, took = (self._now - time) * 1000, latency.bin_of(self._now - time)
        interval.add_delivery(client, served, catalog.producer(obj))
        interval.latency[took] = interval.latency.get(took, 0) + 1
        interval.took_ms[client] = interval.took_ms.get(client, 0) + took_ms
        if self._logs:
            interval.log.append(Logged(time, client, obj, served, took_ms))

    def _collect(self, client: int, node: Node, obj: int, time: float) -> Process[dict[Trail, int]]:
        served: dict[Trail, int] = {}
        needed = mask_of(node.catalog.chunks(obj))
        while needed:
            reply = yield from self._obtain(node, node.next_request(obj, needed, client, time))
            assert reply
            needed ^= mask_of(reply.chunks)
            note_part(served, client, node, obj, reply)
        if self._routes.follow_holdings:
            self._routes.announce(node)
        return served

    def _obtain(self, node: Node, request: Request) -> Process[Reply | None]:
        """None if the node refuses."""
        key, is_held = (node.id, request.object), node.held_run(request) is not None
        if request.hops and not (is_held or node.routing.relays or request.fetches is not None):
            return None
        has_waited = False
        if not is_held and node.may_wait(request):
            for other in self._fetches.get(key, ()):
                if request.chunks.start in other.chunks:
                    yield other
                    has_waited = node.held_run(request) is not None
                    break
        node.usage.delayed_hits += has_waited or (is_held and self._ends.get(key, 0) > self._now)
        if reply := node.look_up(request):
            if request.probe:
                self._walk.probe(node, request, reply)
            return reply
        if request.fetches is False:
            return None
        fetch = Fetch(node.missing_run(request), [])
        self._fetches.setdefault(key, []).append(fetch)
        reply = yield from self._fetch(node, request)
        self._walk.pass_back(node, request, reply)
        self._fetches[key] = [other for other in self._fetches[key] if other is not fetch]
        if not self._fetches[key]:
            del self._fetches[key]
        for process in fetch.waiting:
            self._schedule(process, 0)
        return reply

    def _fetch(self, node: Node, request: Request) -> Process[Reply]:
        obj, sender = request.object, node.id
        for server, onward in self._walk.steps(node, request):
            yield self._seconds(server, sender, obj)
            reply: Reply | None = Reply(onward.chunks, (server,))
            if server != self._routes.origin:
                reply = yield from self._obtain(self._nodes[server], onward)
            if reply:
                size, key = node.catalog.bytes_in(obj, reply.chunks), (node.id, obj)
                end = yield from self._reply(server, node.id, obj, size, self._ends.get(key, 0))
                if end > self._now:
                    self._ends[key] = end
                return reply
            if node.routing.runs_on_routers:
                sender = server
            else:
                yield self._seconds(server, node.id, obj)
        raise AssertionError("the origin never refuses")

    def _reply(
        self, server: int, node: int, obj: int, size: int, busy_until: float = 0
    ) -> Process[float]:
        """Waits until the node can pass it on, and returns when its last byte arrives.
        Its bytes take their time on the slowest link, after any of the object's before them."""
        delay, per_byte = self._way(server, node, self._setting.catalog.producer(obj))
        at_server = self._ends.get((server, obj), 0)
        if size <= LONGEST_WHOLE_BYTES and at_server <= self._now:
            yield delay + size * per_byte
            return self._now
        yield delay
        last_block = at_server + delay + min(size, BLOCK_BYTES) * per_byte
        return max(max(self._now, busy_until) + size * per_byte, last_block)

    def _seconds(self, server: int, node: int, obj: int) -> float:
        """One way between the two."""
        return self._way(server, node, self._setting.catalog.producer(obj))[0]

    def _measure(self, server: int, node: int, producer: int | None) -> tuple[float, float]:
        links = self._setting.paths.along((node, server), producer)
        slowest = min((link.bandwidth_mbps for link in links if link.bandwidth_mbps), default=0)
        return sum(link.delay_ms for link in links) / 1000, slowest and 8 / (slowest * 1e6)
