"""Who holds what, and so where each node should get each chunk under `nearest` routing."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence

from cachelab.cache_app.catalog import Catalog
from cachelab.cache_app.chunks import chunk_bit, runs
from cachelab.cache_app.policies.routing import Routing
from cachelab.topos.paths import Paths

Sources = list[tuple[range, int]]


class Directory:
    """A holder qualifies within the routing's radius, unless the origin is cheaper.

    Under a routing that relays, the next cache on the way to a holder stands for that holder.
    """

    def __init__(self, paths: Paths, catalog: Catalog, routing: Routing) -> None:
        self._catalog = catalog
        self._paths = paths
        self._radius = routing.radius
        self._relays = routing.relays
        self._dead: Container[int] = ()
        self._next_caches: dict[tuple[int, int], int] = {}
        self._holders: dict[int, dict[int, int]] = {}
        # A policy's own order of the holders, by node.
        self._preferred: dict[int, Sequence[int]] = {}
        self._ranks: dict[tuple[int, int | None], dict[int, int]] = {}

    def update(self, node: int, held: Mapping[int, int]) -> None:
        """Records the chunk sets that the node now holds of these objects."""
        for obj, mask in held.items():
            holders = self._holders.setdefault(obj, {})
            if mask:
                holders[node] = mask
            else:
                holders.pop(node, None)
                if not holders:
                    del self._holders[obj]

    def reroute(self, paths: Paths, dead: Container[int] = ()) -> list[int]:
        """Takes new paths, and returns the objects whose sources may have changed."""
        self._paths, self._dead, self._ranks, self._next_caches = paths, dead, {}, {}
        return list(self._holders)

    def prefer(self, holders: Mapping[int, Sequence[int]]) -> list[int]:
        """Takes a policy's lists. Returns the objects whose sources may have changed."""
        if all(self._preferred.get(node) == order for node, order in holders.items()):
            return []
        self._preferred.update(holders)
        self._ranks = {}
        return list(self._holders)

    def forget_preferences(self) -> None:
        self._preferred, self._ranks = {}, {}

    def holders(self, obj: int) -> dict[int, int]:
        return dict(self._holders.get(obj, {}))

    def objects_at(self, node: int) -> list[int]:
        return [obj for obj, holders in self._holders.items() if node in holders]

    def sources(self, node: int, obj: int) -> Sources:
        """The runs of chunks that other caches can supply, in order, each with its best holder."""
        holders = self._holders.get(obj)
        if not holders:
            return []
        ranks = self._ranking(node, self._catalog.producer(obj))
        sources: Sources = []
        covered = 0
        for holder in sorted(holders.keys() & ranks.keys(), key=ranks.__getitem__):
            if fresh := holders[holder] & ~covered:
                sources += [(run, self._toward(holder, node)) for run in runs(fresh)]
                covered |= fresh
        return sorted(sources, key=lambda source: source[0].start)

    def route(self, node: int, obj: int, chunks: range) -> tuple[int, range]:
        """The server of the first chunk, and those of the chunks that follow it from there."""
        holders = self._holders.get(obj)
        if holders and len(chunks) == 1:
            holder = self._nearest(node, obj, holders, chunk_bit(chunks.start))
            return self._toward(holder, node), chunks
        for run, holder in self.sources(node, obj):
            if chunks.start in run:
                return holder, chunks[: run.stop - chunks.start]
            if run.start > chunks.start:
                chunks = chunks[: run.start - chunks.start]
                break
        return self._paths.network.origin, chunks

    def _toward(self, holder: int, node: int) -> int:
        if not self._relays or holder == self._paths.network.origin:
            return holder
        if (node, holder) not in self._next_caches:
            live = [c for c in self._paths.caches_between(holder, node) if c not in self._dead]
            self._next_caches[node, holder] = live[0] if live else holder
        return self._next_caches[node, holder]

    def _nearest(self, node: int, obj: int, holders: dict[int, int], bit: int) -> int:
        """The best holder of one chunk, or else the origin."""
        ranks = self._ranking(node, self._catalog.producer(obj))
        best, best_rank = self._paths.network.origin, len(ranks)
        if len(holders) ** 2 > len(ranks):
            # Among many holders one is near, so going outward ends sooner than comparing all.
            for holder in ranks:
                if holder in holders and holders[holder] & bit:
                    return holder
            return best
        for holder, mask in holders.items():
            if mask & bit and (rank := ranks.get(holder, best_rank)) < best_rank:
                best, best_rank = holder, rank
        return best

    def _ranking(self, node: int, producer: int | None) -> dict[int, int]:
        if node in self._paths.network.routers and not self._relays:
            # Its users go to their nearest cache, whoever holds the object.
            return {}
        if (node, producer) not in self._ranks:
            origin = self._paths.network.origin
            ways, from_origin = self._paths.toward(node), self._paths.from_origin(node, producer)
            near = ways if self._radius is None else self._paths.network.within(node, self._radius)
            qualified = [
                holder
                for holder, way in ways.items()
                if holder not in (node, origin) and way[:2] <= from_origin[:2] and holder in near
            ]
            if node in self._preferred:
                allowed = set(qualified)
                qualified = [holder for holder in self._preferred[node] if holder in allowed]
            self._ranks[node, producer] = {holder: rank for rank, holder in enumerate(qualified)}
        return self._ranks[node, producer]
