from cachelab.cache_app.policies import PeriodicPolicy


class Mine(PeriodicPolicy):
    """All hold the `copied` most wanted objects, and deal out the next ones like cards."""

    routing = "nearest"  # a miss goes to the cheapest holder
    demand = "oracle"  # nodes know their users' true rates
    copied: int = 2

    def plan(self, network):
        """Tells each node how many nodes there are, as self.node.plan."""
        return [len(network.capacities)] * len(network.capacities)

    def placement(self):
        rates = self.node.demand()
        ranked = sorted(rates, key=rates.get, reverse=True)
        slots = self.node.capacity // self.node.catalog.sizes[0]
        dealt = ranked[self.copied + self.node.id :: self.node.plan]
        return (ranked[: self.copied] + dealt)[:slots]
