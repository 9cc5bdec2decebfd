from cachelab import Eviction


class Newest(Eviction):
    """Evicts the chunk that came in last, so a full cache keeps what it has."""

    def __init__(self, capacity, random):
        super().__init__(capacity, random)
        self.keys = []

    def insert(self, key, size):
        self.keys.append(key)

    def hit(self, key):
        pass

    def remove(self, key):
        self.keys.remove(key)

    def evict(self):
        return self.keys.pop()
