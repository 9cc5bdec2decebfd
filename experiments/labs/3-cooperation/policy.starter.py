from cachelab import PeriodicPolicy


class Mine(PeriodicPolicy):
    """Each node holds what its own users want most."""

    routing = "nearest"  # a miss goes to the cheapest holder
    demand = "oracle"  # nodes know their users' true rates

    def plan(self, network):
        """Tells each node how many nodes there are, as self.node.plan."""
        return [len(network.capacities)] * len(network.capacities)

    def placement(self):
        rates = self.node.demand()
        ranked = sorted(rates, key=rates.get, reverse=True)
        slots = self.node.capacity // self.node.catalog.sizes[0]
        # self.node.id is this node's number, from 0.
        return ranked[:slots]
