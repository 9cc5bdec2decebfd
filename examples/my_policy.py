from collections import Counter

from cachelab import Policy


class SecondRequest(Policy):
    """Stores an object once this cache has missed it `threshold` times."""

    threshold: int = 2

    def start(self):
        self.misses = Counter()

    def admit(self, request, reply):
        self.misses[request.object] += 1
        return self.misses[request.object] >= self.threshold
