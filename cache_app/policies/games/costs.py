"""What content costs one node.

This is equation 2 of the convergence paper, 2 to 4 of the CDN paper and 1 of the peering paper.
The package's docstring gives their titles.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Mapping
from math import fsum

from ...catalog import Catalog
from ..base import NetworkView


def neighbour_costs(network: NetworkView, node: int) -> dict[int, float]:
    """Each β of the node, for its plan. Content takes a detour that is cheaper than the link."""
    ways = network.paths.toward(node)
    return {other: ways[other].cost for other in network.paths.network.neighbours(node)}


class Costs:
    """One node's demand, what its neighbours offer, and the prices that follow.

    A chunk costs α from the node's own cache, β from a neighbour and γ from the origin. A price
    below α counts as α. `permanent` objects cost α without taking any room in the cache.
    """

    def __init__(
        self,
        catalog: Catalog,
        alpha: float,
        beta: Mapping[int, float],
        gamma: Callable[[int], float],
        permanent: Iterable[int] = (),
    ) -> None:
        self.catalog = catalog
        self.alpha = alpha
        self.beta = beta
        self.permanent = frozenset(permanent)
        self.smallest_size = min(catalog.sizes)
        self.demand: Mapping[int, float] = {}
        # By neighbour: the objects that it last said it has.
        self.offered: dict[int, frozenset[int]] = {}
        # The papers' busy objects, each with the lowest β among its holders.
        self.busy: dict[int, float] = {}
        self._holders: dict[int, set[int]] = {}
        self._gamma = gamma
        self._ranking: list[int] | None = None

    def set_demand(self, demand: Mapping[int, float]) -> bool:
        """Takes requests per second by object. True if they differ from the last."""
        if demand is self.demand or demand == self.demand:
            return False
        self.demand, self._ranking = demand, None
        return True

    def hear(self, neighbour: int, objects: Iterable[int]) -> bool:
        """Takes all that a neighbour now offers. True if that has changed."""
        before, now = self.offered.get(neighbour, frozenset()), frozenset(objects)
        self.offered[neighbour] = now
        for obj in before ^ now:
            holders = self._holders.setdefault(obj, set())
            holders ^= {neighbour}
            if holders:
                self.busy[obj] = min(self.beta[holder] for holder in holders)
            else:
                del self.busy[obj], self._holders[obj]
        return before != now

    def holders(self, obj: int) -> list[int]:
        """The neighbours that offer the object, cheapest first."""
        return sorted(self._holders.get(obj, ()), key=lambda holder: (self.beta[holder], holder))

    def price(self, obj: int, holders: Iterable[int] | None = None) -> float:
        """Of a chunk that is not cached here; with `holders`, if just these neighbours had it."""
        if obj in self.permanent:
            return self.alpha
        gamma = self._gamma(obj)
        if holders is None:
            beta = self.busy.get(obj, gamma)
        else:
            beta = min((self.beta[holder] for holder in holders), default=gamma)
        return max(self.alpha, min(beta, gamma))

    def volume(self, obj: int) -> float:
        """The chunks of the object that this node's users ask for in a second."""
        return self.demand.get(obj, 0.0) * self.catalog.sizes[obj] / self.catalog.unit

    def worth(self, obj: int, holders: Iterable[int] | None = None) -> float:
        """The cost saved per chunk of room that the object takes: equation 3 of the CDN paper."""
        return self.demand.get(obj, 0.0) * (self.price(obj, holders) - self.alpha)

    def saving(self, objects: Iterable[int], holders: Iterable[int] | None = None) -> float:
        """The cost per second that caching these objects saves."""
        return fsum(self.volume(obj) * (self.price(obj, holders) - self.alpha) for obj in objects)

    def total(self, held: Container[int]) -> float:
        """The node's cost per second, C_i."""
        return fsum(
            self.volume(obj) * (self.alpha if obj in held else self.price(obj))
            for obj in self.demand
        )

    def saving_over_no_caches(self, held: frozenset[int]) -> float:
        """What its own and its neighbours' caches save: the CDN paper's equation 5, numerator."""
        fetched = self.busy.keys() - held
        return self.saving(held, ()) + fsum(
            self.volume(obj) * (self.price(obj, ()) - self.price(obj)) for obj in fetched
        )

    def ranking(self) -> list[int]:
        """The demanded objects, by their worth to a node without neighbours."""
        if self._ranking is None:
            demand, gamma, alpha = self.demand, self._gamma, self.alpha
            keyed = [
                (rate * min(0.0, alpha - gamma(obj)), -rate, obj)
                for obj, rate in demand.items()
                if obj not in self.permanent
            ]
            self._ranking = [obj for _, _, obj in sorted(keyed)]
        return self._ranking
