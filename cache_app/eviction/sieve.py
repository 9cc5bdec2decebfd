from __future__ import annotations

from random import Random

from .parts import Queue, RoomFirst


class Sieve(RoomFirst):
    """SIEVE: a hand sweeps from old to new, and evicts the first chunk with no new hit.

    1. Chunks stay in order of arrival. A hit marks a chunk as visited.
    2. To evict, the hand moves toward the newest chunk, and clears each mark that it passes. Past
       the newest, it starts again at the oldest.
    3. The first chunk without a mark is evicted, and the hand stays there.

    Y. Zhang, J. Yang, Y. Yue, Y. Vigfusson and K. V. Rashmi, "SIEVE is Simpler than LRU: an
    Efficient Turn-Key Eviction Algorithm for Web Caches", USENIX NSDI, 2024.
    """

    def __init__(self, capacity: int, random: Random) -> None:
        super().__init__(capacity, random)
        # One queue in order of arrival, cut in two at the hand.
        self._passed, self._ahead = Queue(), Queue()
        self._visited: set[int] = set()

    def enter(self, key: int, size: int) -> None:
        self._ahead.push(key, size)

    def hit(self, key: int) -> None:
        self._visited.add(key)

    def discard(self, key: int) -> None:
        (self._ahead if key in self._ahead else self._passed).take(key)
        self._visited.discard(key)
        self._wrap()

    def pop_victim(self) -> int:
        while (key := self._ahead.oldest()[0]) in self._visited:
            self._visited.remove(key)
            self._passed.push(*self._ahead.pop())
            self._wrap()
        self.discard(key)
        return key

    def _wrap(self) -> None:
        if not self._ahead:
            self._passed, self._ahead = self._ahead, self._passed
