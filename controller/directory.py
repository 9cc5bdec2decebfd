"""Who holds what, and so where each node should get each chunk under `nearest` routing."""

from __future__ import annotations

from cachelab.cache_app.chunks import runs
from cachelab.topos.paths import Paths

Sources = list[tuple[range, int]]


class Directory:
    """A holder qualifies within `radius` hops, unless the origin is cheaper."""

    def __init__(self, paths: Paths, radius: int | None) -> None:
        self._paths = paths
        self._radius = radius
        self._holders: dict[int, dict[int, int]] = {}
        self._ranks: dict[int, dict[int, int]] = {}

    def update(self, node: int, held: dict[int, int]) -> None:
        """Records the chunk sets that the node now holds of these objects."""
        for obj, mask in held.items():
            holders = self._holders.setdefault(obj, {})
            if mask:
                holders[node] = mask
            else:
                holders.pop(node, None)
                if not holders:
                    del self._holders[obj]

    def sources(self, node: int, obj: int) -> Sources:
        """The runs of chunks that other caches can supply, in order, each with its best holder."""
        holders = self._holders.get(obj)
        if not holders:
            return []
        ranks = self._ranking(node)
        sources: Sources = []
        covered = 0
        for holder in sorted(holders.keys() & ranks.keys(), key=ranks.__getitem__):
            if fresh := holders[holder] & ~covered:
                sources += [(run, holder) for run in runs(fresh)]
                covered |= fresh
        return sorted(sources, key=lambda source: source[0].start)

    def route(self, node: int, obj: int, chunks: range) -> tuple[int, range]:
        """The server of the first chunk, and those of the chunks that follow it from there."""
        for run, holder in self.sources(node, obj):
            if chunks.start in run:
                return holder, chunks[: run.stop - chunks.start]
            if run.start > chunks.start:
                chunks = chunks[: run.start - chunks.start]
                break
        return self._paths.network.origin, chunks

    def _ranking(self, node: int) -> dict[int, int]:
        if node not in self._ranks:
            origin = self._paths.network.origin
            ways = self._paths.toward(node)
            qualified = [
                holder
                for holder, way in ways.items()
                if holder not in (node, origin)
                and way[:2] <= ways[origin][:2]
                and (self._radius is None or way.hops <= self._radius)
            ]
            self._ranks[node] = {holder: rank for rank, holder in enumerate(qualified)}
        return self._ranks[node]
