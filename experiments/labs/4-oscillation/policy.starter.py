from cachelab import PeriodicPolicy


class Mine(PeriodicPolicy):
    """At each tick, every node takes its best reply to what its neighbours held."""

    routing = "nearest"
    demand = "oracle"
    verbose: bool = False

    def search_radius(self):
        return 1  # only neighbours serve each other

    def start(self):
        self.heard = {}

    def send(self, round):
        return {peer: list(self.node.held()) for peer in self.peers()}

    def receive(self, round, messages):
        self.heard = messages

    def saving(self, obj):
        """What holding it saves per second, if the neighbours keep what they have."""
        nearby = [self.node.neighbours[peer] for peer, held in self.heard.items() if obj in held]
        return self.node.demand()[obj] * min([self.node.origin_cost(obj), *nearby])

    def placement(self):
        # Returning None keeps the cache as it is. You can use self.node.id, self.node.now (the
        # tick's time in seconds) and self.node.random.
        slots = self.node.capacity // self.node.catalog.sizes[0]
        best = sorted(self.node.demand(), key=self.saving, reverse=True)[:slots]
        if self.verbose:
            print(f"t={self.node.now:g} n{self.node.id} takes {sorted(best)}")
        return best
