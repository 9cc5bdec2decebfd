"""Generators that networkx provides. Nodes are n0, n1, ...; `seed` picks the random graph."""

from __future__ import annotations

import math
from typing import Any

from ..builder import MAX_LINKS, MAX_NODES, numbered_network
from ..network import Network
from ..support.errors import InputError

# Kleinberg's model weighs every pair of nodes.
_MAX_KLEINBERG_SIDE = 70


def grid(side: int = 4, cost: float = 1.0) -> Network:
    """A square grid."""
    return _convert("grid", _networkx(side**2).grid_2d_graph(side, side), cost)


def erdos_renyi(nodes: int = 20, p: float = 0.0, seed: int = 1, cost: float = 1.0) -> Network:
    """Erdős-Rényi: each link with probability p; 0 stands for 1.5 ln(n)/n."""
    if p > 1:
        raise InputError("p is a probability. Write one from 0 to 1.")
    networkx = _networkx(nodes, links=p * nodes**2 / 2)
    p = p or min(1, 1.5 * math.log(nodes) / nodes)
    return _convert("er", networkx.fast_gnp_random_graph(nodes, p, seed), cost)


def barabasi_albert(nodes: int = 20, m: int = 2, seed: int = 1, cost: float = 1.0) -> Network:
    """Barabási-Albert: each new node attaches to m others, preferring the well connected."""
    if not 1 <= m < nodes:
        raise InputError("m must be at least 1 and below nodes.")
    return _convert("ba", _networkx(nodes, nodes * m).barabasi_albert_graph(nodes, m, seed), cost)


def watts_strogatz(
    nodes: int = 20, k: int = 4, p: float = 0.1, seed: int = 1, cost: float = 1.0
) -> Network:
    """Watts-Strogatz: a ring of nodes with k neighbours, each link rewired with probability p."""
    if not 2 <= k < nodes or p > 1:
        raise InputError("k must be at least 2 and below nodes, and p at most 1.")
    return _convert("ws", _networkx(nodes, nodes * k).watts_strogatz_graph(nodes, k, p, seed), cost)


def kleinberg(side: int = 4, seed: int = 1, cost: float = 1.0) -> Network:
    """Kleinberg's small world: a grid with one long link from each node."""
    if not 2 <= side <= _MAX_KLEINBERG_SIDE:
        raise InputError(f"side must be from 2 to {_MAX_KLEINBERG_SIDE}.")
    graph = _networkx(side**2).navigable_small_world_graph(side, seed=seed)
    return _convert("kleinberg", graph, cost)


def expander(side: int = 4, cost: float = 1.0) -> Network:
    """The Margulis-Gabber-Galil expander on side × side nodes."""
    return _convert("expander", _networkx(side**2).margulis_gabber_galil_graph(side), cost)


def _networkx(nodes: int, links: float = 0) -> Any:
    """The library, which is slow to load, once the graph is known to be of a sane size."""
    if not 1 <= nodes <= MAX_NODES or links > MAX_LINKS:
        raise InputError(f"a network has 1 to {MAX_NODES:,} nodes and {MAX_LINKS:,} links at most.")
    import networkx

    return networkx


def _convert(kind: str, graph: Any, cost: float) -> Network:
    number = {node: position for position, node in enumerate(sorted(graph))}
    pairs = {(min(ends), max(ends)) for ends in ([number[a], number[b]] for a, b in graph.edges())}
    return numbered_network(kind, len(number), sorted(p for p in pairs if p[0] != p[1]), cost)
