"""What stays the same for every policy of an experiment."""

from __future__ import annotations

from functools import cached_property
from random import Random

import msgspec

from cachelab.topos.network import Network
from cachelab.topos.paths import Paths

from .catalog import Catalog
from .policies import NetworkView, Policy
from .policies.routing import ROUTINGS, Routing


class Setting(msgspec.Struct, dict=True):
    network: Network
    catalog: Catalog
    # Bytes, by node.
    capacities: list[int]
    seed: int = 1
    hop_energy: float = 1
    distance_energy: float = 1
    cache_energy: float = 1

    @cached_property
    def paths(self) -> Paths:
        return Paths(self.network)

    def transport_cost(self, byte_hops: float, byte_cost: float) -> float:
        """Equation 33 of Kvaternik et al., from bytes × hops and bytes × link cost."""
        return (self.hop_energy * byte_hops + self.distance_energy * byte_cost) / self.catalog.unit

    def routing(self, policy: Policy) -> Routing:
        return ROUTINGS[policy.routing](self.capacities, policy.search_radius())

    def view(self, purpose: str) -> NetworkView:
        random = Random(f"{self.seed}/{purpose}")
        return NetworkView(
            self.paths, self.catalog, self.capacities, self.hop_energy, self.distance_energy, random
        )
