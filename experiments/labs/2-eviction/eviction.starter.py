from cachelab import Eviction


class Mine(Eviction):
    """First in, first out. A key stands for one chunk, which in this lab is one object."""

    def __init__(self, capacity, random):
        super().__init__(capacity, random)
        self.stored = []

    def miss(self, key):
        """It was requested and is not here. `insert` comes next."""

    def insert(self, key, size):
        self.stored.append(key)

    def hit(self, key):
        """It was requested and is here."""

    def remove(self, key):
        self.stored.remove(key)

    def evict(self):
        """The cache is over full. Forget one key and return it; the newest is allowed too."""
        return self.stored.pop(0)
