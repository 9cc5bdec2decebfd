"""What stays the same for every policy of an experiment."""

from __future__ import annotations

from functools import cached_property
from random import Random

import msgspec

from cachelab.topos.network import Network
from cachelab.topos.paths import Paths

from .catalog import Catalog
from .confinement import Confinement
from .policies import NetworkView, Policy
from .policies.base import is_built_in
from .policies.routing import Routing
from .rpc import codec


class Setting(msgspec.Struct, dict=True):
    network: Network
    catalog: Catalog
    # Bytes, by node.
    capacities: list[int]
    seed: int = 1
    hop_energy: float = 1
    distance_energy: float = 1
    cache_energy: float = 1
    # Set if the last policy is a submission that is being graded.
    confinement: Confinement | None = None

    def __post_init__(self) -> None:
        # If no node has any room, the network says where the caches are: a policy may resize them.
        if any(self.capacities):
            routers = frozenset(node for node, size in enumerate(self.capacities) if not size)
            if routers != self.network.routers:
                self.network = msgspec.structs.replace(self.network, routers=routers)

    @cached_property
    def paths(self) -> Paths:
        return Paths(self.network)

    def transport_cost(self, byte_hops: float, byte_cost: float) -> float:
        """Equation 33 of Kvaternik et al., from bytes × hops and bytes × link cost."""
        return (self.hop_energy * byte_hops + self.distance_energy * byte_cost) / self.catalog.unit

    def routing(self, policy: Policy) -> Routing:
        routing = policy.make_routing()
        routing.assign_objects(self.network.names, self.capacities)
        return routing

    def idle_nodes(self, routing: Routing) -> frozenset[int]:
        """Those that run no policy, and in emulation no daemon."""
        return frozenset() if routing.runs_on_routers else self.network.routers

    def serving_cache(self, routing: Routing, node: int, obj: int) -> int:
        """The cache toward whose demand this request counts; failing that, the origin."""
        if node not in self.network.routers:
            return node
        return routing.next_server(self.paths, node, obj, self.catalog.producer(obj))

    def view(self, purpose: str, policy: Policy | None = None) -> NetworkView:
        random = Random(f"{self.seed}/{purpose}")
        # A user's policy gets a copy, so that it cannot change the sizes or the costs.
        is_trusted = not self.confinement and (policy is None or is_built_in(policy))
        shown = self if is_trusted else codec.decode_as(codec.encode(self), Setting)
        energies = self.hop_energy, self.distance_energy
        # A planner may well count the room that is left in this list.
        return NetworkView(shown.paths, shown.catalog, list(shown.capacities), *energies, random)
