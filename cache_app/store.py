"""A node's chunk store, bounded in bytes."""

from __future__ import annotations

from .catalog import Catalog
from .chunks import runs
from .eviction import Eviction
from .hooks import overrides


class Store:
    """The simulator stores chunks without their data; everything else is the same."""

    def __init__(self, catalog: Catalog, eviction: Eviction) -> None:
        self.used = 0
        # For each object of which something is stored, the set of its chunks.
        self.held: dict[int, int] = {}
        self._sizes = catalog.sizes
        self._chunk_size = catalog.chunk_size
        self.eviction = eviction
        self.counts_misses = overrides(eviction, Eviction.miss)
        self._may_overflow = overrides(eviction, Eviction.overflows)
        self._bits = catalog.chunk_bits
        self._chunk_mask = (1 << self._bits) - 1
        self._data: dict[int, bytes] = {}
        self._changed: set[int] | None = None

    @property
    def capacity(self) -> int:
        return self.eviction.capacity

    def resize(self, capacity: int) -> None:
        self.eviction.capacity = capacity
        self._make_room()

    def touch(self, obj: int, chunks: range) -> None:
        """Tells the eviction policy of a hit on these stored chunks."""
        for chunk in chunks:
            self.eviction.hit(obj << self._bits | chunk)

    def note_miss(self, obj: int, chunks: range) -> None:
        """Tells the eviction policy that these requested chunks came from elsewhere."""
        if self.counts_misses:
            for chunk in chunks:
                self.eviction.miss(obj << self._bits | chunk)

    def read(self, obj: int, chunks: range) -> bytes:
        base = obj << self._bits
        return b"".join([self._data[base | chunk] for chunk in chunks])

    def put(
        self, obj: int, chunks: range, data: bytes | None = None, is_placed: bool = False
    ) -> None:
        """Stores the chunks that are new and no larger than the store, evicting to make room.

        A placement may use the whole store, whatever limits the eviction sets for its parts.
        """
        held, eviction, chunk_size = self.held, self.eviction, self._chunk_size
        base, object_size = obj << self._bits, self._sizes[obj]
        heed_overflow = self._may_overflow and not is_placed
        for chunk in chunks:
            mask = held.get(obj, 0)
            size = object_size - chunk * chunk_size
            if size > chunk_size:
                size = chunk_size
            if mask >> chunk & 1 or size > eviction.capacity:
                continue
            held[obj] = mask | 1 << chunk
            self.used += size
            if data is not None:
                offset = (chunk - chunks.start) * chunk_size
                self._data[base | chunk] = data[offset : offset + size]
            if self._changed is not None:
                self._changed.add(obj)
            eviction.insert(base | chunk, size)
            if heed_overflow or self.used > eviction.capacity:
                self._make_room(heed_overflow)

    def put_whole(self, obj: int) -> None:
        """`put` of an object that is not stored, where each is one chunk and none has data.

        A chunk's key is then its object's number.
        """
        eviction, size = self.eviction, self._sizes[obj]
        if size > eviction.capacity:
            return
        self.held[obj] = 1
        if self._changed is not None:
            self._changed.add(obj)
        eviction.insert(obj, size)
        used = self.used + size
        while used > eviction.capacity or (self._may_overflow and eviction.overflows()):
            key = eviction.evict()
            if not isinstance(key, int) or not self.held.pop(key, 0):
                raise self._not_stored(key)
            used -= self._sizes[key]
            if self._changed is not None:
                self._changed.add(key)
        self.used = used

    def drop(self, obj: int, mask: int) -> None:
        for run in runs(mask & self.held.get(obj, 0)):
            for chunk in run:
                key = obj << self._bits | chunk
                self.eviction.remove(key)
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
        while self.used > self.eviction.capacity or (heed_overflow and self.eviction.overflows()):
            key = self.eviction.evict()
            if (
                not isinstance(key, int)
                or not self.held.get(key >> self._bits, 0) >> (key & self._chunk_mask) & 1
            ):
                raise self._not_stored(key)
            self._forget(key)

    def _not_stored(self, key: object) -> KeyError:
        return KeyError(f"{type(self.eviction).__name__}.evict() gave {key!r}, not a stored key")

    def _forget(self, key: int) -> None:
        obj = key >> self._bits
        chunk = key & self._chunk_mask
        if rest := self.held[obj] ^ 1 << chunk:
            self.held[obj] = rest
        else:
            del self.held[obj]
        size = self._sizes[obj] - chunk * self._chunk_size
        self.used -= size if size < self._chunk_size else self._chunk_size
        if self._data:
            self._data.pop(key, None)
        if self._changed is not None:
            self._changed.add(obj)
