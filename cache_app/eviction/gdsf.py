from __future__ import annotations

from itertools import count
from random import Random

from .base import Eviction
from .parts import Ranking


class Gdsf(Eviction):
    """Greedy-dual size frequency: evicts the lowest age + requests / size, perhaps the newcomer.

    1. When a chunk is stored or hit, its score becomes the cache's age + its requests / its size.
    2. Evict the chunk with the lowest score; of equals, the one that was used least recently.
    3. The victim's score becomes the cache's age, so chunks that are no longer used fall behind.

    L. Cherkasova, "Improving WWW Proxies Performance with Greedy-Dual-Size-Frequency Caching
    Policy", HP Laboratories technical report HPL-98-69, 1998.
    """

    def __init__(self, capacity: int, random: Random) -> None:
        super().__init__(capacity, random)
        self._ranking = Ranking()
        # Each chunk's requests and size.
        self._chunks: dict[int, tuple[int, int]] = {}
        self._age = 0.0
        self._clock = count()

    def insert(self, key: int, size: int) -> None:
        self._score(key, 1, size)

    def hit(self, key: int) -> None:
        requests, size = self._chunks[key]
        self._score(key, requests + 1, size)

    def remove(self, key: int) -> None:
        del self._ranking[key], self._chunks[key]

    def evict(self) -> int:
        key, self._age = self._ranking.pop()
        del self._chunks[key]
        return key

    def _score(self, key: int, requests: int, size: int) -> None:
        self._chunks[key] = requests, size
        self._ranking[key] = self._age + requests / size, next(self._clock)
