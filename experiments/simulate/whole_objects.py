"""The simulator's lean path, for objects of one chunk and policies that only judge replies.

Policies and evictions get the calls that `Simulation.request` gives them, in the same order.
What is left out are the sets of chunks, and the hooks that do nothing.
"""

from collections import Counter
from collections.abc import Container, Sequence
from itertools import repeat

import msgspec

from cachelab.cache_app.catalog import Catalog
from cachelab.cache_app.chunks import ONLY_CHUNK
from cachelab.cache_app.node import Node
from cachelab.cache_app.policies import Reply, Request

from ..model.recording import Interval, Trail
from ..workloads.batch import Batch
from .routes import Routes


class Stop(msgspec.Struct):
    """A server that a request has reached, with the way that it came."""

    trail: Trail
    held: Container[int]
    # None at the origin.
    node: Node | None
    # The caches that missed, from the highest down.
    missed: tuple[Node, ...] = ()
    # Where a miss goes, once that is known and if it is the same for every object.
    onward: "Stop | None" = None


class WholeObjects:
    """It remembers routes, so new routes need a new one."""

    @staticmethod
    def suits(catalog: Catalog, nodes: Sequence[Node]) -> bool:
        return catalog.has_one_chunk_each and not any(node.watches_requests for node in nodes)

    def __init__(self, catalog: Catalog, nodes: Sequence[Node], routes: Routes) -> None:
        self._catalog = catalog
        self._nodes = nodes
        self._routes = routes
        self._everything = range(len(catalog))
        self._starts = [Stop((node.id,), node.store.held, node) for node in nodes]

    def serve(self, batch: Batch, interval: Interval) -> None:
        starts, announces = self._starts, self._routes.follow_holdings
        clients, objects = batch.nodes.tolist(), batch.objects.tolist()
        trails = []
        for client, obj in zip(clients, objects, strict=True):
            stop = starts[client]
            while obj not in stop.held:
                stop = stop.onward or self._step(stop, obj)
            trails.append(stop.trail)
            if stop.node is not None:
                stop.node.store.eviction.hit(obj)
            if stop.missed:
                _pass_back(stop, client, obj)
                if announces:
                    self._routes.announce(self._nodes[client])
        self._tally(trails, objects, interval)

    def _step(self, stop: Stop, obj: int) -> Stop:
        """Where a miss at this stop leads."""
        node = stop.node
        assert node is not None, "the origin has everything"
        server, _ = self._routes.next_server(node, obj, ONLY_CHUNK)
        trail, missed = (*stop.trail, server), (node, *stop.missed)
        if server == self._routes.origin:
            onward = Stop(trail, self._everything, None, missed)
        else:
            node = self._nodes[server]
            onward = Stop(trail, node.store.held, node, missed)
        if self._routes.are_fixed:
            stop.onward = onward
        return onward

    def _tally(self, trails: list[Trail], objects: Sequence[int], interval: Interval) -> None:
        sizes, producers = self._catalog.sizes, self._catalog.producers
        deliveries = zip(
            trails,
            [sizes[obj] for obj in objects],
            [producers[obj] for obj in objects] if producers else repeat(None),
            strict=False,
        )
        for (trail, size, producer), count in Counter(deliveries).items():
            interval.add_delivery(trail[0], {trail: size}, producer, count)


def _pass_back(stop: Stop, client: int, obj: int) -> None:
    """`Node.pass_back` at each cache that missed."""
    trail, hops = stop.trail, len(stop.missed)
    reply = Reply(ONLY_CHUNK, trail)
    for node in stop.missed:
        hops -= 1
        reply.trail = trail[hops:]
        if reply.fields:
            node.receive_fields(obj, reply)
        if node.store.counts_misses:
            node.store.eviction.miss(obj)
        if node.policy.admit(Request(obj, ONLY_CHUNK, client, hops), reply) or (
            node.pinning and node.pinning.takes(obj, ONLY_CHUNK)
        ):
            node.store.put_whole(obj)
