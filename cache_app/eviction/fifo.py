from collections import OrderedDict
from random import Random

from .base import Eviction


class Fifo(Eviction):
    """Evicts the chunk that was stored first.

    1. A new chunk joins the back of a queue.
    2. A hit changes nothing.
    3. The chunk at the front is evicted.
    """

    def __init__(self, capacity: int, random: Random) -> None:
        super().__init__(capacity, random)
        self.queue: OrderedDict[int, None] = OrderedDict()

    def insert(self, key: int, size: int) -> None:
        self.queue[key] = None

    def hit(self, key: int) -> None:
        pass

    def remove(self, key: int) -> None:
        del self.queue[key]

    def evict(self) -> int:
        # The oldest. Naming the argument, `last`, would slow every eviction.
        return self.queue.popitem(False)[0]
