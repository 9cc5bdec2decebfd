"""The simulator's path for caches that depend on nothing but the requests that reach them.

Their misses then flow one way, so a batch can be served a node at a time, the farthest from the
origin first. Each store gets the calls that `Simulation.request` gives it, in the same order.
On a large network this is several times faster, because the store in use stays in the
processor's cache.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cachelab.cache_app.catalog import Catalog
from cachelab.cache_app.chunks import ONLY_CHUNK
from cachelab.cache_app.eviction import EVICTIONS
from cachelab.cache_app.node import Node
from cachelab.cache_app.trails import Trail

from ..model.recording import Interval
from ..workloads.batch import Batch
from .routes import Routes
from .whole_objects import WholeObjects

# Requests per node in a batch: below the first, visiting the nodes costs more than it saves.
_FEWEST_PER_NODE, _BEST_PER_NODE = 16, 2048
# So that a run still stops within seconds.
_MOST_REQUESTS = 1 << 18


class NodeByNode:
    """It remembers routes, so new routes need a new one."""

    @staticmethod
    def suits(catalog: Catalog, nodes: Sequence[Node], routes: Routes) -> bool:
        # A user's evictions might share state between nodes, and then notice the order.
        return (
            WholeObjects.suits(catalog, nodes)
            and routes.are_fixed
            and all(node.constant_admission is not None for node in nodes)
            and not any(node.watches_requests for node in nodes)
            and all(type(node.store.eviction) in EVICTIONS.values() for node in nodes)
        )

    def __init__(self, catalog: Catalog, nodes: Sequence[Node], routes: Routes) -> None:
        self.best_batch = min(_BEST_PER_NODE * len(nodes), _MOST_REQUESTS)
        self.least_batch = min(_FEWEST_PER_NODE * len(nodes), self.best_batch)
        self._sizes, self._size_ranks = np.unique(catalog.sizes, return_inverse=True)
        self._origin = routes.origin
        self._upstream = [routes.next_server(node, 0, ONLY_CHUNK)[0] for node in nodes]
        self._ways = [self._way_to_origin(node.id) for node in nodes]
        self._farthest_first = sorted(nodes, key=lambda node: -len(self._ways[node.id]))

    def serve(self, batch: Batch, interval: Interval) -> None:
        # By server, the positions in the batch of the requests that reach it, in several parts.
        by_client = np.argsort(batch.nodes)
        ends = np.cumsum(np.bincount(batch.nodes, minlength=self._origin))
        arriving = [[own] for own in np.split(by_client, ends)]
        servers = np.full(len(by_client), self._origin)
        size = int(self._sizes[0]) if len(self._sizes) == 1 else None
        for node in self._farthest_first:
            positions = np.sort(np.concatenate(arriving[node.id]))
            arriving[node.id].clear()
            objects = batch.objects[positions].tolist()
            hits = np.array([] if node.is_idle else _hits(node, objects, size), np.intp)
            servers[positions[hits]] = node.id
            arriving[self._upstream[node.id]].append(np.delete(positions, hits))
        self._tally(batch, servers, interval)

    def _way_to_origin(self, node: int) -> Trail:
        way = [node]
        while way[-1] != self._origin:
            way.append(self._upstream[way[-1]])
        return tuple(way)

    def _tally(self, batch: Batch, servers: NDArray[np.integer], interval: Interval) -> None:
        sizes, size_ranks = self._sizes, self._size_ranks[batch.objects]
        shape = self._origin, self._origin + 1, len(sizes)
        kinds = np.ravel_multi_index((batch.nodes, servers, size_ranks), shape)
        kinds, counts = np.unique(kinds, return_counts=True)
        clients, servers, size_ranks = np.unravel_index(kinds, shape)
        columns = (column.tolist() for column in (clients, servers, sizes[size_ranks], counts))
        for client, server, size, count in zip(*columns, strict=True):
            way = self._ways[client]
            interval.add_delivery(client, {way[: way.index(server) + 1]: size}, None, count)


def _hits(node: Node, objects: list[int], common_size: int | None) -> list[int]:
    """Lets these requests pass the node, and returns the indexes of those that it serves."""
    store, admits = node.store, node.constant_admission
    if admits and (at_once := store.pass_whole(objects, common_size)) is not None:
        return at_once
    held, eviction, counts_misses = store.held, store.eviction, store.counts_misses
    hits = []
    for index, obj in enumerate(objects):
        if obj in held:
            eviction.hit(obj)
            hits.append(index)
            continue
        if counts_misses:
            eviction.miss(obj)
        if admits:
            store.put_whole(obj)
    return hits
