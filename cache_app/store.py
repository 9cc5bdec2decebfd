"""A node's chunk store, bounded in bytes.

How it works. The store knows what is held, and an `Eviction` knows what should go next. They name
chunks in two ways:

- `held` maps each object to the *mask* of its stored chunks (see `chunks`), so that one look-up
  answers for a whole request.
- The eviction gets one integer *key* for each chunk: the object's number in the high bits, and the
  chunk's in the low `chunk_bits`. With 4 such bits, chunk 5 of object 3 is 0b11_0101, or 53.

`put` inserts a chunk first, and then evicts until everything fits, so an eviction may reject the
newcomer. After `track_changes`, the store also notes the objects that gained or lost chunks, for
the node to announce.

Every request runs through these methods, so the bit operations are inline, for speed.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .catalog import Catalog
from .chunks import ONLY_CHUNK, runs
from .eviction import Eviction
from .eviction.lru import Lru
from .hooks import blamed_on, overrides

_ONLY_CHUNK_MASK = 1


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
        self._chunk_bits = catalog.chunk_bits
        # Selects the chunk's number from a key.
        self._chunk_field = (1 << self._chunk_bits) - 1
        # A chunk's bytes, or what a daemon has put in their place: see `set_piece`.
        self._data: dict[int, Any] = {}
        self._changed: set[int] | None = None
        # If set, it is told of each evicted chunk, once the store is in order again.
        self.on_evict: Callable[[int, range], None] | None = None

    @property
    def capacity(self) -> int:
        return self.eviction.capacity

    def resize(self, capacity: int) -> None:
        self.eviction.capacity = capacity
        self._make_room()

    def touch(self, obj: int, chunks: range) -> None:
        """Tells the eviction policy of a hit on these stored chunks."""
        first_key = obj << self._chunk_bits
        for chunk in chunks:
            self.eviction.hit(first_key | chunk)

    def note_miss(self, obj: int, chunks: range) -> None:
        """Tells the eviction policy that these requested chunks came from elsewhere."""
        if self.counts_misses:
            first_key = obj << self._chunk_bits
            for chunk in chunks:
                self.eviction.miss(first_key | chunk)

    def pieces(self, obj: int, chunks: range) -> list[Any]:
        """The data of each of these stored chunks."""
        first_key = obj << self._chunk_bits
        if len(chunks) == 1:
            return [self._data[first_key | chunks.start]]
        return [self._data[first_key | chunk] for chunk in chunks]

    def piece(self, obj: int, chunk: int) -> Any:
        """None if the chunk is not stored, or was stored without data."""
        return self._data.get(obj << self._chunk_bits | chunk)

    def set_piece(self, obj: int, chunk: int, piece: object) -> None:
        """For a chunk that was stored before its bytes had come."""
        self._data[obj << self._chunk_bits | chunk] = piece

    def put(
        self, obj: int, chunks: range, data: bytes | None = None, is_placed: bool = False
    ) -> None:
        """Stores the chunks that are new and no larger than the store, evicting to make room.

        A placement may use the whole store, whatever limits the eviction sets for its parts.
        """
        held, eviction, chunk_size = self.held, self.eviction, self._chunk_size
        first_key, object_size = obj << self._chunk_bits, self._sizes[obj]
        check_overflow = self._may_overflow and not is_placed
        for chunk in chunks:
            mask, chunk_bit = held.get(obj, 0), 1 << chunk
            size = object_size - chunk * chunk_size
            if size > chunk_size:
                size = chunk_size
            if mask & chunk_bit or size > eviction.capacity:
                continue
            held[obj] = mask | chunk_bit
            self.used += size
            if data is not None:
                offset = (chunk - chunks.start) * chunk_size
                self._data[first_key | chunk] = data[offset : offset + size]
            if self._changed is not None:
                self._changed.add(obj)
            eviction.insert(first_key | chunk, size)
            if check_overflow or self.used > eviction.capacity:
                self._make_room(check_overflow)

    def put_whole(self, obj: int) -> None:
        """`put` of an object that is not stored, where each is one chunk and none has data.

        A chunk's key is then its object's number.
        """
        eviction, size = self.eviction, self._sizes[obj]
        if size > eviction.capacity or self.on_evict:
            self.put(obj, ONLY_CHUNK)
            return
        self.held[obj] = _ONLY_CHUNK_MASK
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

    def pass_whole(self, objects: list[int], common_size: int | None) -> list[int] | None:
        """For plain LRU, a `touch` or else a `put_whole` of each object, twice as fast.

        `common_size` is that of every object, if they are alike. Returns the indexes of the hits.
        Returns None, having done nothing, for any other store, and for too few requests to pay
        for listing `held` anew.
        """
        eviction = self.eviction
        if type(eviction) is not Lru or self.on_evict or self._changed is not None:
            return None
        # For now, an object that is stored here has the index of its request as its value.
        queue: Any = eviction.queue
        sizes, capacity = self._sizes, eviction.capacity
        if len(objects) < 4 * len(queue):
            return None
        renew, evict, room, hits = queue.move_to_end, queue.popitem, capacity - self.used, []
        if common_size and common_size <= capacity:
            # The usual case, in which a newcomer displaces one object.
            free = room // common_size
            for index, obj in enumerate(objects):
                if obj in queue:
                    renew(obj)
                    hits.append(index)
                    continue
                queue[obj] = index
                if free:
                    free -= 1
                else:
                    evict(False)
            room = capacity - common_size * len(queue)
        else:
            for index, obj in enumerate(objects):
                if obj in queue:
                    renew(obj)
                    hits.append(index)
                elif (size := sizes[obj]) <= capacity:
                    queue[obj] = index
                    room -= size
                    while room < 0:
                        room += sizes[evict(False)[0]]
        new = sorted((obj for obj, at in queue.items() if at is not None), key=queue.get)
        old = [obj for obj in self.held if queue.get(obj, 0) is None]
        queue.update(dict.fromkeys(new))
        self.held.clear()
        self.held.update(dict.fromkeys(old + new, _ONLY_CHUNK_MASK))
        self.used = capacity - room
        return hits

    def drop(self, obj: int, mask: int) -> None:
        first_key = obj << self._chunk_bits
        for run in runs(mask & self.held.get(obj, 0)):
            for chunk in run:
                key = first_key | chunk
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

    def _make_room(self, check_overflow: bool = False) -> None:
        evicted = []
        while self.used > self.eviction.capacity or (check_overflow and self.eviction.overflows()):
            key = self.eviction.evict()
            if not isinstance(key, int):
                raise self._not_stored(key)
            obj, chunk = key >> self._chunk_bits, key & self._chunk_field
            is_stored = self.held.get(obj, 0) >> chunk & 1
            if not is_stored:
                raise self._not_stored(key)
            self._forget(key)
            if self.on_evict:
                evicted.append((obj, range(chunk, chunk + 1)))
        for obj, chunks in evicted:
            assert self.on_evict
            self.on_evict(obj, chunks)

    def _not_stored(self, key: object) -> KeyError:
        problem = f"{type(self.eviction).__name__}.evict() gave {key!r}, not a stored key"
        return blamed_on(self.eviction.evict, KeyError(problem))

    def _forget(self, key: int) -> None:
        obj = key >> self._chunk_bits
        chunk = key & self._chunk_field
        chunk_bit = 1 << chunk
        if rest := self.held[obj] ^ chunk_bit:
            self.held[obj] = rest
        else:
            del self.held[obj]
        size = self._sizes[obj] - chunk * self._chunk_size
        self.used -= size if size < self._chunk_size else self._chunk_size
        if self._data:
            self._data.pop(key, None)
        if self._changed is not None:
            self._changed.add(obj)
