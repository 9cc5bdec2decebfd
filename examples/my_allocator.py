from cachelab import Allocator


class MostlyRemote(Allocator):
    """Shares by local leechers, each weighed by its swarm's remote share to this `power`."""

    power: float = 4

    def allocate(self, swarms, bandwidth, peers):
        weights = [self.weight(swarm) for swarm in swarms]
        total = sum(weights) or 1
        return [bandwidth * weight / total for weight in weights]

    def weight(self, swarm):
        local = swarm.local_leechers + swarm.local_seeds
        remote = swarm.remote_leechers + swarm.remote_seeds
        return swarm.local_leechers * (remote / (local + remote)) ** self.power if remote else 0
