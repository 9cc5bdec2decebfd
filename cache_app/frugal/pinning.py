"""Keeps the chunks that a plan wants, and leaves the rest of the cache to the eviction."""

from __future__ import annotations

from collections.abc import Mapping

from ..catalog import Catalog
from ..chunks import mask_of
from ..eviction import Eviction


class Pinning(Eviction):
    """A wanted chunk is pinned as it comes in. Any other is spare: `spare` orders those, and
    they leave first. So a new plan drops nothing until something better has arrived."""

    def __init__(self, spare: Eviction, catalog: Catalog) -> None:
        self._spare = spare
        super().__init__(spare.capacity, spare.random)
        # The plan's set of chunks, by object.
        self.wanted: Mapping[int, int] = {}
        self._catalog = catalog
        # Sizes by key.
        self._pinned: dict[int, int] = {}
        self._unpinned: dict[int, int] = {}
        self._pinned_bytes = 0

    @property
    def capacity(self) -> int:
        return self._spare.capacity

    @capacity.setter
    def capacity(self, capacity: int) -> None:
        self._spare.capacity = capacity

    def want(self, wanted: Mapping[int, int]) -> None:
        self.wanted = wanted
        # Sorted, so that the order does not depend on which fetch ended first.
        for key, size in sorted((self._pinned | self._unpinned).items()):
            if self._is_wanted(key) != (key in self._pinned):
                self.remove(key)
                self.insert(key, size)

    def takes(self, obj: int, chunks: range) -> bool:
        """Whether a passing reply has a wanted chunk, or fits beside the pinned ones."""
        if obj in self.wanted and self.wanted[obj] & mask_of(chunks):
            return True
        room = self._spare.capacity - self._pinned_bytes
        return 0 < self._catalog.bytes_in(obj, chunks) <= room

    def insert(self, key: int, size: int) -> None:
        if self._is_wanted(key):
            self._pinned[key] = size
            self._pinned_bytes += size
        else:
            self._unpinned[key] = size
            self._spare.insert(key, size)

    def hit(self, key: int) -> None:
        if key in self._unpinned:
            self._spare.hit(key)

    def miss(self, key: int) -> None:
        self._spare.miss(key)

    def remove(self, key: int) -> None:
        if key in self._pinned:
            self._pinned_bytes -= self._pinned.pop(key)
        else:
            del self._unpinned[key]
            self._spare.remove(key)

    def evict(self) -> int:
        if self._unpinned:
            key = self._spare.evict()
            self._unpinned.pop(key, None)
            return key
        # The policy has made its cache smaller than its last plan.
        key = max(self._pinned)
        self.remove(key)
        return key

    def overflows(self) -> bool:
        return bool(self._unpinned) and self._spare.overflows()

    def _is_wanted(self, key: int) -> bool:
        obj, chunk = divmod(key, 1 << self._catalog.chunk_bits)
        return bool(self.wanted.get(obj, 0) >> chunk & 1)
