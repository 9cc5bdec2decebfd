"""The parameters of `rco` and `co`, and the one-time design that follows from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Union

import numpy as np
from msgspec import Meta

from cachelab.topos.support.errors import InputError

from ..base import NetworkView, PeriodicPolicy
from ..costs import TransportCosts
from . import subgraphs
from .clusters import find_segments, hop_counts, named_clusters, named_segments, nearest_clusters
from .cost import Weights
from .projection import Array

_Amount = Annotated[float, Meta(ge=0)]
_Count = Annotated[int, Meta(ge=1)]
_Segments = Union[_Count, dict[str, _Count]]
_Clusters = Union[dict[str, list[str]], Literal["auto"]]
_GivenWeight = Union[_Amount, dict[str, _Amount]]
_Weight = Union[_GivenWeight, Literal["auto"]]
_Step = Union[Annotated[float, Meta(gt=0)], Literal["auto"]]

# The design holds tables of all pairs of nodes, and every estimate spans the whole catalogue.
_MOST_NODES = 5000
_MOST_VALUES = 20_000_000
_MOST_VALUES_AT_A_NODE = 4_000_000


class Design(PeriodicPolicy):
    """Everything that sees the whole network. Weights are a number, or a table by node name."""

    # Whether a node estimates only the decisions that it needs or relays.
    reduced: ClassVar[bool]

    rounds: Annotated[int, Meta(ge=0, description="rounds per tick")] = 50
    segments: Annotated[
        _Segments,
        Meta(description="M, the parts of an object; or each node's part, from 1"),
    ] = 4
    clusters: Annotated[
        _Clusters,
        Meta(description="by node, its mates for the other segments; auto: the nearest"),
    ] = "auto"
    caching_energy: Annotated[_GivenWeight, Meta(description="E_ca, for storing a chunk")] = 0
    transport_energy: Annotated[
        _Weight, Meta(description="E_tr, for fetching a chunk; auto: its NTC from a mate")
    ] = "auto"
    coverage: Annotated[
        _Weight, Meta(description="c; auto: an object's NTC from the origin less that from a mate")
    ] = "auto"
    boundary: Annotated[
        _Weight, Meta(description="b; auto: coverage times the object's request rate")
    ] = "auto"
    step: Annotated[
        _Step,
        Meta(description="alpha; auto: for each object, from the cost's curvature"),
    ] = "auto"

    def check(self, network: NetworkView) -> None:
        graph = network.paths.network
        nodes, objects = len(graph.nodes), len(network.catalog)
        if nodes > _MOST_NODES:
            raise InputError(f"it takes at most {_MOST_NODES:,} nodes. Use a smaller network.")
        for weight in (self.caching_energy, self.transport_energy, self.coverage, self.boundary):
            _by_node(network, weight)
        if isinstance(self.segments, dict):
            segments = named_segments(graph, self.segments, _holders(network))
            count = len(set(segments.values()))
            if isinstance(self.clusters, dict):
                named_clusters(graph, self.clusters, segments)
        elif isinstance(self.clusters, dict):
            raise InputError("clusters needs each node's segment. Make segments a table by name.")
        else:
            count = min(self.segments, nodes)
        estimates = count if self.reduced else nodes
        most = min(_MOST_VALUES // nodes, _MOST_VALUES_AT_A_NODE) // (2 * estimates)
        if objects > most:
            raise InputError(
                f"nodes exchange estimates for every object, and here can do so for {most:,}, "
                f"not {objects:,}. Use fewer objects or nodes{'' if self.reduced else ', or rco'}."
            )

    def plan(self, network: NetworkView) -> Sequence[Any]:
        graph, costs = network.paths.network, TransportCosts(network)
        hops = hop_counts(graph)
        clusters = self._clusters(network, hops, costs.between)
        if self.reduced:
            # I(j) of equation 20.
            affected: list[list[int]] = [[] for _ in graph.nodes]
            for node, cluster in enumerate(clusters):
                for mate in cluster:
                    affected[mate].append(node)
            graphs = [subgraphs.joining(graph, hops, j, affected[j]) for j in graph.nodes]
        else:
            graphs = [subgraphs.whole(graph)] * len(graph.nodes)
        least = min(map(subgraphs.least_eigenvalue, graphs if self.reduced else graphs[:1]))

        # For each node, its neighbours' weights in each subgraph that it belongs to: S(i).
        averaging: list[dict[int, dict[int, float]]] = [{} for _ in graph.nodes]
        for owner, subgraph in enumerate(graphs):
            for node, neighbours in subgraph.items():
                averaging[node][owner] = neighbours
        return [
            {
                "cluster": clusters[node],
                "averaging": averaging[node],
                "weights": list(weights),
                "margin": 1 + min(least, 0),
                # Links that carry no estimate make a flood's way longer than the shortest.
                "flood_rounds": 2 * int(hops.max()) + 1,
            }
            for node, weights in enumerate(self._cost_weights(network, costs, clusters))
        ]

    def _clusters(self, network: NetworkView, hops: Array, prices: Array) -> list[list[int]]:
        graph, holders = network.paths.network, _holders(network)
        if isinstance(self.segments, dict):
            segments = named_segments(graph, self.segments, holders)
        else:
            count = min(self.segments, len(holders))
            segments = find_segments(holders, count, hops, prices, network.random)
        clusters = nearest_clusters(segments, hops, prices)
        if isinstance(self.clusters, dict):
            for node, cluster in named_clusters(graph, self.clusters, segments).items():
                clusters[node] = cluster
        return clusters

    def _cost_weights(
        self, network: NetworkView, costs: TransportCosts, clusters: Sequence[Sequence[int]]
    ) -> list[Weights]:
        """Automatic weights make a node's cost its NTC when its cluster holds none or all."""
        catalog = network.catalog
        sizes = np.array(catalog.sizes) / catalog.unit
        origin_prices = np.array([costs.from_origin(obj) for obj in range(len(catalog))]).T
        caching, transport, coverage, boundary = (
            _by_node(network, weight)
            for weight in (self.caching_energy, self.transport_energy, self.coverage, self.boundary)
        )
        weights = []
        for node, from_origin in enumerate(origin_prices):
            mates = [mate for mate in clusters[node] if mate != node]
            from_mate = from_origin
            if mates:
                from_mate = np.minimum(costs.between[node, mates, None], from_origin).mean(axis=0)
            beyond_mates = np.maximum(from_origin - from_mate, 0) * sizes
            weights.append(
                Weights(
                    caching=caching.get(node, 0) * sizes,
                    transport=transport.get(node, from_mate) * sizes,
                    coverage=np.full(len(sizes), coverage.get(node, beyond_mates), dtype=float),
                    boundary=boundary.get(node),
                )
            )
        return weights


def _holders(network: NetworkView) -> list[int]:
    """The nodes that get a segment: those with room for a chunk, or all if none has."""
    smallest = min(network.catalog.chunk_size, *network.catalog.sizes)
    nodes = network.paths.network.nodes
    return [node for node in nodes if network.capacities[node] >= smallest] or list(nodes)


def _by_node(network: NetworkView, weight: float | Mapping[str, float] | str) -> dict[int, float]:
    """The values that the user gave. A node without one takes the default."""
    graph = network.paths.network
    if isinstance(weight, Mapping):
        return {graph.number(name): value for name, value in weight.items()}
    return {} if isinstance(weight, str) else dict.fromkeys(graph.nodes, weight)
