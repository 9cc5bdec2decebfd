"""The baseline of Kvaternik et al., section VII-A-3."""

from .base import PeriodicPolicy, Placement


class Lfu(PeriodicPolicy):
    """Each node holds its own users' most demanded objects, whole; the cheapest holder serves."""

    routing = "nearest"

    def placement(self) -> Placement:
        demand, held = self.node.demand(), self.node.held()
        # On equal demand an object that is already here stays, which saves a fetch.
        ranked = sorted(
            {*demand, *held}, key=lambda obj: (-demand.get(obj, 0), obj not in held, obj)
        )
        chosen, free = [], self.node.capacity
        for obj in ranked:
            if self.node.catalog.sizes[obj] <= free:
                chosen.append(obj)
                free -= self.node.catalog.sizes[obj]
        return chosen
