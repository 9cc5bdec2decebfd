"""A node's chunk store, bounded in bytes."""

from __future__ import annotations

from .catalog import Catalog
from .chunks import runs
from .eviction import Eviction


class Store:
    """The simulator stores chunks without their data; everything else is the same."""

    def __init__(self, catalog: Catalog, eviction: Eviction) -> None:
        self.used = 0
        # For each object of which something is stored, the set of its chunks.
        self.held: dict[int, int] = {}
        self._catalog = catalog
        self._eviction = eviction
        self._counts_misses = type(eviction).miss is not Eviction.miss
        self._bits = catalog.chunk_bits
        self._chunk_mask = (1 << self._bits) - 1
        self._data: dict[int, bytes] = {}
        self._changed: set[int] | None = None

    @property
    def capacity(self) -> int:
        return self._eviction.capacity

    def resize(self, capacity: int) -> None:
        self._eviction.capacity = capacity
        self._make_room()

    def touch(self, obj: int, chunks: range) -> None:
        """Tells the eviction policy of a hit on these stored chunks."""
        for chunk in chunks:
            self._eviction.hit(obj << self._bits | chunk)

    def note_miss(self, obj: int, chunks: range) -> None:
        """Tells the eviction policy that these requested chunks came from elsewhere."""
        if self._counts_misses:
            for chunk in chunks:
                self._eviction.miss(obj << self._bits | chunk)

    def read(self, obj: int, chunks: range) -> bytes:
        base = obj << self._bits
        return b"".join([self._data[base | chunk] for chunk in chunks])

    def put(
        self, obj: int, chunks: range, data: bytes | None = None, is_placed: bool = False
    ) -> None:
        """Stores the chunks that are new and no larger than the store, evicting to make room.

        A placement may use the whole store, whatever limits the eviction sets for its parts.
        """
        chunk_size, object_size = self._catalog.chunk_size, self._catalog.sizes[obj]
        for chunk in chunks:
            held = self.held.get(obj, 0)
            size = min(chunk_size, object_size - chunk * chunk_size)
            if held >> chunk & 1 or size > self._eviction.capacity:
                continue
            key = obj << self._bits | chunk
            self.held[obj] = held | 1 << chunk
            self.used += size
            if data is not None:
                offset = (chunk - chunks.start) * chunk_size
                self._data[key] = data[offset : offset + size]
            if self._changed is not None:
                self._changed.add(obj)
            self._eviction.insert(key, size)
            self._make_room(heed_overflow=not is_placed)

    def drop(self, obj: int, mask: int) -> None:
        for run in runs(mask & self.held.get(obj, 0)):
            for chunk in run:
                key = obj << self._bits | chunk
                self._eviction.remove(key)
                self._forget(key)

    def track_changes(self) -> None:
        """From now on, and with all that is held counting as changed."""
        self._changed = {*self.held, *(self._changed or ())}

    def take_changes(self) -> dict[int, int]:
        """What is now held of each object that changed since the last call."""
        if not self._changed:
            return {}
        changes = {obj: self.held.get(obj, 0) for obj in self._changed}
        self._changed.clear()
        return changes

    def _make_room(self, heed_overflow: bool = False) -> None:
        while self.used > self._eviction.capacity or (heed_overflow and self._eviction.overflows()):
            key = self._eviction.evict()
            if (
                not isinstance(key, int)
                or not self.held.get(key >> self._bits, 0) >> (key & self._chunk_mask) & 1
            ):
                raise KeyError(
                    f"{type(self._eviction).__name__}.evict() gave {key!r}, not a stored key"
                )
            self._forget(key)

    def _forget(self, key: int) -> None:
        obj = key >> self._bits
        chunk = key & self._chunk_mask
        if rest := self.held[obj] ^ 1 << chunk:
            self.held[obj] = rest
        else:
            del self.held[obj]
        chunk_size = self._catalog.chunk_size
        self.used -= min(chunk_size, self._catalog.sizes[obj] - chunk * chunk_size)
        self._data.pop(key, None)
        if self._changed is not None:
            self._changed.add(obj)
