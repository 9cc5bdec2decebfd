from collections import Counter

from cachelab.cache_app.policies import Policy


class Mine(Policy):
    """Stores a reply only in place of a less requested object. Old requests fade."""

    half_life: int = 200

    def start(self):
        self.scores = Counter()
        self.seen = 0

    def on_request(self, request):
        self.scores[request.object] += 1
        self.seen += 1
        if self.seen % self.half_life == 0:
            for obj in self.scores:
                self.scores[obj] /= 2

    def admit(self, request, reply):
        held = self.node.held()
        if len(held) < self.node.capacity // self.node.catalog.sizes[0]:
            return True
        weakest = min(held, key=self.scores.__getitem__)
        if self.scores[request.object] <= self.scores[weakest]:
            return False
        self.node.drop(weakest)
        return True
