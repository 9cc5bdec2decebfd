from itertools import count
from random import Random

from .base import Eviction
from .parts import Ranking


class Lfu(Eviction):
    """Evicts the chunk with the fewest requests since it was stored, which may be the newcomer.

    1. A new chunk starts with a count of 1.
    2. Each hit adds 1.
    3. The chunk with the lowest count is evicted, and its count is forgotten.

    Of equals, the one that was stored first goes.

    In-cache LFU, as in L. Breslau, P. Cao, L. Fan, G. Phillips and S. Shenker, "Web Caching and
    Zipf-like Distributions: Evidence and Implications", IEEE INFOCOM, 1999.
    """

    def __init__(self, capacity: int, random: Random) -> None:
        super().__init__(capacity, random)
        self.ranking = Ranking()
        self.clock = count()

    def insert(self, key: int, size: int) -> None:
        self.ranking[key] = 1, next(self.clock)

    def hit(self, key: int) -> None:
        requests, stored_at = self.ranking[key]
        self.ranking[key] = requests + 1, stored_at

    def remove(self, key: int) -> None:
        del self.ranking[key]

    def evict(self) -> int:
        return self.ranking.pop()[0]
