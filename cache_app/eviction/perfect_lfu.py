from collections import Counter
from random import Random

from .lfu import Lfu


class PerfectLfu(Lfu):
    """Evicts the chunk with the fewest requests ever, whether or not it was stored for them.

    1. Count every request for a chunk, hit or miss.
    2. Evict the stored chunk with the lowest count; of equals, the one that was stored first.
    3. Keep its count, for when it comes back.

    Perfect LFU, as in L. Breslau, P. Cao, L. Fan, G. Phillips and S. Shenker, "Web Caching and
    Zipf-like Distributions: Evidence and Implications", IEEE INFOCOM, 1999.
    """

    def __init__(self, capacity: int, random: Random) -> None:
        super().__init__(capacity, random)
        self._requests: Counter[int] = Counter()

    def insert(self, key: int, size: int) -> None:
        self.ranking[key] = self._requests[key], next(self.clock)

    def hit(self, key: int) -> None:
        self._requests[key] += 1
        super().hit(key)

    def miss(self, key: int) -> None:
        # A concurrent request may have stored the chunk meanwhile.
        if key in self.ranking:
            self.hit(key)
        else:
            self._requests[key] += 1
