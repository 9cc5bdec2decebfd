from random import Random

from .base import Eviction
from .parts import Queue


class Slru(Eviction):
    """Segmented LRU: chunks start on probation, and a hit moves them to the protected half.

    1. A new chunk joins the back of the probation queue.
    2. A hit moves a chunk to the back of the protected queue.
    3. When that queue outgrows half the cache, its front goes to the back of probation.
    4. When probation outgrows its half, or the cache is full, its front is evicted.

    R. Karedla, J. S. Love and B. G. Wherry, "Caching Strategies to Improve Disk System
    Performance", IEEE Computer 27(3), 1994.
    """

    def __init__(self, capacity: int, random: Random) -> None:
        super().__init__(capacity, random)
        self._probation, self._protected = Queue(), Queue()

    def insert(self, key: int, size: int) -> None:
        self._probation.push(key, size)

    def hit(self, key: int) -> None:
        self._protected.push(key, self._segment(key).take(key))
        self._demote()

    def remove(self, key: int) -> None:
        self._segment(key).take(key)

    def overflows(self) -> bool:
        # Probation rounds its half up to whole chunks, so that an odd slot is not lost.
        if not self._probation:
            return False
        _, oldest_size = self._probation.oldest()
        return 2 * (self._probation.bytes - oldest_size) >= self.capacity

    def evict(self) -> int:
        # The capacity may have shrunk.
        self._demote()
        return self._probation.pop()[0]

    def _segment(self, key: int) -> Queue:
        return self._protected if key in self._protected else self._probation

    def _demote(self) -> None:
        while 2 * self._protected.bytes > self.capacity:
            self._probation.push(*self._protected.pop())
