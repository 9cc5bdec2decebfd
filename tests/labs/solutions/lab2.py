from collections import Counter

from cachelab.cache_app.eviction import Eviction


class Mine(Eviction):
    """Evicts the least requested, and remembers the counts of what has left."""

    def __init__(self, capacity, random):
        super().__init__(capacity, random)
        self.requests = Counter()
        self.stored = set()

    def hit(self, key):
        self.requests[key] += 1

    miss = hit

    def insert(self, key, size):
        self.stored.add(key)

    def remove(self, key):
        self.stored.remove(key)

    def evict(self):
        victim = min(self.stored, key=self.requests.__getitem__)
        self.remove(victim)
        return victim
