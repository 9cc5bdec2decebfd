"""Placement by local popularity. The eviction of the same name is in `eviction.lfu`."""

from .base import PeriodicPolicy, Placement


class Lfu(PeriodicPolicy):
    """Each node holds its own users' most demanded objects, whole; the cheapest holder serves.

    1. At each tick, rank the objects by the request rate of this node's users.
    2. Go down the ranking, and hold each object that still fits.
    3. A miss goes to the cheapest holder, and its reply is not stored.

    The baseline in section VII-A-3 of K. Kvaternik, J. Llorca, D. Kilper and L. Pavel, "A
    Methodology for the Design of Self-Optimizing, Decentralized Content-Caching Strategies".
    """

    routing = "nearest"
    frugal = True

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
