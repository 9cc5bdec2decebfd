from __future__ import annotations

from random import Random

from .parts import Queue, RoomFirst

_HITS_TO_PROMOTE = 2
_MOST_HITS = 3


class S3Fifo(RoomFirst):
    """S3-FIFO: a small queue sifts out chunks that are seldom reused; a main one keeps the rest.

    1. A new chunk enters the small queue, whose share is a tenth. Hits are counted, up to 3.
    2. Evict from the small queue, unless the main one is over its share.
    3. The small queue's oldest chunk moves to the main queue if it has 2 hits or more. Otherwise it
       is evicted, and its key stays as a ghost.
    4. The main queue's oldest chunk is evicted if it has no hits. Otherwise it loses one and goes
       to the back.
    5. A ghost that returns enters the main queue at once. As many ghosts are kept as would fill it.

    J. Yang, Y. Zhang, Z. Qiu, Y. Yue and K. V. Rashmi, "FIFO Queues are All You Need for Cache
    Eviction", ACM SOSP, 2023.
    """

    def __init__(self, capacity: int, random: Random) -> None:
        super().__init__(capacity, random)
        self._small, self._main, self._ghosts = Queue(), Queue(), Queue()
        self._hits: dict[int, int] = {}
        self._was_ghost = False
        self._has_evicted = False

    def insert(self, key: int, size: int) -> None:
        self._was_ghost = key in self._ghosts
        if self._was_ghost:
            self._ghosts.take(key)
        super().insert(key, size)

    def enter(self, key: int, size: int) -> None:
        # While the cache first fills, the main queue takes what the small one has no share for.
        spills = not self._has_evicted and self._small.bytes >= self.capacity / 10
        (self._main if self._was_ghost or spills else self._small).push(key, size)
        self._hits[key] = 0

    def hit(self, key: int) -> None:
        self._hits[key] = min(self._hits[key] + 1, _MOST_HITS)

    def discard(self, key: int) -> None:
        (self._small if key in self._small else self._main).take(key)
        del self._hits[key]

    def pop_victim(self) -> int:
        self._has_evicted = True
        key = self._pop_small() if self._main.bytes <= self._main_share else None
        if key is None:
            key = self._pop_main()
        del self._hits[key]
        return key

    @property
    def _main_share(self) -> float:
        return self.capacity * 9 / 10

    def _pop_small(self) -> int | None:
        while self._small:
            key, size = self._small.pop()
            if self._hits[key] < _HITS_TO_PROMOTE:
                self._ghosts.push(key, size)
                while self._ghosts.bytes > self._main_share:
                    self._ghosts.pop()
                return key
            self._hits[key] = 0
            self._main.push(key, size)
        return None

    def _pop_main(self) -> int:
        while True:
            key, size = self._main.pop()
            if not self._hits[key]:
                return key
            self._hits[key] -= 1
            self._main.push(key, size)
