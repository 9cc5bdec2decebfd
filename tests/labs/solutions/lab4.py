from cachelab.cache_app.policies import PeriodicPolicy


class Mine(PeriodicPolicy):
    """One node at each tick takes its best reply to what its neighbours held."""

    routing = "nearest"
    demand = "oracle"
    verbose: bool = False

    def search_radius(self):
        return 1  # only neighbours serve each other

    def plan(self, network):
        return [len(network.capacities)] * len(network.capacities)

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
        if round(self.node.now) % self.node.plan != self.node.id:
            return None
        slots = self.node.capacity // self.node.catalog.sizes[0]
        best = sorted(self.node.demand(), key=self.saving, reverse=True)[:slots]
        if self.verbose:
            print(f"t={self.node.now:g} n{self.node.id} takes {sorted(best)}")
        return best
