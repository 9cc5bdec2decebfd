"""The random backhaul trees of Pacifici, Jošilo and Dán, section 5. The root is n0."""

from __future__ import annotations

import math
from random import Random

from ..network import Link, Network
from ..support.errors import InputError

# Every pair of nodes is weighed.
_MAX_NODES = 5000


def by_distance(nodes: int = 20, seed: int = 1) -> Network:
    """A backhaul tree below n0. A downlink costs its length, and an uplink nothing."""
    points = sites(nodes, seed)
    return _network(points, _shortest_tree(points))


def by_descendants(nodes: int = 20, seed: int = 1) -> Network:
    """The same tree as manhattan, but a downlink costs the number of nodes that it serves."""
    points = sites(nodes, seed)
    downlinks = _shortest_tree(points)
    served = [1] * nodes
    for parent, child, _ in reversed(downlinks):
        served[parent] += served[child]
    return _network(points, [(parent, child, served[child]) for parent, child, _ in downlinks])


def sites(nodes: int, seed: int) -> list[tuple[int, int]]:
    """Each node's own point on a grid of nodes × nodes."""
    if not 1 <= nodes <= _MAX_NODES:
        raise InputError(f"a manhattan tree has from 1 to {_MAX_NODES:,} nodes.")
    return [divmod(cell, nodes) for cell in Random(seed).sample(range(nodes**2), nodes)]


def _shortest_tree(points: list[tuple[int, int]]) -> list[tuple[int, int, float]]:
    """A minimum spanning tree as (parent, child, length), each parent before its children.

    The paper uses Kruskal's algorithm. Prim's grows from the root, and so also directs the links.
    """
    nearest = dict.fromkeys(range(1, len(points)), (math.inf, 0))
    downlinks, newest = [], 0
    while nearest:
        for node, known in nearest.items():
            nearest[node] = min(known, (math.dist(points[node], points[newest]), newest))
        newest = min(nearest, key=nearest.__getitem__)
        length, parent = nearest.pop(newest)
        downlinks.append((parent, newest, length))
    return downlinks


def _network(points: list[tuple[int, int]], downlinks: list[tuple[int, int, float]]) -> Network:
    links = [Link(parent, child, float(cost), 0.0) for parent, child, cost in downlinks]
    return Network([f"n{node}" for node in range(len(points))], links, positions=[*points])
